"""Find the values that a study asks for among a file's tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from failprob._errors import ModelError
from failprob._typing import Array
from failprob.solvers._places import Places
from failprob.solvers._table import CENTER, NOWHERE, Table, folded

# A time is printed with as few as three digits.
_SAME_TIME = 5e-3
_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class Query:
    """The keys of an output that is read from a table."""

    table: str
    case: int | Literal["all"] | None = None
    time: float | Literal["all"] | None = None
    mode: int | None = None
    id: int | None = None
    point: int | Literal["center", "all"] | None = None
    layer: int | None = None
    component: str | None = None


class Selection(NamedTuple):
    """Values with their places. `line` is that of the first, from 0, or -1 if it has none."""

    values: Array
    places: Places
    line: int
    warning: str


class _Cells(NamedTuple):
    """An entry for each value. `table` is the position of its table in a list."""

    table: np.ndarray
    id: np.ndarray
    point: np.ndarray
    layer: np.ndarray
    time: Array
    value: Array
    line: np.ndarray

    def at(self, rows: Any) -> "_Cells":
        return _Cells(*(part[rows] for part in self))


def listed(items: Iterable[Any]) -> str:
    """Return the distinct items, with the middle of a long list left out."""
    texts = list(dict.fromkeys(f"{x:g}" if isinstance(x, float) else str(x) for x in items))
    if len(texts) > 2 * _LISTED:
        return f"{', '.join(texts[:_LISTED])}, ..., {texts[-1]} ({len(texts):,} in all)"
    return ", ".join(texts) or "none"


def id_ranges(ids: np.ndarray) -> str:
    """Return numbers in short form.

    >>> id_ranges(np.array([7, 1, 2, 3, 3]))
    '1 to 3, 7'
    """
    ids = np.unique(ids)
    breaks = np.flatnonzero(np.diff(ids) > 1)
    if len(breaks) >= _LISTED:
        return f"{len(ids):,} from {ids[0]} to {ids[-1]}, with gaps"
    ends = (
        zip(ids[np.append(0, breaks + 1)], ids[np.append(breaks, -1)], strict=True)
        if len(ids)
        else ()
    )
    return listed(a if a == b else f"{a} to {b}" for a, b in ends)


def select(tables: Sequence[Table], query: Query, quoted: Callable[[int], str]) -> Selection:
    """Return what is asked for, or raise a `ModelError` that lists what there is."""
    asked, time = at_time(_of_case(_named(tables, query.table), query), query.time)
    found = _with_id(asked, query.id)
    component = query.component or _default_component(found, query)
    found = _with_component(found, component, query)
    cells = _gathered(found, query, component, time)
    for row in np.flatnonzero(~np.isfinite(cells.value))[:1]:
        place, line = _places(found, cells.at([row]), query)[0], cells.line[row]
        if line < 0:
            raise ModelError(f"there is no number for {component} of {place}")
        raise ModelError(f"there is no number for {component} of {place}, in {quoted(line)}")
    cells, warning = _without_repeats(found, cells, component), ""
    if query.id is None:
        warning = _left_out(asked, found, component)
    elif query.point != "all":
        cells, warning = _one_a_time(found, cells, query)
    if query.mode is None and found[0].mode is not None:
        warning = f"it is read from the shape of mode {found[0].mode}. Add 'mode' if you mean that"
    return Selection(cells.value, _places(found, cells, query), int(cells.line[0]), warning)


def _named(tables: Sequence[Table], name: str) -> list[Table]:
    wanted = folded(name)
    for width in (1, None):
        if found := [x for x in tables if wanted in map(folded, x.names[:width])]:
            return found
    raise ModelError(f"there is no table '{name}'. It has: {listed(x.name for x in tables)}")


def _of_case(tables: list[Table], query: Query) -> list[Table]:
    what = f"the table '{query.table}'"
    if isinstance(query.case, int):
        cases = [table.case for table in tables if table.case is not None]
        if not cases:
            raise ModelError("the file does not number its cases. Give 'time' in place of 'case'")
        if query.case not in cases:
            raise ModelError(f"{what} has no case {query.case}. Its cases: {listed(cases)}")
        tables = [table for table in tables if table.case == query.case]
    # A mode shape has an arbitrary scale, so it must never pass for a displacement.
    found = [table for table in tables if table.mode == query.mode]
    if not found and query.mode is None and len({table.mode for table in tables}) == 1:
        found = tables
    if not found:
        known = listed(table.mode for table in tables if table.mode is not None)
        if query.mode is None:
            raise ModelError(f"{what} is given only for modes. Add 'mode', one of: {known}")
        raise ModelError(f"{what} has no mode {query.mode}. Its modes: {known}")
    return found if query.case == "all" else [x for x in found if x.case == found[-1].case]


def times_of(table: Table) -> list[float]:
    if table.time is not None:
        return [table.time]
    return [] if table.rows.times is None else np.unique(table.rows.times).tolist()


def at_time(tables: list[Table], asked: float | str | None) -> tuple[list[Table], dict[Any, float]]:
    """Return the tables at that time or at the last, and the time as it is printed in each case."""
    if asked == "all":
        return tables, {}
    moments = [(x.case, x.increment, time) for x in tables for time in times_of(x) or [-np.inf]]
    if not isinstance(asked, str | None):
        nearest = min((time for *_, time in moments), key=lambda time: abs(time - asked))
        if not abs(nearest - asked) <= _SAME_TIME * abs(asked):
            known = listed(time for *_, time in moments if np.isfinite(time))
            raise ModelError(f"the table has no time {asked:g} in this case. Its times: {known}")
        moments = [moment for moment in moments if moment[2] == nearest]
    last = {case: (step, time) for case, step, time in sorted(moments, key=lambda x: x[1:])}
    found = [
        table
        for table in tables
        if table.case in last
        and table.increment == last[table.case][0]
        and table.time in (None, last[table.case][1])
    ]
    return found, {case: time for case, (_, time) in last.items()}


def _default_component(tables: list[Table], query: Query) -> str:
    if folded(query.table) == "EIGENVALUE":
        return "eigenvalue"
    names = {name for table in tables for name in table.rows.names}
    if default := tables[-1].meaning.default or (names.pop() if len(names) == 1 else None):
        return default
    known = listed(name for table in tables for name in table.components)
    raise ModelError(f"the table '{query.table}' needs a component. It has: {known}")


def _with_id(tables: list[Table], number: int | None) -> list[Table]:
    if found := [x for x in tables if len(x.rows.ids) and (number is None or number in x.rows.ids)]:
        return found
    ids = np.concatenate([table.rows.ids for table in tables])
    notes = [tables[0].meaning.missing_id]
    if unread := [table.group for table in tables if table.group and not table.rows.names]:
        notes.append(f"failprob cannot read its part for {listed(unread)}")
    note = "".join(f". {text}" for text in notes if text)
    if not len(ids):
        raise ModelError(f"the table '{tables[0].name}' has no rows{note}")
    kinds = " or ".join(dict.fromkeys(table.meaning.kind for table in tables))
    raise ModelError(
        f"the table '{tables[0].name}' has no {kinds} {number}. It has: {id_ranges(ids)}{note}"
    )


def _with_component(tables: list[Table], component: str, query: Query) -> list[Table]:
    found = [x for x in tables if x.heading(component) or x.parts_of(component)]
    if not found:
        where = "" if query.id is None else f" for {tables[0].meaning.kind} {query.id}"
        known = listed(name for table in tables for name in table.components)
        raise ModelError(
            f"the table '{query.table}' has no component '{component}'{where}. It has: {known}"
        )
    if len({table.meaning.kind for table in found}) > 1:
        name = found[0].name
        raise ModelError(
            f"the file has '{name}' both at nodes and in elements. Write 'table: nodal_{name}' or "
            f"'table: element_{name}'"
        )
    return found


def _left_out(asked: list[Table], found: list[Table], component: str) -> str:
    """Warn of types of element that a field lacks, since their stress may be the largest."""
    used = {table.group for table in found}
    others = [x.group for x in asked if x.group not in used and x.meaning.kind == "element"]
    if not any(others) or found[0].meaning.kind != "element":
        return ""
    return (
        f"it leaves out {listed(others)}, for which failprob finds no {component}. Give each type "
        f"of element its own output, as in 'table: {found[0].group.lower()}_{found[0].name}'"
    )


def _gathered(tables: list[Table], query: Query, component: str, time: dict[Any, float]) -> _Cells:
    parts = []
    for number, table in enumerate(tables):
        rows = table.rows
        keep = np.ones(len(rows.ids), bool) if query.id is None else rows.ids == query.id
        if rows.times is not None and table.case in time:
            keep &= rows.times == time[table.case]
        at = np.flatnonzero(keep)
        keys = [
            np.full(len(at), NOWHERE) if x is None else x[at] for x in (rows.points, rows.layers)
        ]
        times = np.full(len(at), table.time or 0.0) if rows.times is None else rows.times[at]
        column = table.column(component, at)
        part = _Cells(np.full(len(at), number), rows.ids[at], keys[0], keys[1], times, *column)
        is_optional = table.heading(component) in table.meaning.optional
        parts.append(part.at(part.line >= 0) if is_optional else part)
    cells = _Cells(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(cells.id):
        raise ModelError(f"the file has no value of {component} at that place and time")
    for key, asked in (("point", query.point), ("layer", query.layer)):
        if asked not in (None, "all"):
            cells = _narrowed(cells, key, asked)
    return cells


def _narrowed(cells: _Cells, key: str, asked: Any) -> _Cells:
    numbers = getattr(cells, key)
    keep = numbers == (CENTER if asked == "center" else asked)
    if asked == "center":
        keep |= numbers == NOWHERE  # An element with no points has one value for all of it.
    if not keep.any():
        known = ("center" if x == CENTER else x for x in np.unique(numbers) if x != NOWHERE)
        raise ModelError(f"there is no {key} '{asked}' in these rows. They have: {listed(known)}")
    return cells.at(keep)


def _frames(tables: list[Table], cells: _Cells) -> np.ndarray:
    """Number each value by its case and time, in the order of the cases and then of time."""
    order = {case: number for number, case in enumerate(dict.fromkeys(x.case for x in tables))}
    keys = np.array([(order[table.case], table.increment) for table in tables])[cells.table]
    return _numbered(*keys.T, cells.time)[0]


def _numbered(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a number for each distinct set of keys, at each row, and the first row of each."""
    code = np.zeros(len(keys[0]), np.int64)
    first = np.zeros(1, np.int64)
    for key in keys:
        if (key != key[0]).any():
            distinct, own = np.unique(key, return_inverse=True)
            _, first, code = np.unique(code * len(distinct) + own, True, True)
    return code, first


