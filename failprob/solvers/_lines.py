"""The lines of an input deck and the fields in them, as arrays: a mesh has millions."""

import codecs
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from failprob._errors import InputError
from failprob._typing import Array
from failprob.solvers._numbers import read_number

Index = NDArray[np.int64]
Fields = NDArray[Any]

FIELD = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("width", "i2"),
        ("lacking", "i2"),
        ("free", "?"),
        ("decimals", "i1"),
        ("exponent", "i1"),
    ]
)
"""A field's bytes in the deck, and how many characters a new number may have.

A line may end before its field does. `lacking` counts the missing commas of a `free` format, or
else the missing columns. `decimals` and `exponent` are the digits of a prescribed E format, or 0.
A `width` of 0 means that the deck has no line for the field.
"""

UNKNOWN = b"\x01"
"""The character that stands for a value which a template fills in later."""

WIDEST = 100
_ROWS_AT_A_TIME = 200_000
_BLANK = np.isin(np.arange(256), list(b" \t\r\f\x1a"))
_DIGIT = np.isin(np.arange(256), list(b"0123456789"))
_PLAIN = _BLANK | _DIGIT | np.isin(np.arange(256), list(b"+-.eE"))


class Lines:
    """`start` and `end` bound each line without its line end. `first` is its first character."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._bytes = np.frombuffer(content + b" " * (WIDEST + 1), np.uint8)
        self._found: dict[bytes, Index] = {}
        breaks = self._positions(b"\n" if b"\n" in content else b"\r")[:-1]
        self.start = np.r_[3 * content.startswith(codecs.BOM_UTF8), breaks + 1]
        self.end = np.r_[breaks, len(content)]
        for _ in range(2):  # A file that was converted twice has two carriage returns.
            self.end -= (self.end > self.start) & (self._bytes[self.end - 1] == ord("\r"))
        self.indented = self.skip_blanks(self.start, self.end)
        self.first = np.where(self.indented < self.end, self._bytes[self.indented], 0)

    def __len__(self) -> int:
        return len(self.start)

    def text(self, row: int) -> str:
        return self.content[self.start[row] : self.end[row]].decode(errors="replace").strip()

    def heads(self, rows: Index, length: int) -> NDArray[np.bytes_]:
        """Return the first characters of lines, in capitals and padded with spaces."""
        start = self.indented[rows]
        table = self._table(start, np.minimum(start + length, self.end[rows]), length)
        table[(table >= ord("a")) & (table <= ord("z"))] -= 32
        return table.view(f"S{length}").ravel()

    def starting_with(self, characters: bytes) -> NDArray[np.bool_]:
        return np.isin(self.first, list(characters))

    def joined(self, rows: Index) -> bytes:
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1) if len(rows) else []
        return b"\n".join(self.content[self.start[run[0]] : self.end[run[-1]]] for run in runs)

    def blocks(self, is_keyword: NDArray[np.bool_], data: Index) -> Iterator[tuple[int, Index]]:
        """Yield the row of each keyword, with the rows of `data` up to the next keyword."""
        keywords = np.flatnonzero(is_keyword)
        parts = np.split(data, np.searchsorted(data, keywords))[1:]
        return zip(keywords.tolist(), parts, strict=True)

    def error(self, row: int, cause: str) -> InputError:
        shown = "".join(c if c.isprintable() else " " for c in self.text(row)[:100])
        return InputError(f"Line {row + 1}: {cause}: '{shown}'.")

    def skip_blanks(self, start: Index, end: Index, step: int = 1) -> Index:
        """Move each of `start` towards `end`, past spaces. A `step` of -1 goes to the left."""
        start, rows = start.copy(), np.arange(len(start))
        for _ in range(WIDEST):
            at = start[rows]
            rows = rows[(at != end[rows]) & _BLANK[self._bytes[at - (step < 0)]]]
            if not len(rows):
                break
            start[rows] += step
        return start

    def _positions(self, character: bytes) -> Index:
        if character not in self._found:
            found = np.flatnonzero(self._bytes == ord(character))
            self._found[character] = np.r_[found, len(self._bytes)]
        return self._found[character]

    def find(self, character: bytes, start: Index, end: Index) -> Index:
        """Return the place of the next such character from `start` on, or else `end`."""
        positions = self._positions(character)
        return np.minimum(positions[np.searchsorted(positions, np.minimum(start, end))], end)

    def free(self, start: Index, end: Index, number: int, width: int) -> Fields:
        """Return the field after `number` commas, without the spaces around it."""
        commas = self._positions(b",")
        first = np.searchsorted(commas, start)
        lacking = np.maximum(number - (np.searchsorted(commas, end) - first), 0)
        if number:
            start = np.minimum(commas.take(first + number - 1, mode="clip") + 1, end)
        end = np.minimum(commas.take(first + number, mode="clip"), end)
        start = self.skip_blanks(start, end)
        return _fields(start, self.skip_blanks(end, start, -1), width, lacking, free=True)

    def fixed(self, start: Index, end: Index, column: int, width: int, tab: int = 0) -> Fields:
        """Return the field after `column` characters. A tab leads to a multiple of `tab`."""
        left = self._advance(start, end, column, tab)
        right = self._advance(left, end, width, tab)
        lacking = np.maximum(right - end, 0)
        return _fields(np.minimum(left, end), np.minimum(right, end), width, lacking, free=False)

    def _advance(self, start: Index, end: Index, columns: int, tab: int) -> Index:
        if not tab or len(self._positions(b"\t")) == 1:
            return start + columns
        for _ in range(columns // tab):
            found = self.find(b"\t", start, end)
            start = np.where(found < np.minimum(end, start + tab), found + 1, start + tab)
        return start

    def numbers(self, fields: Fields) -> Array:
        """Return the values: 0 for a blank field, and NaN for one that a template fills."""
        start, end = fields["start"].ravel(), fields["end"].ravel()
        values = np.empty(len(start))
        for first in range(0, len(start), _ROWS_AT_A_TIME):
            part = slice(first, first + _ROWS_AT_A_TIME)
            values[part] = self._numbers(start[part], end[part])
        return values.reshape(fields.shape)

    def whole_numbers(self, fields: Fields, what: str, least: int) -> Index:
        values = self.numbers(fields)
        for i in np.flatnonzero(~((values >= least) & (values < 1e12) & (values % 1 == 0)))[:1]:
            raise self.error(self.row_at(fields["start"][i]), f"{what} is expected")
        return values.astype(np.int64)

    def row_at(self, position: int) -> int:
        return int(np.searchsorted(self.start, position, "right")) - 1

    def _numbers(self, start: Index, end: Index) -> Array:
        width = int(np.clip((end - start).max(), 1, WIDEST))
        table = self._table(start, end, width)
        table[(table == ord("D")) | (table == ord("d"))] = ord("E")
        is_sign = (table[:, 1:] == ord("-")) | (table[:, 1:] == ord("+"))
        bare_exponent = is_sign & (table[:, :-1] >= ord(".")) & (table[:, :-1] <= ord("9"))
        odd = bare_exponent.any(axis=1) | ~_PLAIN[table].all(axis=1) | (end - start > WIDEST)
        plain = ~odd & (table != ord(" ")).any(axis=1)
        values = np.zeros(len(start))
        try:
            values[plain] = table[plain].view(f"S{width}").ravel().astype(float)
        except ValueError:
            odd |= plain
        for i in np.flatnonzero(odd | np.isinf(values)).tolist():
            values[i] = self._number(start[i], end[i])
        return values

    def _number(self, start: int, end: int) -> float:
        if UNKNOWN in (raw := self.content[start:end]):
            return np.nan
        text = raw.decode(errors="replace").strip()
        value = read_number(text)
        if value is None or not np.isfinite(value):
            cause = f"{text[:40]!r} is not a number"
            if text.startswith(("<", "&", "-&", "%")):
                cause += ". In place of a solver's parameter, write a number or a {{field}}"
            raise self.error(self.row_at(start), cause)
        return value

    def _table(self, start: Index, end: Index, width: int) -> NDArray[np.uint8]:
        table = sliding_window_view(self._bytes, width)[start]
        table[(np.arange(width) >= (end - start)[:, None]) | _BLANK[table]] = ord(" ")
        return table


def _fields(start: Index, end: Index, width: int, lacking: Index, *, free: bool) -> Fields:
    fields = np.zeros(len(start), FIELD)
    fields["start"], fields["end"], fields["lacking"] = start, end, lacking
    fields["width"], fields["free"] = width, free
    return fields


def rows_of(parts: list[Index]) -> Index:
    return np.concatenate([np.empty(0, np.int64), *parts])
