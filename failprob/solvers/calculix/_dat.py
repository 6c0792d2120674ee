"""CalculiX's `.dat` file: what *NODE PRINT and *EL PRINT ask for, and eigenvalues."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from failprob.solvers._listing import Listing, fields
from failprob.solvers._numbers import read_number
from failprob.solvers._records import (
    Layout,
    Record,
    keyed,
    named,
    plain_layout,
    read_rows,
    starts_row,
)
from failprob.solvers._table import Meaning, Rows, Table, modes

HEADING = re.compile(
    r" *(?P<what>[a-z][a-z -]*?) *(?:\((?P<columns>.*)\) *)?for +set +(?P<set>\S+) +and time +"
    r"(?P<time>\S+)"
)
# Any other heading ends the table above it.
_MARK = re.compile(r" *(?:[a-z]{3,} [a-z(]|(?:[A-Z] ){4}|INCREMENT )")
_NAMES = {
    "displacements": "displacement",
    "stresses": "stress",
    "forces": "reaction",
    "total force": "total_reaction",
    "strains": "strain",
    "mechanical strains": "mechanical_strain",
    "equivalent plastic strain": "plastic_strain",
    "internal state variables": "sdv",
    "temperatures": "temperature",
    "velocities": "velocity",
}
_TENSOR = (("sxx", "syy", "szz"), ("sxy", "sxz", "syz"))
_ALIASES = {"szx": "sxz", "ezx": "exz"} | {
    f"{theirs}{number}": f"{own}{axis}"
    for theirs, own in (("U", "v"), ("RF", "f"))
    for number, axis in enumerate("xyz", 1)
}
_MODES = {
    "EIGENVALUEOUTPUT": (
        "frequency",
        ("EIGENVALUE", "RAD/TIME", "CYCLES/TIME", "IMAGINARY PART"),
        modes("CYCLES/TIME", frequency="CYCLES/TIME", cycles="CYCLES/TIME"),
    ),
    "BUCKLINGFACTOROUTPUT": (
        "buckling",
        ("BUCKLING FACTOR",),
        modes("BUCKLING FACTOR", factor="BUCKLING FACTOR", eigenvalue="BUCKLING FACTOR"),
    ),
}


def dat_tables(listing: Listing, path: Path) -> list[Table]:
    tables: list[Table] = []
    step = mode = None
    harmonic: list[Table] = []
    is_harmonic = False
    for line, end in pairwise([*listing.find(_MARK), len(listing)]):
        text, span = listing.line(line), (line + 1, end)
        title = "".join(text.split())
        if match := re.fullmatch(r"STEP(\d{1,9})", title):
            step, mode = int(match[1]), None
        elif match := re.fullmatch(r"EIGENVALUENUMBER(\d{1,9})", title):
            mode = int(match[1])
        elif title.startswith("PARTICIPATIONFACTORSFORFREQUENCY"):
            mode, harmonic, is_harmonic = None, [], True
        elif title in _MODES:
            name, names, meaning = _MODES[title]
            load = partial(_mode_rows, listing, span, names)
            tables.append(Table(name=name, meaning=meaning, load=load, case=step))
            mode = None
        elif match := HEADING.match(text[:400]):
            table = _table(listing, span, match)
            if mode is not None and _leaves_mode(table, tables, mode):
                mode = None
            table.case, table.mode = step, mode
            # At each frequency of a harmonic response, the real parts come first.
            is_harmonic = is_harmonic and all(x.time == table.time for x in harmonic)
            if is_harmonic:
                if (table.name, table.group) in [(x.name, x.group) for x in harmonic]:
                    table.name = f"imaginary_{table.name}"
                harmonic.append(table)
            tables.append(table)
    if step is None:
        _number_steps(tables, _increments(path.with_suffix(".sta")))
    return [x if x.mode is None else replace(x, time=None) for x in tables]


def _leaves_mode(table: Table, earlier: list[Table], mode: int) -> bool:
    """Nothing marks the end of the last mode, but the next step has another time or repeats."""
    for other in reversed(earlier):
        if other.mode != mode:
            break
        if other.time != table.time or (other.name, other.group) == (table.name, table.group):
            return True
    return False


def _mode_rows(listing: Listing, span: tuple[int, int], names: tuple[str, ...]) -> Rows:
    # Cyclic symmetry adds the nodal diameter in front, and old versions have no imaginary part.
    heading = "".join(listing.line(line) for line in range(span[0], min(span[0] + 6, span[1])))
    keys = ("point", "id") if "DIAMETER" in heading else ("id",)
    names = names if "IMAGINARY" in heading else names[:3]
    return read_rows(listing, [span], plain_layout(names, keys), names)


def _table(listing: Listing, span: tuple[int, int], match: re.Match[str]) -> Table:
    what = match["what"]
    names = [name.strip() for name in (match["columns"] or "").split(",")]
    keys = ["id"]
    in_element = names[0].startswith("elem")
    if in_element:
        # The comma after integ.pnt. is missing from some headings.
        rest = ",".join(names[1:])
        keys += ["point"] * rest.startswith("integ.pnt.")
        names = rest.removeprefix("integ.pnt.").strip(", ").split(",")
    names = [name for name in names if name] or [what.removesuffix("s")]
    if names == ["values"]:  # State variables, as many as the material has.
        count = sum("." in x.text for x in fields(listing.shape(span[0] + 1)))
        names = [f"SDV{number + 1}" for number in range(max(count, 1))]
    meaning = Meaning(
        kind="row" if what.startswith("total") else "element" if in_element else "node",
        aliases=_ALIASES,
        tensor=_TENSOR,
        vector=names if len(names) == 3 and not in_element else (),
    )
    return Table(
        name=_NAMES.get(what, re.sub(r"\W+", "_", what)),
        meaning=meaning,
        load=partial(_rows, listing, span, names, [] if meaning.kind == "row" else keys),
        time=read_number(match["time"]),
        group=match["set"],
    )


def _rows(listing: Listing, span: tuple[int, int], names: list[str], keys: list[str]) -> Rows:
    return read_rows(listing, [span], _layout(names, keys), names, numbered=bool(keys))


def _layout(names: list[str], keys: list[str]) -> Layout:
    def layout(shape: str) -> list[Record]:
        found = fields(shape)
        if not found or (keys and not starts_row(found)):
            return []
        # After the values may come L, for local axes, or the name of an orientation.
        values = found[len(keys) :]
        if len(values) > len(names) and "." not in values[len(names)].text:
            values = values[: len(names)]
        return [keyed(named(names, values), keys, found)]

    return layout


def _increments(path: Path) -> list[tuple[int, float]] | None:
    """Return the step and the total time of each converged increment in a `.sta` file."""
    if not path.is_file():
        return None
    rows = [line.split() for line in path.read_text(encoding="latin-1").splitlines()]
    rows = [row for row in rows if len(row) == 7 and (row[0] + row[2]).isdecimal()]
    return [(int(row[0]), read_number(row[4]) or 0.0) for row in rows]


def _number_steps(tables: list[Table], increments: list[tuple[int, float]] | None) -> None:
    """Before version 2.21 the file has only times. The `.sta` file has the step of each time."""
    frames = _frames(tables)
    for number, frame in enumerate(frames):
        for table in frame:
            table.increment = number
    if increments is None:
        times = [
            frame[0].time
            for frame in frames
            if frame[-1].meaning.kind != "mode" and frame[-1].mode is None
        ]
        # With one increment of the usual length in each step, the times count the steps.
        if times == list(range(1, len(times) + 1)):
            for number, frame in enumerate(frames, 1):
                for table in frame:
                    table.case = number
        return
    timed = {step for step, _ in increments}
    step, position = 0, 0
    has_modes = [any(table.meaning.kind == "mode" for table in frame) for frame in frames]
    for number, frame in enumerate(frames):
        found = None
        if not has_modes[number]:
            found = _find_time(increments, position, frame[0].time or 0.0)
        if found is not None:
            step, position = increments[found][0], found + 1
        elif step in timed or not step or any(has_modes[max(number - 1, 0) : number + 1]):
            step = next(n for n in range(step + 1, step + len(timed) + 2) if n not in timed)
        for table in frame:
            table.case = step


def _find_time(increments: list[tuple[int, float]], start: int, time: float) -> int | None:
    numbers = range(start, len(increments))
    return next((n for n in numbers if math.isclose(increments[n][1], time, rel_tol=6e-6)), None)


def _frames(tables: list[Table]) -> list[list[Table]]:
    """Group the tables of one increment, or of one step that finds modes."""
    frames: list[list[Table]] = []
    for table in tables:
        last = frames[-1] if frames else []
        is_plain = bool(last) and last[-1].meaning.kind != "mode" and last[-1].mode is None
        if table.name == "buckling":
            joins = is_plain  # The state under the buckling load is printed first.
        elif table.mode is not None:
            joins = bool(last)
        else:
            joins = is_plain and table.time == last[0].time
            joins &= (table.name, table.group) not in [(x.name, x.group) for x in last]
        if joins:
            last.append(table)
        else:
            frames.append([table])
    return frames