def _are_apart(tables: list[Table]) -> bool:
    ids = np.concatenate([np.unique(table.rows.ids) for table in tables])
    return len(np.unique(ids)) == len(ids)


def _without_repeats(tables: list[Table], cells: _Cells, component: str) -> _Cells:
    """Sets may overlap, and a value may be both printed and computed. Keep each once."""
    prints = {(x.case, x.increment, x.time) for x in tables}
    if len(prints) == len(tables) or _are_apart(tables):
        return cells
    place, _ = _numbered(_frames(tables, cells), cells.id, cells.point, cells.layer)
    is_printed = np.array([bool(table.heading(component)) for table in tables])[cells.table]
    keep = is_printed | ~np.isin(place, place[is_printed])
    cells = cells.at(keep)
    return cells.at(np.sort(_numbered(place[keep], cells.value)[1]))


def _one_a_time(tables: list[Table], cells: _Cells, query: Query) -> tuple[_Cells, str]:
    """Take the center if it is printed, and of the rows that remain the largest in magnitude."""
    frames = _frames(tables, cells)
    order = np.lexsort((-np.abs(cells.value), cells.point != CENTER, frames))
    chosen = order[np.diff(frames[order], prepend=-1) > 0]
    taken = cells.value[chosen][frames]
    is_same = (cells.point == cells.point[chosen][frames]) & (
        cells.layer == cells.layer[chosen][frames]
    )
    if (is_same & (cells.value != taken)).any():
        return cells.at(chosen), (
            "the file has different values for this place, case and time. The largest in magnitude "
            "is taken. Write 'point: all' for all of them"
        )
    hidden = np.flatnonzero((cells.value > taken) | (np.abs(cells.value) > np.abs(taken)))
    if not len(hidden):
        return cells.at(chosen), ""
    row = hidden[np.argmax(np.abs(cells.value[hidden]))]
    own, other = _places(tables, cells.at([chosen[frames[row]], row]), query)
    warning = (
        f"it is read at {own} ({taken[row]:g}), but {other} has {cells.value[row]:g}. Choose with "
        "'point' and 'layer', or write 'point: all' for all of them"
    )
    return cells.at(chosen), warning


def _places(tables: list[Table], cells: _Cells, query: Query) -> Places:
    # The points of a large mesh may be its grid numbers, so there can be very many labels.
    form, first = _numbered(cells.table, cells.time, cells.point, cells.layer)
    own = cells.at(first)
    keys = zip(*(x.tolist() for x in (own.table, own.point, own.layer, own.time)), strict=True)
    labels: dict[str, int] = {}
    numbers = [
        labels.setdefault(_label(tables[table], point, layer, time, query), len(labels))
        for table, point, layer, time in keys
    ]
    return Places.of(cells.id, list(labels), np.array(numbers)[form])


def _label(table: Table, point: int, layer: int, time: float, query: Query) -> str:
    meaning = table.meaning
    label = meaning.kind + " {}"
    if point != NOWHERE:
        label += ", center" if point == CENTER else f", {meaning.point} {point}"
    if layer != NOWHERE:
        label += f", {meaning.layer} {layer}"
    if query.case == "all" and table.case is not None:
        label += f", case {table.case}"
    return f"{label}, time {time:.7g}" if query.time == "all" else label
