"""Find a table's decimal mark from the numbers that can be read in only one way."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from failprob.io._tables._cells import Cell, parse

_SAMPLE_CELLS = 2000


class Decimal(NamedTuple):
    """The decimal mark, and whether the other mark is known to group thousands."""

    mark: str
    grouped: bool

    def is_ambiguous(self, cell: Cell) -> bool:
        other = "," if self.mark == "." else "."
        return not self.grouped and isinstance(cell, str) and other in cell


def find_decimal(columns: Sequence[Sequence[Cell]], stated: str | None) -> Decimal:
    if stated is not None:
        return Decimal(stated, grouped=True)
    votes: Counter[str] = Counter()
    grouped = set()
    for column in columns:
        marked = (c for c in column if isinstance(c, str) and ("," in c or "." in c))
        for cell in islice(marked, max(_SAMPLE_CELLS // len(columns), 5)):
            readings = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(readings) == 1:
                votes[readings[0]] += 1
                if ("," if readings[0] == "." else ".") in cell:
                    grouped.add(readings[0])
    mark = "," if votes[","] > votes["."] else "."
    return Decimal(mark, mark in grouped)
