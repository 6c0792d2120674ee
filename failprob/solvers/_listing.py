"""The lines of a large text file, sorted by their layout.

Solvers print in fixed formats. With each digit written as 9 and each sign as -, a million lines
have only a few thousand different *shapes*. Python looks at each shape once, and NumPy does the
rest. A pattern that is given to `Listing.find` is matched against shapes, so it has 9 for a digit.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from failprob._typing import Array
from failprob.solvers._numbers import NO_VALUE, PRINTED, is_cut_short, read_number, split_numbers

_SHAPE = bytes.maketrans(b"012345678+\t\f\x1a", b"999999999-   ")
_BYTES_AT_ONCE = 2**22
_CELLS_AT_ONCE = 2**17
_WIDEST_NUMBER = 40
_LONGEST_LINE = 4000
_ROWS_COMPARED = 200
_SHOWN = 160


class Field(NamedTuple):
    """A word or a number of a line, and its columns."""

    text: str
    start: int
    end: int

    @property
    def is_whole(self) -> bool:
        return self.text.isdigit()

    @property
    def is_number(self) -> bool:
        """Also true of what stands in a number's place, such as NaN or stars."""
        return _is_number(self.text)


@lru_cache(maxsize=4096)
def _is_number(text: str) -> bool:
    return PRINTED.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def _parts(word: str) -> list[str]:
    # In a shape, -1.#IND has become -9.#IND.
    parts = split_numbers(word.replace("9.#", "1.#"))
    return parts or [word]


def fields(shape: str, start: int = 0, end: int = _LONGEST_LINE) -> list[Field]:
    """Return the fields between two columns of a line, also where numbers touch."""
    found = []
    for word in shape[start:end].split():
        start = shape.index(word, start)
        for part in _parts(word):
            found.append(Field(part, start, start + len(part)))
            start += len(part)
    return found


def has_no_value(field: Field) -> bool:
    return NO_VALUE.fullmatch(field.text) is not None


