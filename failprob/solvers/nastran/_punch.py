"""Nastran's punch file. A record has three words a line, in the order of the *item codes*."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from failprob._errors import ModelError
from failprob.solvers._format import CutOff
from failprob.solvers._listing import Listing
from failprob.solvers._numbers import read_number
from failprob.solvers._records import given_rows, whole_numbers
from failprob.solvers._table import CENTER, Column, Rows, Table, von_mises
from failprob.solvers.nastran import _columns as columns

SIGN = re.compile(r"\$(?:TITLE +=|SUBCASE ID =|REAL OUTPUT)")
_HEADER = re.compile(r"\$")
_FIRST = re.compile(r" *[-9*][-9.E*]*(?: |$)")
_CONTINUED = re.compile("-CONT-")
_SCALAR_POINT = re.compile(r".{17}[SEM]")
_WIDTH, _DATA_END = 18, 72

_TABLES = {
    "DISPLACEMENTS": "displacement",
    "EIGENVECTOR": "displacement",
    "VELOCITY": "velocity",
    "ACCELERATION": "acceleration",
    "OLOADS": "load",
    "SPCF": "reaction",
    "MPCF": "mpc_force",
    "ELEMENT STRESSES": "stress",
    "ELEMENT STRAINS": "strain",
    "ELEMENT FORCES": "force",
}
_TYPES = {
    "rod": {1: "ROD", 3: "TUBE", 10: "CONROD"},
    "beam": {2: "BEAM"},
    "panel": {4: "SHEAR"},
    "spring": {11: "ELAS1", 12: "ELAS2", 13: "ELAS3", 14: "ELAS4"},
    "shell": {33: "QUAD4", 74: "TRIA3", 227: "TRIAR", 228: "QUADR"},
    "corners": {64: "QUAD8", 70: "TRIAR", 75: "TRIA6", 82: "QUADR", 144: "QUAD4"},
    "bar": {34: "BAR"},
    "solid": {39: "TETRA", 67: "HEXA", 68: "PENTA", 255: "PYRAM"},
    "ply": {95: "QUAD4_PLY", 96: "QUAD8_PLY", 97: "TRIA3_PLY", 98: "TRIA6_PLY"},
    "bush": {102: "BUSH"},
}
# The file does not always say whether this word is the von Mises stress or a shear stress.
_LAST = "EQUIVALENT"
_SOLID = (
    *("X", "XY", "A", "", "", "", "MEAN PRESSURE", _LAST),
    *("Y", "YZ", "B", "", "", "", "Z", "ZX", "C", "", "", ""),
)


class _Words(NamedTuple):
    """A record has `skip` words, and then for each point its number, if `keyed`, and its fibers."""

    names: Sequence[str]
    skip: int = 0
    keyed: bool = False
    fibers: int = 1


@dataclass
class _Block:
    """The lines that start with $, and the records under them."""

    name: str = ""
    is_real: bool = True
    values: dict[str, str] = field(default_factory=dict)
    mode: int | None = None
    mode_line: int = 0
    span: tuple[int, int] = (0, 0)

    def read(self, text: str, line: int) -> None:
        key, has_value, value = (part.strip() for part in text[1:_DATA_END].partition("="))
        if has_value:
            self.values[key] = value
        elif key.endswith("OUTPUT"):
            self.is_real = key.startswith("REAL OUTPUT")
        elif key in _TABLES:
            self.name = _TABLES[key]
        if key == "EIGENVALUE" and (match := re.search(r"MODE *= *(\d{1,9})", value)):
            self.mode, self.mode_line = int(match[1]), line

    def number(self, *keys: str) -> float | None:
        words = " ".join(self.values.get(key, "") for key in keys).split()
        return read_number(words[0]) if words else None

    def whole(self, *keys: str) -> int | None:
        number = self.number(*keys)
        return int(number) if number is not None and np.isfinite(number) else None


def punch_tables(listing: Listing) -> list[Table]:
    kinds = np.select([listing.matching(_CONTINUED), listing.matching(_FIRST)], [2, 1], 0)
    kinds[listing.matching(_SCALAR_POINT) & (kinds == 1)] = 3
    blocks, block = [], _Block()
    for line, end in pairwise([*listing.find(_HEADER), len(listing)]):
        text = listing.line(line)
        if text.startswith("$TITLE"):
            block = _Block()
        block.read(text, line)
        if block.name and block.is_real and kinds[line + 1 : end].any():
            blocks.append(replace(block, values=dict(block.values), span=(line + 1, end)))
    return [*_frequencies(blocks), *(_table(listing, kinds, block) for block in blocks)]


def ends_early(listing: Listing) -> bool:
    """Tell whether the file ends in the lines that head a table."""
    last = listing.shape(listing.last_filled())
    heads = ("$TITLE", "$SUBTITLE", "$LABEL", "$REAL", "$SUBCASE", "$ELEMENT", "$EIGEN", "$TIME")
    return last.startswith(heads) or last[1:_DATA_END].strip() in _TABLES


def _frequencies(blocks: list[_Block]) -> list[Table]:
    cases: dict[int, dict[int, _Block]] = {}
    for block in blocks:
        if block.mode is not None:
            cases.setdefault(block.whole("SUBCASE ID") or 1, {}).setdefault(block.mode, block)
    tables = []
    for case, found in cases.items():
        values = np.array([block.number("EIGENVALUE") for block in found.values()], dtype=float)
        radians = np.sqrt(np.abs(values))
        known = {"EIGENVALUE": values, "RADIANS": radians, "CYCLES": radians / (2 * np.pi)}
        load = partial(given_rows, list(found), [x.mode_line for x in found.values()], known)
        tables.append(Table(name="frequency", meaning=columns.FREQUENCY, load=load, case=case))
    return tables


def _table(listing: Listing, kinds: np.ndarray, block: _Block) -> Table:
    family, group, meaning = "grid", "", columns.AT_GRIDS
    if block.name in ("stress", "strain", "force"):
        code = block.whole("ELEMENT TYPE") or 0
        family = next((name for name, codes in _TYPES.items() if code in codes), "")
        group = _TYPES[family][code] if family else f"type {code}"
        meaning = columns.in_elements(block.name, family.replace("corners", "shell"))
    return Table(
        name=block.name,
        meaning=meaning,
        load=partial(_rows, listing, kinds, block, family),
        case=block.whole("SUBCASE ID") or 1,
        time=block.number("TIME", "LOAD FACTOR"),
        mode=block.mode,
        group=group,
    )


def _words(table: str, family: str) -> _Words | None:
    if table == "force":
        names = columns.FORCES.get(family.replace("corners", "shell"))
        return _Words(names, family == "corners", family in ("corners", "beam")) if names else None
    word, shell = table.upper(), (*columns.SHELL, _LAST)
    return {
        "grid": _Words(columns.GRID),
        "rod": _Words(("AXIAL", "", "TORSIONAL", "")),
        "beam": _Words((*columns.BEAM, "", ""), keyed=True),
        "panel": _Words((*columns.SHEAR_PANEL, "")),
        "spring": _Words((word,)),
        "shell": _Words(shell, fibers=2),
        "corners": _Words(shell, skip=1, keyed=True, fibers=2),
        "bar": _Words((*columns.BAR_A, "", *columns.BAR_B, "")),
        "solid": _Words(_SOLID, skip=3, keyed=True),
        "ply": _Words((*columns.PLY, _LAST), keyed=True),
        "bush": _Words([f"{word}-{axis}" for axis in columns.AXES]),
    }.get(family)


def _records(listing: Listing, kinds: np.ndarray, block: _Block) -> np.ndarray:
    """Return the lines of the records, one record a row."""
    lines = np.flatnonzero(kinds[slice(*block.span)]) + block.span[0]
    starts = np.flatnonzero(kinds[lines] != 2)
    lengths = np.diff(starts, append=len(lines))
    if not len(starts) or starts[0]:
        raise ModelError(f"a record lacks its first line, before {listing.quoted(lines[0])}")
    if (lengths != lengths.max()).any():
        line = listing.quoted(lines[starts[np.argmin(lengths)]])
        raise CutOff(f"a record is cut off, from {line}")
    records = lines.reshape(len(starts), -1)
    return records[kinds[records[:, 0]] == 1]


def _rows(listing: Listing, kinds: np.ndarray, block: _Block, family: str) -> Rows:
    words = _words(block.name, family)
    if words is None:
        return given_rows([], [], {})
    records = _records(listing, kinds, block)
    size = words.keyed + words.fibers * len(words.names)
    n_points = max(1, (3 * records.shape[1] - words.skip) // size if words.keyed else 1)
    if len(records) and records.shape[1] != -(-(words.skip + n_points * size) // 3):
        line = listing.quoted(records[0, 0])
        raise CutOff(f"a record is cut off or has an unknown form, from {line}")
    record, point, fiber = np.indices((len(records), n_points, words.fibers)).reshape(3, -1)

    def read(word: np.ndarray) -> Column:
        lines, start = records[record, word // 3], _WIDTH * (1 + word % 3)
        return Column(listing.numbers(lines, start, start + _WIDTH), lines)

    def column(name: str) -> Column:
        first = words.skip + point * size + words.keyed + fiber * len(words.names)
        return read(first + words.names.index(name))

    first_lines = records[record, 0]
    keys = listing.numbers(first_lines, 0, _WIDTH - 1)
    place = block.whole("POINT ID", "ELEMENT ID")
    rows = Rows(
        ids=whole_numbers(listing, keys, first_lines)
        if place is None
        else np.full(len(keys), place),
        names=[name for name in words.names if name],
        read=column,
        layers=fiber + 1 if words.fibers > 1 else None,
        times=None if place is None else keys,
    )
    if words.keyed:
        numbers, lines = read(words.skip + point * size)
        if words.skip:
            numbers[point == 0] = CENTER
        if family == "ply":
            rows.layers = whole_numbers(listing, numbers, lines)
        else:
            rows.points = whole_numbers(listing, numbers, lines)
    return _with_last_named(_printed_rows(rows, block, family), block, family)


def _printed_rows(rows: Rows, block: _Block, family: str) -> Rows:
    """Leave out a beam's unused stations, and the curvatures among a shell's strains."""
    if family == "beam":
        return rows.at((rows.points != 0) | (rows.column(columns.BEAM[0]).values != 0))
    if block.name == "strain" and family in ("shell", "corners"):
        distances = rows.column(columns.SHELL[0]).values
        if (distances[::2] == 0).all() and (distances[1::2] == -1).all():
            rows.layers = None
            return rows.at(distances == 0)
    return rows


def _with_last_named(rows: Rows, block: _Block, family: str) -> Rows:
    if _LAST not in rows.names:
        return rows
    name = columns.VON_MISES if "VONM" in block.values.get("ELEMENT TYPE", "") else _LAST
    if tensor := columns.in_elements(block.name, family.replace("corners", "shell")).tensor:
        normal, shear = (np.array([rows.column(x).values for x in part]) for part in tensor)
        printed, computed = rows.column(_LAST).values, von_mises(normal, shear)
        is_mises = not (np.abs(printed - computed) > 1e-3 * computed).any()
        other = "OCTAHEDRAL SHEAR" if family == "solid" else "MAX SHEAR"
        name = columns.VON_MISES if is_mises else other
    return rows.under({name if own == _LAST else own: own for own in rows.names})
