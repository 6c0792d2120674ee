"""What ANSYS prints for PRNSOL, PRRSOL, PRESOL, PRETAB and SET,LIST, with or without headers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from failprob.solvers._listing import Field, Listing, fields
from failprob.solvers._numbers import NO_VALUE, read_number
from failprob.solvers._records import Record, lines_in, named, read_rows, repeats
from failprob.solvers._table import Kind, Meaning, Rows, Table, modes

PRINT = re.compile(
    r" *PRINT +(?:(\S+) .*?)?(NODAL|REACTION|ELEMENT) (?:SOLUTIONS?|TABLE ITEMS) PER"
)
TITLE = re.compile(r" *\*{5} +POST[19] .*LISTING")
SETS = re.compile(r" *SET +TIME/FREQ")
_ROW = re.compile(rf" *(?:9+|\*{{3,}})(?: *-| +)(?:9*\.9|9+\.|{NO_VALUE.pattern})", re.IGNORECASE)
_ELEMENT = re.compile(r" *ELEMENT= *(9+)")
_BLANK = re.compile(r"9? *$")
_BANNER = re.compile(r".*(?:ENGINEERING ANALYSIS SYSTEM|VERSION=.* CP=)")
_BANNER_LINES = 5
_COLUMNS = re.compile(r" *(NODE|ELEM|STAT)((?: +[A-Z][\w%]*)+) *$")
_SUMMARY = re.compile(r" *(?:MAXIMUM|MINIMUM|TOTAL) (?:ABSOLUTE )?VALUES")
_STEP = re.compile(r".*LOAD STEP= *(\d{1,9}) +SUBSTEP= *(\d{1,9})")
_TIME = re.compile(r" *(TIME|FREQ|FACT|TIME/FREQUENCY)= *(\S+)")
_MODES = {
    SETS: ("frequency", ("TIME/FREQ", "LOAD STEP", "SUBSTEP", "CUMULATIVE")),
    re.compile(r" *MODE +FREQUENCY \(HERTZ\) *$"): ("frequency", ("FREQUENCY",)),
    re.compile(r" *(?:SHAPE|MODE)(?: NO\.?| NUMBER)? +LOAD MULTIPLIER"): (
        "buckling",
        ("LOAD MULTIPLIER",),
    ),
}

_AXES, _PLANES = ("X", "Y", "Z"), ("XY", "YZ", "XZ")
_TABLES = {
    "displacement": r"U[XYZ]|USUM|ROT[XYZ]|RSUM",
    "stress": r"S(?:[XYZ123]|XY|YZ|XZ|INT|EQV)",
    "reaction": r"[FM][XYZ]",
    "strain": r"EPTO\w+",
    "elastic_strain": r"EPEL\w+",
    "plastic_strain": r"EPPL\w+",
    "temperature": r"TEMP",
}
# With no header, the item and the number of columns tell what they are.
_UNHEADED = {
    ("S", 6): "SX SY SZ SXY SYZ SXZ",
    ("S", 5): "S1 S2 S3 SINT SEQV",
    ("U", 4): "UX UY UZ USUM",
    ("U", 3): "UX UY USUM",
    ("ROT", 4): "ROTX ROTY ROTZ RSUM",
    ("DOF", 2): "UX UY",
    ("DOF", 3): "UX UY UZ",
    ("DOF", 6): "UX UY UZ ROTX ROTY ROTZ",
    ("F", 2): "FX FY",
    ("F", 3): "FX FY FZ",
    ("M", 3): "MX MY MZ",
    ("REACTION", 6): "FX FY FZ MX MY MZ",
    ("TEMP", 1): "TEMP",
    **{
        (item, count): " ".join(item + part for part in (*_AXES, *_PLANES, "EQV")[:count])
        for item in ("EPEL", "EPPL", "EPTO")
        for count in (6, 7)
    },
}
_ITEMS = {"S": "stress", "U": "displacement", "DOF": "displacement", "ROT": "displacement"}


@dataclass
class Printed:
    """A listing as it is printed, over one or more pages."""

    item: str = ""
    source: str = ""
    """NODAL, REACTION or ELEMENT; or TABLE for PRETAB; or the name of a table of modes."""
    names: Sequence[str] = ()
    heading: str = ""
    step: tuple[int, int] | None = None
    time: float | None = None
    is_modal: bool = False
    has_title: bool = False
    has_summary: bool = False
    spans: list[tuple[int, int]] = field(default_factory=list)


class _Scanner:
    """Reads the lines of text, in order. Rows that follow belong to `current`."""

    def __init__(self) -> None:
        self.found: list[Printed] = []
        self.current: Printed | None = None
        self._state = Printed()
        self._banner_end = -1
        self._in_heading = False

    def read(self, text: str, line: int) -> None:
        if _BANNER.match(text):
            self._banner_end = line + _BANNER_LINES
        elif match := PRINT.match(text):
            source = "TABLE" if "TABLE ITEMS" in text else match[2]
            self._start(Printed(match[1] or "", source))
        elif TITLE.match(text):
            if self.current is None or self.current.source.islower():
                kinds = ("REACTION", "TABLE", "ELEMENT")
                self._start(Printed(source=next((x for x in kinds if x in text), "NODAL")))
            assert self.current
            self.current.has_title = self._in_heading = True
        elif match := _COLUMNS.match(text):
            self._read_columns(match, text)
        elif _SUMMARY.match(text):
            if self.current:
                self.current.has_summary = True
            self.current = None
        elif not (self._read_state(text) or self._read_modes(text)):
            is_inside = self._in_heading or line <= self._banner_end
            self.current = self.current if is_inside else None

    def _start(self, printed: Printed) -> None:
        self.current, self._in_heading = printed, True

    def _read_columns(self, match: re.Match[str], text: str) -> None:
        names = match[2].split()
        if match[1] == "STAT":
            return
        if self.current is None and _table_name(names):
            self._start(Printed(source="NODAL" if match[1] == "NODE" else "TABLE"))
        elif self.current and self.current.spans and self.current.names != names:
            self._start(replace(self.current, spans=[]))
        if self.current:
            self.current.names, self.current.heading = names, text

    def _read_state(self, text: str) -> bool:
        if match := _STEP.match(text):
            step = int(match[1]), int(match[2])
            if self.current and self.current.spans and self.current.step != step:
                self._start(replace(self.current, spans=[]))
            self._state = Printed(step=step)
        elif match := _TIME.match(text):
            self._state.time, self._state.is_modal = read_number(match[2]), match[1][0] == "F"
        return match is not None

    def _read_modes(self, text: str) -> bool:
        for pattern, (name, names) in _MODES.items():
            if pattern.match(text):
                if not (self.current and self.current.names == names):
                    self._start(Printed(source=name, names=names))
                return True
        return False

    def add_rows(self, span: tuple[int, int]) -> None:
        if (printed := self.current) is None:
            return
        if not printed.spans:
            self.found.append(printed)
            state = self._state
            printed.step, printed.time, printed.is_modal = state.step, state.time, state.is_modal
        printed.spans.append(span)
        self._in_heading, self._banner_end = False, -1


def printed_listings(listing: Listing) -> list[Printed]:
    is_row = listing.matching(_ROW) | listing.matching(_ELEMENT)
    rows_before = np.concatenate([[0], np.cumsum(listing.matching(_ROW))])
    is_element = listing.matching(_ELEMENT)
    texts = np.flatnonzero(~is_row & ~listing.matching(_BLANK)).tolist()
    scanner, start = _Scanner(), None
    for line, end in pairwise([*texts, len(listing)]):
        scanner.read(listing.line(line)[:400], line)
        if rows_before[end] > rows_before[line]:
            # The line that names an element stands above the heading of its columns.
            scanner.add_rows((line + 1 if start is None else start, end))
            start = None
        elif (named_at := np.flatnonzero(is_element[line:end])).size:
            start = line + int(named_at[-1])
    return scanner.found


def listing_tables(listing: Listing) -> list[Table]:
    tables, counts = [], Counter[tuple[str, ...]]()
    for number, printed in enumerate(printed_listings(listing)):
        if printed.source.islower():
            tables.append(_mode_table(listing, printed, number))
            continue
        names = printed.names or _unheaded(listing, printed)
        name = _name(printed, names)
        counts[key := (name, printed.source, *names)] += 1
        case, substep = printed.step or (counts[key], 0)
        tables.append(
            Table(
                name=name,
                meaning=_meaning(printed, name, names),
                load=partial(_rows, listing, printed, names),
                case=case,
                time=None if printed.is_modal else printed.time,
                increment=substep,
                mode=substep if printed.is_modal else None,
            )
        )
    return tables


def _table_name(names: Sequence[str]) -> str | None:
    return next((x for x, pattern in _TABLES.items() if re.fullmatch(pattern, names[0])), None)


def _name(printed: Printed, names: Sequence[str]) -> str:
    if printed.source == "TABLE":
        return "etable"
    if printed.source == "REACTION":
        return "reaction"
    name = _table_name(names) or _ITEMS.get(printed.item) or (printed.item or names[0]).lower()
    # The loads that PRNLD lists have the same columns as reactions, and the opposite sign.
    is_known = printed.source == "ELEMENT" or printed.has_title
    return "force" if name == "reaction" and is_known else name


def _meaning(printed: Printed, name: str, names: Sequence[str]) -> Meaning:
    kind: Kind = "element" if printed.source in ("ELEMENT", "TABLE") else "node"
    vector = [x for x in names if re.fullmatch("[UF][XYZ]", x)]
    return Meaning(
        kind=kind,
        point="node",
        layer="surface",
        aliases={"SZX": "SXZ", "MAGNITUDE": "USUM"},
        # A node has no value for a degree of freedom that it lacks, or that is not held.
        optional=names if name in ("displacement", "reaction") else (),
        tensor=([f"S{x}" for x in _AXES], [f"S{x}" for x in _PLANES]),
        vector=vector if len(vector) > 1 and name == "displacement" else (),
    )


def _fullest_row(listing: Listing, printed: Printed) -> list[Field]:
    numbers = np.unique(listing.shape_numbers[lines_in(printed.spans)])
    shapes = (listing.shapes[number] for number in numbers)
    return max((fields(shape) for shape in shapes if _ROW.match(shape)), key=len)[1:]


def _unheaded(listing: Listing, printed: Printed) -> list[str]:
    count = len(_fullest_row(listing, printed))
    names = _UNHEADED.get((printed.item, count)) or _UNHEADED.get((printed.source, count))
    return names.split() if names else [str(number + 1) for number in range(count)]


def _cell_width(listing: Listing, printed: Printed) -> float:
    columns = fields(printed.heading)[1:] if printed.heading else _fullest_row(listing, printed)
    if len(columns) < 2:
        return np.inf
    return round((columns[-1].start - columns[0].start) / (len(columns) - 1))


def _rows(listing: Listing, printed: Printed, names: Sequence[str]) -> Rows:
    width = _cell_width(listing, printed)
    in_elements = printed.source == "ELEMENT"

    def layout(shape: str) -> list[Record]:
        if match := _ELEMENT.match(shape):
            return [Record(id=Field("", *match.span(1)), starts_row=False)]
        if not _ROW.match(shape):
            return []
        key, *found = fields(shape)
        values = named(names, found)
        if len(found) < len(names) and "*" not in shape and all(x.is_number for x in found):
            cells = [int((x.start - key.end) // width) for x in found]
            if len(set(cells)) == len(cells) and cells[-1] < len(names):
                values = {names[cell]: x for cell, x in zip(cells, found, strict=True)}
        return [Record(values, point=key) if in_elements else Record(values, key)]

    rows = read_rows(listing, printed.spans, layout, names)
    # A shell lists its nodes once for each surface.
    order = np.lexsort([key for key in (rows.points, rows.ids) if key is not None])
    layers = np.empty(len(order), np.int64)
    layers[order] = repeats(*(key[order] for key in (rows.ids, rows.points) if key is not None))
    rows.layers = layers if (layers > 1).any() else None
    return rows


def _mode_table(listing: Listing, printed: Printed, number: int) -> Table:
    names = printed.names

    def layout(shape: str) -> list[Record]:
        found = fields(shape)
        return (
            [Record(named(names, found[1 : len(names) + 1]), found[0])] if _ROW.match(shape) else []
        )

    aliases = dict.fromkeys(("frequency", "freq", "cycles"), names[0])
    if printed.source == "buckling":
        aliases = dict.fromkeys(("factor", "eigenvalue"), names[0])
    return Table(
        name=printed.source,
        meaning=modes(names[0], **aliases),
        load=partial(read_rows, listing, printed.spans, layout, names),
        increment=number,
    )
