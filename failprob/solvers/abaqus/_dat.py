"""Abaqus's `.dat` file: what *NODE PRINT and *EL PRINT ask for, and eigenvalues."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from failprob.solvers._listing import Listing, fields
from failprob.solvers._numbers import read_number
from failprob.solvers._records import Record, keyed, named, plain_layout, read_rows
from failprob.solvers._table import CENTER, Meaning, Rows, Table, Tensor, modes

COLUMNS = re.compile(r" *(?:ELEMENT|NODE)[A-Z ]* FOOT- ")
EIGENVALUES = re.compile(r" *E I G E N V A L U E +O U T P U T")
_MARK = re.compile(
    rf"{COLUMNS.pattern}| *(?:(?:[A-Z] ){{4}}|THE FOLLOWING TABLE|INCREMENT +9+ SUMMARY"
    r"|STEP TIME COMPLETED|MAXIMUM |MINIMUM |TOTAL |THE ANALYSIS HAS|\*\*\*[A-Z])"
)
_VARIABLES = {
    "displacement": r"UR?\d",
    "reaction": r"R[FM]\d",
    "stress": r"S\d\d|SP\d|MISES|TRESC|PRESS|INV3",
    "strain": r"[LN]?E(?:\d\d|P\d)",
    "elastic_strain": r"EE(?:\d\d|P\d)",
    "plastic_strain": r"PE(?:\d\d|P\d|EQ|MAG)",
    "velocity": r"VR?\d",
    "acceleration": r"AR?\d",
    "load": r"C[FM]\d",
    "section_force": r"S[FM]\d",
    "temperature": r"NT\d*|TEMP",
}
# The stresses that each type of element has. Von Mises needs them all.
_STRESSES = {
    r"C3D|CCL|CSS": "11 22 33 12 13 23",
    r"CGAX": "11 22 33 12 13 23",
    r"CPE|CAX": "11 22 33 12",
    r"T[23]D|B2": "11",
    r"B3|PIPE3": "11 12",
    r"SAX|MAX": "11 22",
    r"": "11 22 12",
}
_FREQUENCY = (
    *("EIGENVALUE", "RAD/TIME", "CYCLES/TIME"),
    *("GENERALIZED MASS", "COMPOSITE MODAL DAMPING"),
)
_ZERO_ROWS = "Abaqus leaves out a row whose values are all zero"


@dataclass
class _State:
    """What the lines above a table say of it."""

    case: int = 1
    increment: int = 0
    time: float | None = None
    mode: int | None = None
    element_type: str = ""
    at_center: bool = False

    def read(self, listing: Listing, line: int) -> None:
        text = listing.line(line)
        title = "".join(text.split())
        if match := re.match(r" *S T E P +(\d{1,9}) ", text):
            if int(match[1]) != self.case:
                self.case, self.increment, self.time, self.mode = int(match[1]), 0, None, None
        elif match := re.fullmatch(r"INCREMENT(\d{1,9})SUMMARY", title):
            self.increment, self.time = int(match[1]), None
        elif match := re.search(r"TOTAL TIME COMPLETED +(\S+)", text):
            self.time = read_number(match[1])
        elif match := re.fullmatch(r"EIGENVALUENUMBER(\d{1,9})", title):
            self.mode = int(match[1])
        elif title.startswith("THEFOLLOWINGTABLE"):
            match = re.search(r"TYPE\s+(\w+)", f"{text} {listing.line(line + 1)}")
            self.element_type, self.at_center = match[1] if match else "", "CENTROID" in text


def dat_tables(listing: Listing) -> list[Table]:
    tables, state = [], _State()
    heading, spans = "", list[tuple[int, int]]()
    for line, end in pairwise([*listing.find(_MARK), len(listing)]):
        text = listing.line(line)
        if not COLUMNS.match(text):
            state.read(listing, line)
            heading = ""
            if EIGENVALUES.match(text):
                tables.append(_eigenvalues(listing, (line + 1, end), state.case))
        elif text == heading:  # The heading is repeated on each page.
            spans.append((line + 1, end))
        else:
            heading, spans = text, [(line + 1, end)]
            tables += _tables(listing, spans, heading, state)
    return tables


def _eigenvalues(listing: Listing, span: tuple[int, int], case: int) -> Table:
    heading = "".join(listing.line(line) for line in range(span[0], min(span[0] + 20, span[1])))
    if "CYCLES" in heading:
        count = 3 + ("GENERALIZED" in heading) + ("COMPOSITE" in heading)
        name, names = "frequency", _FREQUENCY[:count]
        meaning = modes("CYCLES/TIME", frequency="CYCLES/TIME", cycles="CYCLES/TIME")
    else:
        name, names, meaning = "buckling", _FREQUENCY[:1], modes("EIGENVALUE", factor="EIGENVALUE")
    load = partial(read_rows, listing, [span], plain_layout(names), names)
    return Table(name=name, meaning=meaning, load=load, case=case)


def _tables(
    listing: Listing, spans: list[tuple[int, int]], heading: str, state: _State
) -> list[Table]:
    """One printed table may hold several variables, such as U and RF."""
    keys, names = (part.split() for part in heading.split("FOOT-", 1))
    whole = cache(partial(_rows, listing, spans, keys, names, state.at_center))
    variables: dict[str, list[str]] = {}
    for name in names:
        known = (table for table, pattern in _VARIABLES.items() if re.fullmatch(pattern, name))
        variables.setdefault(next(known, name.rstrip("0123456789").lower()), []).append(name)
    return [
        Table(
            name=name,
            meaning=Meaning(
                kind="node" if keys[0] == "NODE" else "element",
                point="node" if "NODE" in keys else "point",
                layer="section point",
                tensor=_tensor(state.element_type, own),
                vector=_vector(own),
                missing_id=_ZERO_ROWS,
            ),
            load=partial(_part, whole, own),
            case=state.case,
            time=state.time if state.mode is None else None,
            increment=state.increment,
            mode=state.mode,
            group=state.element_type,
        )
        for name, own in variables.items()
    ]


def _part(whole: Callable[[], Rows], names: list[str]) -> Rows:
    return whole().under({name: name for name in names})


def _vector(names: list[str]) -> list[str]:
    found = [name for name in names if re.fullmatch(r"(?:U|RF|V|A|CF)[123]", name)]
    return found if [name[-1] for name in found[:2]] == ["1", "2"] else []


def _tensor(element_type: str, names: Sequence[str]) -> Tensor:
    needed = next(own for start, own in _STRESSES.items() if re.match(start, element_type))
    used = {f"S{x}" for x in needed.split()} | {x for x in names if re.fullmatch(r"S\d\d", x)}
    return sorted(x for x in used if x[1] == x[2]), sorted(x for x in used if x[1] != x[2])


def _rows(
    listing: Listing, spans: list[tuple[int, int]], keys: list[str], names: list[str], center: bool
) -> Rows:
    roles = ["id", *("layer" if key == "SEC" else "point" for key in keys[1:])]

    def layout(shape: str) -> list[Record]:
        found = fields(shape)
        own, rest = found[: len(roles)], found[len(roles) :]
        if not rest or not all(x.is_whole or x.text.startswith("***") for x in own):
            return []
        if len(rest) > 1 and not rest[0].is_number:  # A footnote, such as OR for local axes.
            rest = rest[1:]
        if not any(x.is_number for x in rest[:2]):
            return []
        return [keyed(named(names, rest), roles, own)]

    rows = read_rows(listing, spans, layout, names)
    if center:
        rows.points = np.full(len(rows.ids), CENTER)
    return rows