class Listing:
    """A text file. Lines are counted from 0, and from 1 in messages."""

    def __init__(self, content: bytes) -> None:
        self._content = content = _plain(content)
        known: defaultdict[bytes, int] = defaultdict()
        known.default_factory = known.__len__
        parts, start = [np.empty(0, np.int32)], 0
        while start < len(content):
            end = content.find(b"\n", start + _BYTES_AT_ONCE) + 1 or len(content)
            lines = content[start:end].translate(_SHAPE).removesuffix(b"\n").split(b"\n")
            parts.append(np.fromiter(map(known.__getitem__, lines), np.int32, len(lines)))
            start = end
        known.default_factory = None  # It refers to itself, which would keep it in memory.
        self.shapes = [shape.decode("latin-1") for shape in known]
        self.shape_numbers = np.concatenate(parts)
        lengths = np.array([len(shape) + 1 for shape in self.shapes], dtype=np.int64)
        self._starts = np.concatenate([[0], np.cumsum(lengths[self.shape_numbers])])

    def __len__(self) -> int:
        return len(self.shape_numbers)

    def line(self, number: int) -> str:
        """Return a line with one character a byte, or nothing if there is no such line."""
        if not 0 <= number < len(self):
            return ""
        return self._content[self._starts[number] : self._starts[number + 1] - 1].decode("latin-1")

    def shape(self, number: int) -> str:
        return self.shapes[self.shape_numbers[number]] if 0 <= number < len(self) else ""

    def shown(self, number: int) -> str:
        """Return a line, fit to be shown."""
        text = self.line(number).strip()[:_LONGEST_LINE].encode("latin-1").decode(errors="replace")
        text = "".join(c if c.isprintable() else " " for c in text)
        return text[:_SHOWN] + "..." * (len(text) > _SHOWN)

    def quoted(self, number: int) -> str:
        return f"line {number + 1}: {self.shown(number)!r}"

    def matching(self, pattern: re.Pattern[str]) -> np.ndarray:
        """Tell for each line whether its shape starts with the pattern."""
        hits = [pattern.match(shape, 0, _LONGEST_LINE) is not None for shape in self.shapes]
        return np.array(hits, dtype=bool)[self.shape_numbers]

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        return np.flatnonzero(self.matching(pattern)).tolist()

    def last_filled(self) -> int:
        """Return the last line that is not blank, or -1."""
        return next((n for n in reversed(range(len(self))) if self.shape(n).strip()), -1)

    def numbers(self, lines: np.ndarray, start: np.ndarray | int, end: np.ndarray | int) -> Array:
        """Return the number between two columns of each line, or NaN where there is none."""
        first = self._starts[lines] + start
        widths = np.minimum(self._starts[lines] + end, self._starts[lines + 1] - 1) - first
        values = np.full(len(lines), np.nan)
        usable = np.flatnonzero((widths > 0) & (widths <= _WIDEST_NUMBER))
        for part in range(0, len(usable), _CELLS_AT_ONCE):
            rows = usable[part : part + _CELLS_AT_ONCE]
            values[rows] = self._converted(first[rows], widths[rows])
        return values

    def _converted(self, first: np.ndarray, widths: np.ndarray) -> Array:
        width = int(widths.max())
        windows = sliding_window_view(np.frombuffer(self._content, np.uint8), width)
        cells = windows[np.minimum(first, len(windows) - 1)]
        for row in np.flatnonzero(first >= len(windows)):
            cells[row] = np.roll(cells[row], len(windows) - 1 - first[row])
        cells[np.arange(width) >= widths[:, None]] = ord(" ")
        texts = cells.view(f"S{width}").ravel()
        try:
            with np.errstate(all="ignore"):
                return texts.astype(float)
        except ValueError:  # Such as an exponent with D or with no letter, or an overflowed field.
            return np.array([_number(text) for text in texts.tolist()])

    def ends_inside_line(self) -> bool:
        """Tell whether the file stops in the middle of a line, and not only before its line end."""
        if not len(self) or self._content.endswith((b"\n", b"\x1a")):
            return False
        last = self.shape(len(self) - 1)
        if not last.strip():
            return self.shape(len(self) - 2).startswith(last + " ")
        numbers = [x.text for x in fields(self.line(len(self) - 1)) if "." in x.text]
        if len(numbers) > 1 and last[-1] != " " and is_cut_short(numbers[-1], numbers[:-1]):
            return True
        shapes: Iterable[str] = self.shapes
        if numbers:  # Another table may have the same rows with more columns.
            above = range(len(self) - 2, len(self) - _ROWS_COMPARED, -1)
            shapes = takewhile(str.strip, map(self.shape, above))
        # Digits at the very end may be the start of an id, or of a value.
        starts = (_outline(last), _outline(last + ".")[:-1])
        others = (_outline(shape.rstrip()) for shape in shapes if len(shape) > len(last))
        return any(len(other) > len(last) and other.startswith(starts) for other in others)


def _outline(shape: str) -> str:
    """Return a shape that is the same for any sign and for an id of any length."""
    return re.sub(r"(?<![.9E-])9+(?![.9])|(?<!E)-", lambda match: " " * len(match[0]), shape)


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        value = read_number(text.decode("latin-1"))
        return np.nan if value is None else value


def _plain(content: bytes) -> bytes:
    """Return the text as bytes with Unix line ends, plain spaces and no NUL bytes or colours."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(b"\xef\xbb\xbf")
    if b"\0" in content:
        is_wide = 4 * content.count(b"\0", 0, 4000) > min(len(content), 4000)
        content = content.replace(b"\0", b"" if is_wide else b" ")
    if b"\x1b" in content:
        content = re.sub(rb"\x1b\[[\d;]*m", b"", content)
    if b"\xa0" in content:
        content = content.replace(b"\xc2\xa0", b" ")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content
