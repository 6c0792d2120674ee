"""What a deck says of its nodes, whichever solver it is for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.solvers._lines import UNKNOWN, Fields, Index, Lines
from failprob.solvers._numbers import read_number

Words = tuple[float | str, ...]


@dataclass(kw_only=True)
class Mesh:
    """`fields` and `coordinates` have three columns. A coordinate that a template fills is NaN."""

    lines: Lines
    ids: Index
    fields: Fields
    elements: Index
    """The rows that define elements."""
    parts: list[str] = field(default_factory=lambda: [""])
    """Each part has its own node numbers. `part` is a node's position in this list."""
    part: Index | int = 0
    system: Index | int = 0
    """The coordinate system of each node. The global one is 0."""
    curved: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The coordinates of a system that are angles. A system that is defined elsewhere is absent."""
    placements: dict[str, Words] = field(default_factory=dict)
    """All else that decides where nodes lie, by a name for messages."""
    includes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.coordinates: Array = self.lines.numbers(self.fields)
        self.curved = {0: (), **self.curved}

    def __len__(self) -> int:
        return len(self.ids)

    def each(self, values: Index | int) -> Index:
        return np.broadcast_to(values, self.ids.shape)

    def name(self, node: int | np.integer) -> str:
        part = self.parts[self.each(self.part)[node]]
        line = self.lines.row_at(self.fields["start"][node, 0]) + 1
        return f"node {self.ids[node]}{f' of {part}' if part else ''} (line {line})"

    def angles(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return which coordinates are angles, and which others may be."""
        system = self.each(self.system)
        known = np.zeros(self.fields.shape, bool)
        for number, columns in self.curved.items():
            if columns:
                known[np.ix_(system == number, columns)] = True
        return known, ~np.isin(system, list(self.curved))[:, None] & [False, True, True]


CYLINDRICAL, SPHERICAL = (1,), (1, 2)


def words_of(texts: Iterable[str]) -> Words:
    """Return the fields of cards, in a form that is equal however their numbers are written."""
    words = (word for text in texts for word in re.split(r"[\s,]+", text.upper()) if word)
    return tuple(word if (value := read_number(word)) is None else value for word in words)


def has_unknown(words: Words) -> bool:
    return any(UNKNOWN.decode() in word for word in words if isinstance(word, str))
