"""A table that has been read: named columns, turned into numbers on request."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from failprob._errors import InputError, suggest
from failprob._typing import Array
from failprob.io._tables._cells import (
    UNSAVED,
    UNSAVED_ADVICE,
    Cell,
    as_text,
    is_missing,
    is_number,
    parse,
    shown,
    unescape,
)
from failprob.io._tables._decimal import Decimal

_PLAIN = {mark: re.compile(f"[0-9eE{mark}+-]*") for mark in ".,"}
_UNIT_SUFFIX = re.compile(r"\s?[\[(][^\[(]*[\])]$")


@dataclass(frozen=True)
class Table:
    """Cells by column. Only the columns that are asked for need to hold numbers.

    `lines` gives each row's number in the file, and `notes` what the reader skipped or assumed.
    `aliases` maps other names that the file gives its columns to their own, and `response` is the
    column that its format makes the response.
    """

    source: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    columns: tuple[Sequence[Cell], ...]
    lines: tuple[int, ...]
    has_header: bool
    decimal: Decimal
    notes: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)
    response: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> str | None:
        """Return the column called `name`, or the only one that differs in case or by a unit."""
        if name in self.names:
            return name
        return _match(name, dict(zip(self.names, self.names, strict=True))) or self.find_alias(name)

    def find_alias(self, name: str) -> str | None:
        return self.aliases.get(name) or _match(name, self.aliases)

    def sample(self, n_rows: int) -> "Table":
        """Return at most `n_rows` rows, the same ones each time."""
        if len(self) <= n_rows:
            return self
        # Even steps could meet one level of a grid only.
        rows = np.sort(np.random.default_rng(0).choice(len(self), n_rows, replace=False)).tolist()
        columns = tuple([column[i] for i in rows] for column in self.columns)
        return replace(self, columns=columns, lines=tuple(self.lines[i] for i in rows))

    def counts_rows(self, name: str, *, gaps: bool = False) -> bool:
        """Whether a column looks like run numbers."""
        first = (parse(cell, self.decimal.mark) for cell in self._cells(name)[:20])
        if not all(value is not None and value.is_integer() for value in first):
            return False
        try:
            values = np.sort(self.numbers([name])[:, 0])
        except InputError:
            return False
        steps = np.diff(values)
        whole = len(values) > 2 and bool(np.all(values == np.round(values)))
        # A few consecutive values may be a sweep; many are run numbers, wherever they start.
        numbered = values[0] in (0, 1) or len(values) >= 10
        return whole and bool(np.all(steps >= 1) if gaps else np.all(steps == 1) and numbered)

    def require(self, names: Sequence[str]) -> list[str]:
        """Return the table's own name for each of `names`."""
        found = [self.find(name) for name in names]
        for name, own in zip(names, found, strict=True):
            # With inputs d and D, one column must not serve both.
            if own is None or (own != name and found.count(own) > 1):
                others = [other for other in self.names if other not in names] or self.names
                raise InputError(
                    f"{self.source}: there is no column {shown(name)}. {suggest(name, others)}"
                )
        return [own for own in found if own is not None]

    def text(self, name: str) -> list[str]:
        return [unescape(as_text(cell)) for cell in self._cells(self.require([name])[0])]

    def numbers(self, names: Sequence[str], *, allow_missing: bool = False) -> Array:
        """Return the named columns, shape (n_rows, len(names)), or name the first bad cell.

        With `allow_missing`, an empty cell or a mark such as nan, failed or #N/A gives NaN.
        """
        values = np.empty((len(self), len(names)))
        for j, name in enumerate(self.require(names)):
            values[:, j] = self._column(name, allow_missing)
        return values

    def values(self, name: str) -> list[float] | list[str]:
        """Return a column as numbers if it can be, else as text."""
        try:
            return self.numbers([name])[:, 0].tolist()
        except InputError:
            return self.text(name)

    def _cells(self, name: str) -> Sequence[Cell]:
        return self.columns[self.names.index(name)]

    def _column(self, name: str, allow_missing: bool) -> Array:
        cells = self._cells(name)
        plain = _plain_numbers(cells, self.decimal.mark)
        if plain is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            value = parse(cell, self.decimal.mark)
            if value is not None and math.isfinite(value) and not self.decimal.is_ambiguous(cell):
                values[i] = value
            elif not (allow_missing and (cell == "" or is_missing(cell))):
                raise InputError(
                    f"{self.source}, row {self.lines[i]}, column {shown(name)}: "
                    f"{self._fault(cell, i, cells)}"
                )
        return values

    def _fault(self, cell: Cell, i: int, column: Sequence[Cell]) -> str:
        value = parse(cell, self.decimal.mark)
        if cell == UNSAVED:
            return f"the formula in this cell {UNSAVED_ADVICE}"
        if cell == "":
            return "the cell is empty. Fill it in, or remove the row."
        if value is not None and not math.isfinite(value):
            return f"{shown(cell)} is too large a number."
        if value is not None:
            return (
                f"in {shown(cell)} the mark could be a decimal mark or separate thousands. "
                "Give --decimal comma or --decimal point."
            )
        if is_number(cell):
            mark = "point" if self.decimal.mark == "." else "comma"
            return f"{shown(cell)} does not fit the decimal {mark} of this table (see --decimal)."
        advice = "Fix it, or remove the row."
        if not any(map(is_number, column[:200])):
            advice = "If the column is not needed, leave it out (--ignore)."
        elif i == 0 and not self.has_header and not is_missing(cell):
            advice = "If this row names the columns, give --header; if it is a title, --skip-rows."
        return f"{shown(cell)} is not a number. {advice}"


def _match(name: str, columns: Mapping[str, str]) -> str | None:
    bare = [_UNIT_SUFFIX.sub("", own) for own in columns]
    folded = [own.casefold() for own in columns]
    for keys, key in ((bare, name), (folded, name.casefold())):
        if keys.count(key) == 1:
            return list(columns.values())[keys.index(key)]
    return None


def _plain_numbers(cells: Sequence[Cell], mark: str) -> Array | None:
    """The quick way, for a column without any special spelling."""
    if not _PLAIN[mark].fullmatch("".join([cell for cell in cells if isinstance(cell, str)])):
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
