"""Move the nodes of a deck, in proportion to how they differ in decks with a dimension changed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from failprob._errors import InputError
from failprob._typing import Array
from failprob.solvers._fixed_width import last_digit, written
from failprob.solvers._lines import Fields, Index
from failprob.solvers._mesh import Mesh, has_unknown

_NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789\n"))
_SAME_MESH = "Move the nodes of the nominal mesh, and do not mesh again."


def displacement(nominal: Mesh, changed: Mesh) -> Array:
    """Return how far each node of `nominal` is from its place in `changed`, in its own system."""
    order = _matching(nominal, changed)
    for node in np.flatnonzero(nominal.each(nominal.system) != changed.each(changed.system)[order]):
        raise InputError(f"It gives {changed.name(order[node])} another coordinate system.")
    for name in {**nominal.placements, **changed.placements}:
        own = nominal.placements.get(name, ())
        if own != changed.placements.get(name, ()) and not has_unknown(own):
            raise InputError(
                f"It differs from the nominal deck in {name}, but only the coordinates of nodes "
                "are moved. Write that value as a {{field}} in the nominal deck."
            )
    shift = changed.coordinates[order] - nominal.coordinates
    shift[np.isnan(nominal.coordinates)] = 0  # The template's own field sets it.
    for node in np.flatnonzero(np.isnan(shift).any(axis=1)):
        raise InputError(f"It has a {{{{field}}}} at {changed.name(order[node])}. Write a number.")
    angles, perhaps = nominal.angles()
    for node in np.flatnonzero((perhaps & (np.abs(shift) > 180)).any(axis=1)):
        raise InputError(
            f"A coordinate of {changed.name(order[node])} changes by more than 180, and may be an "
            "angle. Define the node's coordinate system in the same file."
        )
    shift[angles] -= 360 * np.round(shift[angles] / 360)
    for node in np.flatnonzero(((shift != 0) & (nominal.fields["width"] == 0)).any(axis=1)):
        raise InputError(
            f"In the nominal deck, {nominal.name(node)} has no line for a coordinate that moves. "
            "Add the card's continuation."
        )
    return shift


def _matching(nominal: Mesh, changed: Mesh) -> Index:
    """Return the position in `changed` of each node of `nominal`."""
    parts = {name: i for i, name in enumerate(dict.fromkeys([*nominal.parts, *changed.parts]))}
    own, other = (
        np.array([parts[name] for name in mesh.parts])[mesh.each(mesh.part)] * 10**12 + mesh.ids
        for mesh in (nominal, changed)
    )
    own_order, other_order = np.argsort(own, kind="stable"), np.argsort(other, kind="stable")
    if np.array_equal(own[own_order], other[other_order]):
        return other_order[np.argsort(own_order)]
    counts = f"It has {len(changed):,} nodes, and the nominal deck {len(nominal):,}"
    for node in np.flatnonzero(~np.isin(own, other)):
        raise InputError(f"{counts}. It lacks that deck's {nominal.name(node)}. {_SAME_MESH}")
    for node in np.flatnonzero(~np.isin(other, own)):
        raise InputError(f"{counts}. That deck lacks {changed.name(node)}. {_SAME_MESH}")
    _, first, times = np.unique(own, return_index=True, return_counts=True)
    node = first[times != np.unique(other, return_counts=True)[1]][0]
    raise InputError(f"{counts}. One of them repeats that deck's {nominal.name(node)}.")


def have_same_elements(nominal: Mesh, changed: Mesh) -> bool:
    """Compare the digits of their lines, in any order. A deck may leave the elements out."""
    texts = [mesh.lines.joined(mesh.elements) for mesh in (nominal, changed)]
    if not all(texts) or texts[0] == texts[1]:
        return True
    own, other = (sorted(text.translate(None, _NOT_DIGITS).split()) for text in texts)
    return own == other


def resolution(nominal: Mesh, shift: Array) -> tuple[float, int]:
    """Return the share of `shift` that is lost in the last digit of a field, and at which node."""
    size = np.abs(shift)
    # The others only follow to keep the elements in shape, so their places need not be exact.
    nodes, columns = np.nonzero(size >= 0.1 * size.max())
    start, fields = nominal.coordinates[nodes, columns], nominal.fields[nodes, columns]
    units = np.maximum(last_digit(start, fields), last_digit(start + shift[nodes, columns], fields))
    return float(units.max() / size.max()), int(nodes[units.argmax()])


@dataclass(frozen=True)
class MovingDeck:
    """A deck with room for each coordinate that moves. `shifts` has a row for each dimension."""

    content: NDArray[np.uint8]
    fields: Fields
    nominal: Array
    shifts: Array

    @classmethod
    def of(cls, mesh: Mesh, shifts: Sequence[Array]) -> "MovingDeck":
        moving = np.any([shift != 0 for shift in shifts], axis=0)
        # An omitted coordinate before one that moves is written as 0: not all readers take a gap.
        omitted = (mesh.fields["lacking"] > 0) & (mesh.fields["start"] == mesh.fields["end"])
        for column in (1, 0):
            moving[:, column] |= omitted[:, column] & moving[:, column + 1]
        content, fields = _with_room(mesh.lines.content, mesh.fields[moving])
        return cls(content, fields, mesh.coordinates[moving], np.array([s[moving] for s in shifts]))

    def moved(self, shares: Sequence[float]) -> bytes:
        """Return the deck with the nodes moved by these multiples of the shifts."""
        content = self.content.copy()
        values = self.nominal + np.asarray(shares) @ self.shifts
        for rows, texts in written(values, self.fields):
            windows = sliding_window_view(content, texts.shape[1], writeable=True)
            windows[self.fields["start"][rows]] = texts
        return content.tobytes()


def _with_room(content: bytes, fields: Fields) -> tuple[NDArray[np.uint8], Fields]:
    """Give each field its full width, after any commas or spaces that its line lacks."""
    start, end, width = fields["start"], fields["end"], fields["width"].astype(int)
    lacking = fields["lacking"].astype(int)
    on_same_line = np.r_[False, end[1:] == end[:-1]]
    lacking -= np.where(on_same_line, np.roll(lacking, 1), 0)
    filler = np.maximum(lacking - np.where(fields["free"], 0, width), 0)

    def by_turns(kept: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        return np.c_[kept, np.r_[replaced, 0]].ravel()

    kept = np.r_[start, len(content)] - np.r_[0, end]
    is_kept = by_turns(np.ones(len(kept)), np.zeros(len(start))).astype(bool)
    lengths = by_turns(kept, filler + width)
    fill = by_turns(np.zeros(len(kept)), np.where(fields["free"], ord(","), ord(" ")))
    new = np.repeat(fill.astype(np.uint8), lengths)
    old = np.frombuffer(content, np.uint8)
    new[np.repeat(is_kept, lengths)] = old[np.repeat(is_kept, by_turns(kept, end - start))]
    fields = fields.copy()
    fields["end"] = np.cumsum(lengths)[1:-1:2]
    fields["start"] = fields["end"] - width
    return new, fields
