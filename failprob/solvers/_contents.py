"""What a result file holds, for a person who is about to write a study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from failprob._errors import ModelError
from failprob.solvers._result_file import ResultFile
from failprob.solvers._select import Query, at_time, id_ranges, times_of
from failprob.solvers._table import CENTER, NOWHERE, VON_MISES, Table


@dataclass
class Contents:
    """The tables of one name and type of element. The rows are those of the last case and time.

    `examples` are keys that a study can use as they are.
    """

    table: str
    rows: str
    part: str
    cases: list[int]
    times: list[float]
    modes: list[int]
    count: int = 0
    ids: str = ""
    points: str = ""
    layers: str = ""
    components: list[str] = field(default_factory=list)
    examples: list[dict[str, Any]] = field(default_factory=list)
    error: str = ""


def contents(file: ResultFile) -> list[Contents]:
    kinds: dict[tuple[str, str, str], list[Table]] = {}
    for table in file.tables:
        part = table.group if table.meaning.kind == "element" else ""
        kinds.setdefault((table.name, table.meaning.kind, part), []).append(table)
    found = []
    for (name, kind, part), tables in kinds.items():
        cases = [x for x in dict.fromkeys(table.case for table in tables) if x is not None]
        modes = sorted({table.mode for table in tables if table.mode is not None})
        found.append(entry := Contents(name, kind, part, cases, [], modes))
        try:
            _describe(entry, tables, file)
        except ModelError as error:
            entry.error = str(error)
    return found


def _describe(entry: Contents, tables: list[Table], file: ResultFile) -> None:
    entry.times = sorted(
        {time for table in tables for time in times_of(table) if np.isfinite(time)}
    )
    last = next((table for table in reversed(tables) if table.mode is None), tables[-1])
    latest = at_time([x for x in tables if (x.case, x.mode) == (last.case, last.mode)], None)[0]
    ids = np.unique(np.concatenate([table.rows.ids for table in latest]))
    if not len(ids):
        raise ModelError("it has no rows that failprob can read")
    entry.count, entry.ids = len(ids), id_ranges(ids)
    entry.points = _keys([table.rows.points for table in latest])
    entry.layers = _keys([table.rows.layers for table in latest])
    entry.components = list(dict.fromkeys(x for table in latest for x in table.components))
    first = next(table for table in latest if len(table.rows.ids))
    entry.examples = list(_examples(first, file))


def _keys(parts: list[np.ndarray | None]) -> str:
    numbers = np.unique(np.concatenate([[NOWHERE], *(x for x in parts if x is not None)]))
    words = ["center"] * (CENTER in numbers) + [id_ranges(numbers[numbers >= 0])] * int(
        numbers[-1] >= 0
    )
    return ", ".join(words)


def _examples(table: Table, file: ResultFile) -> Iterator[dict[str, Any]]:
    """Yield keys for one value and for the whole field, each tried on the file."""
    component = None
    if table.meaning.default is None:
        has_mises = table.name == "stress" and (
            table.heading(VON_MISES) or table.parts_of(VON_MISES)
        )
        usual = [x for x in table.rows.names if x.upper() in ("AXIAL", "S-MAX", "NORMAL-X")]
        component = VON_MISES if has_mises else (usual or table.rows.names)[0]
    several = len({x.case for x in file.tables if x.name == table.name}) > 1
    keys = {"case": table.case if several else None, "mode": table.mode}
    for number in (int(table.rows.ids[0]), None)[
        : 1 if table.meaning.kind in ("mode", "row") else 2
    ]:
        names = [table.name] if number is not None else []
        narrow = table.names[2:3] if table.meaning.kind == "element" else []
        is_mixed = any(x.name == table.name and x.group != table.group for x in file.tables)
        for name in (*names, *narrow * is_mixed, *table.names):
            own = {"table": name, **keys, "id": number, "component": component}
            own = {key: value for key, value in own.items() if value is not None}
            try:
                file.select(Query(**own))  # type: ignore[arg-type]
            except ModelError:
                continue
            yield own
            break
