"""A template whose nodes move with the dimensions of the part."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from failprob._errors import InputError, ModelError
from failprob._typing import Array
from failprob.models._command._template import STUDY_DIR, Template, unmasked
from failprob.models._runs._job import Point
from failprob.models._runs._sources import absolute, file_digest
from failprob.solvers import (
    Mesh,
    MovingDeck,
    displacement,
    have_same_elements,
    read_mesh,
    resolution,
)

# The last digit of a coordinate, as a share of the movement that it must show.
_TOO_COARSE, _COARSE = 0.2, 0.02
_MORE_DIGITS = "Use wider fields, such as Nastran's GRID*, or put the origin nearer to the part."
NODE_CARDS = "*NODE, GRID or NBLOCK"


@dataclass(frozen=True)
class Deck:
    """An input file with its mesh."""

    path: Path
    template: Template
    solver: str | None
    mesh: Mesh

    @classmethod
    def of(cls, path: Path, template: Template | None = None, solver: str | None = None) -> "Deck":
        try:
            template = template or Template.from_bytes(path.read_bytes())
            return cls(path, template, *read_mesh(template.masked(), solver))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def included(self, study_dir: Path) -> list[Path]:
        names = (name.replace("\\", "/") for name in self.mesh.includes)
        full = (Template(name).render({STUDY_DIR: str(study_dir)}) for name in names)
        return [absolute(name, self.path.parent) for name in full if name.isprintable()]

    def where_nodes_are(self) -> str:
        """Return advice for a deck that includes other files."""
        if not self.mesh.includes:
            return ""
        return (
            f" If the nodes are in {', '.join(self.mesh.includes[:3])}, list that file under "
            f"'templates' and give its changed copy as 'deck'. It must hold its own {NODE_CARDS}."
        )


@dataclass(frozen=True)
class Dimension:
    """`step` is the smallest change of the dimension that the deck's digits can show."""

    name: str
    nominal: float
    changed: float
    digest: str
    step: float
    warnings: tuple[str, ...]

    @classmethod
    def between(
        cls, name: str, values: tuple[float, float], nominal: Deck, changed: Deck
    ) -> tuple["Dimension", Array]:
        """Return the dimension, and how the nodes move between its two values."""
        if not len(changed.mesh):
            raise InputError(f"{changed.path} has no nodes.{changed.where_nodes_are()}")
        try:
            shift = displacement(nominal.mesh, changed.mesh)
        except InputError as error:
            raise InputError(
                f"{changed.path} does not match {nominal.path.name}. {error}"
            ) from None
        if not shift.any():
            raise InputError(
                f"No node of {changed.path} differs from {nominal.path.name}. Is the change too "
                f"small for their digits?{nominal.where_nodes_are()}"
            )
        share, node = resolution(nominal.mesh, shift)
        few = (
            f"In {nominal.path.name}, {nominal.mesh.name(node)} has too few digits: the last is "
            f"{100 * share:.0f} % of the largest movement in {changed.path.name}. Change {name} "
            f"by more there. {_MORE_DIGITS}"
        )
        if share > _TOO_COARSE:
            raise InputError(few)
        warnings = [few] if share > _COARSE else []
        if not have_same_elements(nominal.mesh, changed.mesh):
            warnings.append(
                f"The elements of {changed.path.name} are written differently from those of "
                f"{nominal.path.name}. If it was meshed again, the same number is not the same "
                f"node, and the movement for {name} is wrong."
            )
        digest = hashlib.sha256(changed.mesh.lines.content).hexdigest()
        step = share * abs(values[1] - values[0])
        return cls(name, *values, digest, step, tuple(warnings)), shift

    def share(self, point: Point) -> float:
        value = point[self.name]
        if isinstance(value, list) or not np.isfinite(value):
            raise ModelError(f"the dimension {self.name} must be one finite number")
        return (value - self.nominal) / (self.changed - self.nominal)


def require_same_includes(
    nominal: Deck, changed: Deck, study_dir: Path, moved: Collection[Path]
) -> None:
    """Refuse a change that reaches into an included file, unless that file is `moved` too."""
    pending, seen = [(nominal, changed)], set()
    while pending:
        own, other = (deck.included(study_dir) for deck in pending.pop())
        for pair in zip(own, other, strict=False):
            if pair[0] == pair[1] or pair[0] in moved or pair in seen:
                continue
            seen.add(pair)
            digests = [file_digest(path) for path in pair]
            if all(digests):
                decks = [Deck.of(path, solver=nominal.solver) for path in pair]
                pending.append((decks[0], decks[1]))
                same = digests[0] == digests[1] or _have_same_nodes(*decks)
            else:
                same = pair[0].name == pair[1].name
            if not same:
                raise InputError(
                    f"{changed.path.name} includes {pair[1]} in place of {pair[0]}, whose nodes "
                    "would not move. List that file under 'templates', and give the dimension a "
                    "list with an entry for each file."
                )


def _have_same_nodes(nominal: Deck, changed: Deck) -> bool:
    if not len(nominal.mesh) and nominal.solver == "abaqus":
        # It may be the bare data lines of the including deck's *NODE.
        return not nominal.mesh.lines.starting_with(b"0123456789")[:1].any()
    return np.array_equal(nominal.mesh.coordinates, changed.mesh.coordinates, equal_nan=True)


@dataclass(frozen=True)
class Geometry:
    """Writes a template with its nodes moved. The movements of several dimensions add up."""

    deck: MovingDeck
    fields: tuple[str, ...]
    encoding: str
    dimensions: tuple[Dimension, ...]

    @classmethod
    def of(cls, nominal: Deck, changes: Sequence[tuple[Dimension, Array]]) -> "Geometry":
        dimensions, shifts = zip(*sorted(changes, key=lambda change: change[0].name), strict=True)
        template = nominal.template
        deck = MovingDeck.of(nominal.mesh, shifts)
        return cls(deck, template.masked_fields(), template.encoding, dimensions)

    def definition(self) -> Any:
        return {x.name: [x.nominal, x.changed, x.digest] for x in self.dimensions}

    def render_bytes(self, values: Point) -> bytes:
        moved = self.deck.moved([dimension.share(values) for dimension in self.dimensions])
        return Template(unmasked(moved, self.fields), self.encoding).render_bytes(values)

    def warnings(self, moments: Mapping[str, tuple[float, float]]) -> Iterator[str]:
        """`moments` has the mean and the standard deviation of each variable."""
        for dimension in self.dimensions:
            yield from dimension.warnings
            mean, std = moments.get(dimension.name, (dimension.nominal, np.inf))
            reach = max(3 * abs(dimension.changed - dimension.nominal), 6 * std)
            if abs(mean - dimension.nominal) > reach:
                yield (
                    f"The mean of {dimension.name} is {mean:g}, far from the decks' values "
                    f"{dimension.nominal:g} and {dimension.changed:g}. Are the units the same?"
                )
            if dimension.step > _COARSE * std:
                yield (
                    f"The deck has too few digits for the scatter of {dimension.name}: its nodes "
                    f"move in steps of {dimension.step:.2g} in {dimension.name}, whose std is "
                    f"{std:.2g}. {_MORE_DIGITS}"
                )
