"""The `GRID` cards of a Nastran deck, in small, large and free field."""

import re

import numpy as np

from failprob.solvers._lines import Fields, Index, Lines
from failprob.solvers._mesh import CYLINDRICAL, SPHERICAL, Mesh, Words, words_of

_SMALL, _LARGE, _MARKER_COLUMN = 8, 16, 72
_ELEMENTS = [b"CQUA", b"CTRI", b"CHEX", b"CTET", b"CPEN", b"CPYR"]
_ANGLES = {"R": (), "C": CYLINDRICAL, "S": SPHERICAL}
_INCLUDE = re.compile(rb"\s*INCLUDE\s*(?:'([^']{1,2000})'|\"([^\"]{1,2000})\"|(\S+))", re.I)


class _Cards:
    """The lines of the bulk data, without comments. A card is known by its place among them."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        rows = np.flatnonzero(~lines.starting_with(b"$\0"))
        heads = lines.heads(rows, 7)
        rows = rows[: np.r_[np.flatnonzero(heads == b"ENDDATA"), len(rows)][0]]
        self.rows, self.heads = rows, heads[: len(rows)]
        self.start = lines.start[rows]
        self.end = lines.find(b"$", self.start, lines.end[rows])
        marker = np.minimum(self.end, self.start + _MARKER_COLUMN)
        self.free = lines.find(b",", self.start, marker) < marker
        name_end = np.minimum(marker, self.start + _SMALL)
        name_end = lines.find(b"\t", self.start, lines.find(b",", self.start, name_end))
        self.large = lines.find(b"*", self.start, name_end) < name_end
        unnamed = lines.indented[rows] >= name_end
        self.goes_on = np.r_[(lines.starting_with(b"+*")[rows] | unnamed)[1:], False]

    def named(self, *names: bytes) -> Index:
        ends = (b" ", b",", b"*")
        found = [self.heads.astype(f"S{len(n) + 1}") == n + end for n in names for end in ends]
        return np.flatnonzero(np.any(found, axis=0))

    def field(self, at: Index, number: int) -> Fields:
        """Return a field of each line, with 1 for the one after the card's name."""
        fields = self.lines.fixed(self.start[at], self.end[at], number * _SMALL, _SMALL, _SMALL)
        large, free = self.large[at], self.free[at]
        start, end = self.start[at[large]], self.end[at[large]]
        fields[large] = self.lines.fixed(start, end, number * _LARGE - _SMALL, _LARGE, _SMALL)
        fields[free] = self.lines.free(self.start[at[free]], self.end[at[free]], number, _SMALL)
        fields["width"][large] = _LARGE
        return fields

    def words(self, at: int) -> list[str]:
        """Return all fields of one card."""
        found = []
        while True:
            for number in range(1, 5 if self.large[at] else 9):
                [field] = self.field(np.array([at]), number)
                text = self.lines.content[field["start"] : field["end"]]
                found.append(text.decode(errors="replace").strip() or "0")
            if not self.goes_on[at]:
                return found
            at += 1


def read_mesh(lines: Lines) -> Mesh:
    cards = _Cards(lines)
    grids = cards.named(b"GRID")
    for at in np.flatnonzero(lines.starting_with(b"=")[cards.rows]).tolist():
        if at - 1 in grids:
            raise lines.error(cards.rows[at], "write out the GRID cards that this one repeats")
    columns = [cards.field(grids, 3), cards.field(grids, 4), _third_coordinate(cards, grids)]
    fields = np.stack(columns, axis=1)
    _widen_free_fields(fields)
    system = _systems(cards, grids)
    curved, placements = _definitions(cards, np.unique(system).tolist())
    begins = cards.named(b"BEGIN")
    parts = ["", *(_part_name(lines.text(row)) for row in cards.rows[begins])]
    names = list(dict.fromkeys(parts))
    return Mesh(
        lines=lines,
        ids=lines.whole_numbers(cards.field(grids, 1), "a grid number", 1),
        fields=fields,
        elements=cards.rows[np.isin(cards.heads.astype("S4"), _ELEMENTS)],
        parts=names,
        part=np.array([names.index(part) for part in parts])[np.searchsorted(begins, grids)],
        system=system,
        curved=curved,
        placements=placements,
        includes=[_included(lines, at) for at in cards.start[cards.heads == b"INCLUDE"]],
    )


def _third_coordinate(cards: _Cards, grids: Index) -> Fields:
    fields = cards.field(grids, 5)
    large, goes_on = cards.large[grids], cards.goes_on[grids]
    fields[large & goes_on] = cards.field(grids[large & goes_on] + 1, 1)
    empty = cards.lines.skip_blanks(fields["start"], fields["end"]) == fields["end"]
    for at in grids[~large & goes_on & cards.free[grids] & empty][:1]:
        raise cards.lines.error(cards.rows[at], "write this GRID card on one line")
    # What stands there is the mark of a continuation, unless a free field goes on in its line.
    for at in grids[large & ~goes_on & ~cards.free[grids] & ~empty][:1]:
        raise cards.lines.error(cards.rows[at], "the card's continuation must follow it directly")
    fields["width"][large & ~goes_on & empty] = 0
    return fields


def _widen_free_fields(fields: Fields) -> None:
    """Some versions take only 8 characters. One that reads this deck takes what it has."""
    free = fields["free"] & (fields["width"] == _SMALL)
    longest = (fields["end"] - fields["start"])[free].max(initial=_SMALL)
    fields["width"][free] = min(longest, _LARGE)


def _systems(cards: _Cards, grids: Index) -> Index:
    what, fields = "the number of a coordinate system", cards.field(grids, 2)
    system = cards.lines.whole_numbers(fields, what, 0)
    for default in cards.lines.whole_numbers(cards.field(cards.named(b"GRDSET"), 2), what, 0):
        system[cards.lines.skip_blanks(fields["start"], fields["end"]) == fields["end"]] = default
    return system


def _definitions(
    cards: _Cards, used: list[int]
) -> tuple[dict[int, tuple[int, ...]], dict[str, Words]]:
    """Return the angles and the definitions of the systems in use, and of those they refer to."""
    found = cards.named(*(f"CORD{n}{kind}".encode() for n in "12" for kind in _ANGLES))
    numbers = cards.lines.whole_numbers(cards.field(found, 1), "a system's number", 1)
    curved: dict[int, tuple[int, ...]] = {}
    placements = {}
    while used:
        if (number := used.pop()) in curved:
            continue
        for at in found[numbers == number].tolist():
            name, words = cards.heads[at][:6].decode(), words_of(cards.words(at))
            curved[number] = _ANGLES[name[-1]]
            placements[f"{name} {number}"] = (*words, *[0.0] * 11)[:11]
            if name[4] == "2" and isinstance(words[1], float):
                used.append(int(words[1]))
    return curved, placements


def _part_name(begin: str) -> str:
    found = re.search(r"(SUPER|MODULE|AUXMODEL|AFPM)\w*\s*=?\s*(\d+)", begin.upper())
    return f"{found[1]} {found[2]}" if found and int(found[2]) else ""


def _included(lines: Lines, position: int) -> str:
    found = _INCLUDE.match(lines.content, position)
    name = b"".join(found.groups(b"")) if found else b""
    return re.sub(r"\s*\n\s*", "", name.decode(errors="replace"))
