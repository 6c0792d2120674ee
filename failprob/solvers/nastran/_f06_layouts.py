"""What the lines of each table of a `.f06` file hold. Column 1 is for carriage control."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, takewhile
from typing import NamedTuple

from failprob.solvers._listing import Field, fields
from failprob.solvers._records import AT_CENTER, UNREADABLE, Layout, Record, named, starts_row
from failprob.solvers.nastran import _columns as columns

# A margin of safety has two digits, and is blank where the material has no limit.
_MARGIN = re.compile(r"-?9\.9E-99")
_SOLID_LINES = {"X": ("X", "XY", "A"), "Y": ("Y", "YZ", "B"), "Z": ("Z", "ZX", "C")}
_COSINES_WIDTH = 17
_TIME_STARTS_BEFORE = 10
_TRANSLATIONS_WIDTH = 48


class Form(NamedTuple):
    """With `layered`, the rows of one place are its fibers or stations in turn."""

    layout: Layout
    names: Sequence[str]
    layered: bool = False


def form_of(table: str, family: str, heading: str) -> Form:
    """Return the form of a table, given the lines that head its columns."""
    if family == "grid":
        return Form(_grid, columns.GRID)
    if table == "force":
        return _force_form(family, heading)
    has_mises = "MISES" in heading
    last = columns.VON_MISES if has_mises else "MAX SHEAR"
    names: Sequence[str]
    if family == "shell":
        names = (*columns.SHELL, last)
        # The second line then has curvatures, which must not pass for strains.
        both = "CURVATURE" not in heading
        return Form(partial(_shell, names, "GRID" in heading, both), names, both)
    if family == "solid":
        ends = ("MEAN PRESSURE", columns.VON_MISES if has_mises else "OCTAHEDRAL SHEAR")
        names = [*(line[i] for i in range(3) for line in _SOLID_LINES.values()), *ends]
        return Form(partial(_solid, ends), names)
    if family == "ply":
        names = (*columns.PLY, last)
        return Form(partial(_ply, names), names)
    if family == "bar":
        return Form(_bar, (*columns.BAR_A, *columns.BAR_B, *columns.MARGINS[:2]))
    if family == "beam":
        second = max(line.find("M.S.-C") for line in heading.split("\n"))
        return Form(partial(_beam, columns.BEAM, second), (*columns.BEAM, *columns.MARGINS[:2]))
    word = table.upper()
    names, margins = {
        "rod": (columns.ROD, dict(zip(columns.ROD, columns.MARGINS[2:], strict=True))),
        "panel": (columns.SHEAR_PANEL, {"AVG SHEAR": "SAFETY MARGIN"}),
        "spring": ((word,), {}),
        "bush": (tuple(f"{word}-{axis}" for axis in columns.AXES), {}),
        "stations": (
            ("STATION", *columns.BEAM[1:5], "AXIAL", *columns.BEAM[5:]),
            {"S-MIN": "SAFETY MARGIN"},
        ),
    }.get(family, ((), {}))
    layout = partial(_side_by_side, names, margins)
    return Form(layout, (*names, *margins.values()), family == "stations")


def _force_form(family: str, heading: str) -> Form:
    names = columns.FORCES.get(family, ())
    if family == "shell":
        return Form(partial(_shell, names, "GRID" in heading, False), names)
    if family == "beam":
        return Form(partial(_beam, names, 0), names)
    return Form(partial(_side_by_side, names, {}), names)


def through_time(layout: Layout, shape: str) -> Sequence[Record]:
    """In SORT2 a table follows one place, and the time stands where the id would."""
    found = fields(shape, 1)
    if found and found[0].is_number and found[0].start < _TIME_STARTS_BEFORE:
        _, start, end = found[0]
        shape = shape[:start] + "9" * (end - start) + shape[end:]
    return layout(shape)


def modes_layout(names: Sequence[str], shape: str) -> list[Record]:
    found = fields(shape, 1)
    return [Record(named(names, found[1:]), found[0])] if starts_row(found) else []


def _is_id(field: Field) -> bool:
    return field.is_whole or (field.text.startswith("***") and len(field.text) <= 10)


def _grid(shape: str) -> list[Record]:
    found = fields(shape, 1)
    # Scalar points, of type S, are listed six to a line and are no grids.
    if len(found) < 2 or not _is_id(found[0]) or found[1].text != "G":
        return []
    # NX leaves the rotations blank where a model has none.
    is_short = len(found) == 5 and found[-1].end - found[1].end <= _TRANSLATIONS_WIDTH
    return [Record(named(columns.GRID[:3] if is_short else columns.GRID, found[2:]), found[0])]


def _shell(names: Sequence[str], corners: bool, both: bool, shape: str) -> list[Record]:
    found = fields(shape, 1)
    keys = list(takewhile(lambda x: x.is_whole or x.text.startswith("CEN"), found))
    values = found[len(keys) :]
    if not values or not values[0].is_number or not (keys or both):
        return []
    record = Record(named(names, values))
    if len(keys) > 1:
        return [record._replace(id=keys[0], point=keys[1] if keys[1].is_whole else AT_CENTER)]
    if not keys:
        return [record]
    return [record._replace(point=keys[0]) if corners else record._replace(id=keys[0])]


def _solid(ends: Sequence[str], shape: str) -> list[Record]:
    found = fields(shape, 1)
    texts = [field.text for field in found]
    if "GRID CS" in shape and _is_id(found[0]):
        return [Record(id=found[0], starts_row=False)]
    axis = next((text for text in texts[:2] if text in _SOLID_LINES), None)
    if axis is None:
        return []
    after = dict(zip(texts, found[1:], strict=False))
    values = {name: after.get(name, UNREADABLE) for name in _SOLID_LINES[axis]}
    if axis != "X":
        return [Record(values, starts_row=False)]
    cosines_end = shape.find("LX") + _COSINES_WIDTH
    values |= named(ends, [field for field in found if field.start >= cosines_end])
    return [Record(values, point=AT_CENTER if texts[0] == "CENTER" else found[0])]


def _ply(names: Sequence[str], shape: str) -> list[Record]:
    found = fields(shape, 1)
    return [Record(named(names, found[2:]), found[0], layer=found[1])] if starts_row(found) else []


def _bar(shape: str) -> list[Record]:
    found = fields(shape, 1)
    if not found or not found[0].is_number:
        return []
    is_first = found[0].is_whole
    margin = {}
    if _MARGIN.fullmatch(found[-1].text):
        margin["M.S.-T" if is_first else "M.S.-C"] = found.pop()
    if is_first:
        return [Record(named(columns.BAR_A, found[1:]) | margin, found[0])]
    return [Record(named(columns.BAR_B, found) | margin, starts_row=False)]


def _beam(names: Sequence[str], second_margin: int, shape: str) -> list[Record]:
    found = fields(shape, 1)
    if len(found) == 1 and _is_id(found[0]):
        return [Record(id=found[0], starts_row=False)]
    if not starts_row(found):
        return []
    margins = [field for field in found if _MARGIN.fullmatch(field.text)]
    values = named(names, [field for field in found[1:] if field not in margins])
    values |= {"M.S.-C" if x.end > second_margin else "M.S.-T": x for x in margins}
    return [Record(values, point=found[0])]


def _side_by_side(names: Sequence[str], margins: dict[str, str], shape: str) -> list[Record]:
    """One or more elements in a line. `margins` names the margin that may follow a value."""
    found = fields(shape, 1)
    if not names or not starts_row(found):
        return []
    values = [x for x in found if not (margins and _MARGIN.fullmatch(x.text))]
    after = {x: y for x, y in pairwise(found) if y not in values}
    size = len(names) + 1
    if len(values) % size:
        return [Record(named(names, []), x) for x in values if x.is_whole]
    records = []
    for start in range(0, len(values), size):
        own = named(names, values[start + 1 : start + size])
        own |= {margin: after[own[name]] for name, margin in margins.items() if own[name] in after}
        records.append(Record(own, values[start]))
    return records
