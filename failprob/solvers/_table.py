"""Result tables, in the same form for every solver."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from failprob._typing import Array

NOWHERE, CENTER = -1, -2
"""In place of the number of a point or a layer."""

VON_MISES, MAGNITUDE = "von_mises", "magnitude"
_VON_MISES_HEADINGS = ("VONMISES", "MISES", "SEQV")

Kind = Literal["node", "element", "mode", "row"]
Tensor = tuple[Sequence[str], Sequence[str]]
"""The names of the normal and of the shear components. Those not named are zero."""


def folded(name: str) -> str:
    """Return a heading without what people write in different ways: letter case, - and spaces."""
    return re.sub(r"[\W_]", "", name.upper())


class Column(NamedTuple):
    """A value for each row, NaN if it cannot be read, and its line: -1 if the row has none."""

    values: Array
    lines: np.ndarray


@dataclass(eq=False, kw_only=True)
class Rows:
    """The rows of a table. An element may have several, told apart by point and layer."""

    ids: np.ndarray
    names: Sequence[str]
    read: Callable[[str], Column]
    points: np.ndarray | None = None
    layers: np.ndarray | None = None
    times: Array | None = None
    """Set where a table follows one place through time."""
    _columns: dict[str, Column] = field(default_factory=dict)

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = self.read(name)
        return self._columns[name]

    def at(self, keep: np.ndarray) -> "Rows":
        """Return some of the rows."""
        points, layers, times = (
            None if x is None else x[keep] for x in (self.points, self.layers, self.times)
        )
        return Rows(
            ids=self.ids[keep],
            names=self.names,
            read=lambda name: Column(*(part[keep] for part in self.read(name))),
            points=points,
            layers=layers,
            times=times,
        )

    def under(self, names: Mapping[str, str]) -> "Rows":
        """Return some of the columns. `names` leads from each one's new name to its present one."""
        return replace(self, names=list(names), read=lambda x: self.column(names[x]), _columns={})


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What the rows and columns of a table stand for."""

    kind: Kind = "node"
    point: str = "point"
    layer: str = "layer"
    default: str | None = None
    """The component that is meant if none is named."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    optional: Collection[str] = ()
    """Components that the solver may leave blank."""
    tensor: Tensor | None = None
    vector: Sequence[str] = ()
    missing_id: str = ""
    """Why the solver may have left out a row."""


@dataclass(eq=False, kw_only=True)
class Table:
    """One table of one case, at one time or for one mode. Its rows are read when first needed.

    `group` is the element type or the set that it was printed for. `increment` orders the tables
    of a case where their times are missing, or are printed with too few digits to differ.
    """

    name: str
    meaning: Meaning
    load: Callable[[], Rows]
    case: int | None = 1
    time: float | None = None
    increment: int = 0
    mode: int | None = None
    group: str = ""
    other_names: Sequence[str] = ()

    @cached_property
    def rows(self) -> Rows:
        return self.load()

    @property
    def names(self) -> list[str]:
        """Its own name, and the narrower ones that tell it from other tables of that name."""
        kind = {"node": "nodal", "element": "element"}.get(self.meaning.kind)
        names = [self.name, *(f"{x.lower()}_{self.name}" for x in (kind, self.group) if x)]
        return [*names, *self.other_names, *["eigenvalue"] * (self.meaning.kind == "mode")]

    @property
    def components(self) -> list[str]:
        derived = [name for name in (VON_MISES, MAGNITUDE) if self.parts_of(name)]
        return [*self.rows.names, *(x for x in derived if not self.heading(x))]

    def heading(self, component: str) -> str | None:
        """Return the printed column that a name, or a number from 1, stands for."""
        names = self.rows.names
        known = {folded(alias): name for alias, name in self.meaning.aliases.items()}
        known |= {folded(name): name for name in names}
        wanted = folded(component)
        for key in _VON_MISES_HEADINGS if wanted == "VONMISES" else (wanted,):
            if known.get(key) in names:
                return known[key]
        return {str(number): name for number, name in enumerate(names, 1)}.get(component)

    def parts_of(self, component: str) -> list[str]:
        """Return the printed columns from which a component can be computed, if it can."""
        parts: list[str] = []
        if folded(component) == "VONMISES" and self.meaning.tensor:
            parts = [*self.meaning.tensor[0], *self.meaning.tensor[1]]
        elif folded(component) == "MAGNITUDE":
            parts = list(self.meaning.vector)
        return parts if set(parts) <= set(self.rows.names) else []

    def column(self, component: str, rows: np.ndarray) -> Column:
        """Return a component at these rows: the solver's own column, or else computed."""
        if name := self.heading(component):
            return Column(*(part[rows] for part in self.rows.column(name)))
        columns = [self.rows.column(name) for name in self.parts_of(component)]
        values = np.array([column.values[rows] for column in columns])
        lines = np.array([column.lines[rows] for column in columns])
        # An error should show the line of the part that cannot be read.
        lines = lines[np.argmin(np.isfinite(values), axis=0), np.arange(len(rows))]
        with np.errstate(all="ignore"):
            if self.meaning.tensor and folded(component) == "VONMISES":
                return Column(von_mises(*np.split(values, [len(self.meaning.tensor[0])])), lines)
            return Column(np.linalg.norm(values, axis=0), lines)


def von_mises(normal: Array, shear: Array) -> Array:
    """Each argument has one row a component."""
    normal = np.pad(normal, ((0, 3 - len(normal)), (0, 0)))
    differences = normal - np.roll(normal, 1, axis=0)
    return np.sqrt((differences**2).sum(axis=0) / 2 + 3 * (shear**2).sum(axis=0))


def modes(default: str, **aliases: str) -> Meaning:
    """Return the meaning of a table of frequencies or buckling factors."""
    return Meaning(kind="mode", default=default, aliases=aliases)
