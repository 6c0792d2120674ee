"""Test data in a table's column, for a study's variables and for `failprob fit-inputs`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import BadValueError, Fitted
from failprob.io import Table, names_a_summary

_SIGNS = {">": 1, "\u2265": 1, "<": -1, "\u2264": -1}
# "x" and "failed" are left out: people use them for either meaning.
_MARKS = {
    **dict.fromkeys(("", "0", "false", "no", "n", "exact"), 0),
    **dict.fromkeys(("1", "true", "yes", "y", "runout", "censored", "right", ">"), 1),
    **dict.fromkeys(("-1", "left", "<"), -1),
}


@dataclass(frozen=True)
class Measurements:
    """A column's values, without its empty cells. `rows` index the table."""

    table: Table
    column: str
    values: Array
    censored: Array
    rows: NDArray[np.intp]

    @property
    def unit(self) -> str:
        return self.table.units[self.table.names.index(self.column)]

    def warnings(self) -> list[str]:
        *others, last = self.values
        if len(others) < 4 or not np.isclose(last, sum(others), rtol=1e-4, atol=0):
            return []
        return [
            f"Row {self.table.lines[self.rows[-1]]} of column {self.column!r:.60} is the sum of "
            "the rows above it. If it is no test, remove it."
        ]

    def fit(self, dist: Any) -> Fitted:
        """Fit a distribution, or name the file, the column and the row that prevent it."""
        place = f"column {self.column!r:.60}"
        try:
            return Fitted(self.values, dist, censored=self.censored)
        except BadValueError as error:
            line = self.table.lines[self.rows[error.index]]
            raise InputError(f"{self.table.source}, row {line}, {place}: {error.cause}") from None
        except InputError as error:
            lines = [self.table.lines[row] for row in self.rows[[0, -1]]] if len(self.rows) else []
            rows = ", rows {} to {}".format(*lines) if len(set(lines)) > 1 else ""
            raise InputError(f"{self.table.source}{rows}, {place}: {error}") from None


def without_summaries(table: Table) -> Table:
    """Leave out last rows that are labelled Mean, Total and the like, with a note."""

    def is_summary(row: int) -> bool:
        # A word that fills its column is a property of the tests, such as the unit "min".
        return any(
            isinstance(cell := column[row], str)
            and names_a_summary(cell)
            and column.count(cell) == 1
            for column in table.columns
        )

    n = len(table)
    while n and is_summary(n - 1):
        n -= 1
    if n == len(table):
        return table
    note = f"Left out as a summary of the tests: row {', '.join(map(str, table.lines[n:]))}."
    columns = tuple(column[:n] for column in table.columns)
    return replace(table, columns=columns, lines=table.lines[:n], notes=(*table.notes, note))


def measurements(table: Table, column: str, censored: str | None = None) -> Measurements:
    """Read a column. A value is censored if written as >1e7 or <0.1, or marked in `censored`."""
    column = table.require([column])[0]
    cells = list(table.columns[table.names.index(column)])
    sides = np.zeros(len(cells), dtype=int)
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and cell[:1] in _SIGNS and (rest := cell[1:].lstrip("= ")):
            cells[i], sides[i] = rest, _SIGNS[cell[0]]
    if censored is not None:
        sides = np.where(sides, sides, _marks(table, censored))
    rows = np.flatnonzero([cell != "" for cell in cells])
    filled = replace(
        table,
        names=(column,),
        columns=([cells[i] for i in rows],),
        lines=tuple(table.lines[i] for i in rows),
    )
    return Measurements(table, column, filled.numbers([column])[:, 0], sides[rows], rows)


def _marks(table: Table, column: str) -> list[int]:
    marks = []
    for line, text in zip(table.lines, table.text(column), strict=True):
        word = text.lower().replace("run-", "run").replace(" ", "").replace(",", ".")
        word = word.rstrip("0").rstrip(".") if "." in word else word
        if word not in _MARKS:
            raise InputError(
                f"{table.source}, row {line}, column {column!r:.60}: {text!r:.60} does not say "
                "whether the value is censored. Write 1 or yes for a run-out, 0 or no for an exact "
                "value, and -1 if the true value is lower."
            )
        marks.append(_MARKS[word])
    return marks
