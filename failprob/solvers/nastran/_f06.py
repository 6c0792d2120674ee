"""The tables of Nastran's printed output, as MSC and NX (Simcenter) lay them out."""

import re
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise

import numpy as np

from failprob._errors import ModelError
from failprob.solvers._listing import Listing, fields
from failprob.solvers._numbers import read_number
from failprob.solvers._records import read_rows
from failprob.solvers._table import Rows, Table
from failprob.solvers.nastran import _columns as columns
from failprob.solvers.nastran._f06_layouts import form_of, modes_layout, through_time

PAGE = re.compile(r".{20,} PAGE *[9*]+ *$")
# At the right of a page's label stands the subcase's own card, with any comment that it has.
_LABELLED = re.compile(r".{80,}? (?:SUBC[A-Z]*|SYMCOM|SYM|REPCASE) *=? *(\d{1,9})")
_MARK = re.compile(
    rf"(?P<page>{PAGE.pattern})"
    r"|(?P<case>(?:9 *|.{60,}) (?:SUBCASE|SUBCOM|SYMCOM|SYM|REPCASE) *=? *9+"
    r"(?: +STEP +9+)? *$)"
    r"|(?P<title>.? *(?:CYCLES *= *\S+ +|\* )*(?:[A-Z] +){3}[A-Z](?: |$))"
    r"|(?P<value>.? *(?:TIME|LOAD STEP|EIGENVALUE|POINT-ID|ELEMENT-ID) *= *\S+ *$)"
    r"|(?P<cycle> *\^\^\^ .* INITIATED\. +DESIGN CYCLE)"
    r"|(?P<message>.? *(?:\*\*\*|\^\^\^) ?[A-Z])"
)
_CASE = re.compile(r".*(?:CASE|COM|SYM) *=? *(\d{1,9})")
_SUPERELEMENT = re.compile(r".{80,} SUPERELEMENT +(\d{1,9})")
_SOLUTION = re.compile(r"[ 9]*SOL +(?:999|SEBUCKL)", re.IGNORECASE)
_AT_GRIDS = {
    "DISPLACEMENTVECTOR": "displacement",
    "REALEIGENVECTOR": "displacement",
    "VELOCITYVECTOR": "velocity",
    "ACCELERATIONVECTOR": "acceleration",
    "LOADVECTOR": "load",
    "FORCESOFSINGLE-POINTCONSTRAINT": "reaction",
    "FORCESOFMULTIPOINTCONSTRAINT": "mpc_force",
    "FORCESOFMULTI-POINTCONSTRAINT": "mpc_force",
}
_IN_ELEMENTS = re.compile(
    r"(?P<nonlinear>NONLINEAR)?(?P<what>STRESS|STRAIN|FORCE)(?:ES|S|DISTRIBUTION)IN"
    r"(?P<words>[^(]*)(?:\(C?(?P<type>\w+)\))?"
)
_FAMILIES = {
    "LAYEREDCOMPOSITE": "ply",
    "HYPERELASTIC": "",
    "SOLID": "solid",
    "QUADRILATERAL": "shell",
    "TRIANGULAR": "shell",
    "BARELEMENTS": "bar",
    "BEAMELEMENTS": "beam",
    "RODELEMENTS": "rod",
    "SCALARSPRINGS": "spring",
    "BUSHELEMENTS": "bush",
    "SHEARPANELS": "panel",
}
_MODES = (
    *("EXTRACTION ORDER", "EIGENVALUE", "RADIANS", "CYCLES"),
    *("GENERALIZED MASS", "GENERALIZED STIFFNESS"),
)
_EIGENVALUES = "REALEIGENVALUES"
# These lists repeat the one before them, with residual vectors added or with modes left out.
_REPEATED = re.compile("AFTER AUGMENTATION|ACTUAL MODES USED")
_HEADING_LINES = 6


@dataclass
class _Printed:
    """A table as it is printed, over one or more pages. `values` stand above its title.

    `cycle` grows with the design cycles of an optimization, each of which may print the table.
    """

    title: str
    case: int | None
    values: dict[str, str]
    cycle: int
    spans: list[tuple[int, int]] = field(default_factory=list)


def f06_tables(listing: Listing) -> list[Table]:
    tables: list[Table] = []
    solutions = (listing.line(line).upper() for line in listing.find(_SOLUTION))
    is_buckling = any(re.search("SOL +(105|SEBUCKL)", text) for text in solutions)
    spectrum = superelement = None
    seen: dict[tuple[int | None, int, str], list[str]] = {}
    for number, printed in enumerate(_printed_tables(listing)):
        if printed.title == _EIGENVALUES:
            is_first = spectrum is None or superelement != printed.values.get("SUPERELEMENT")
            if is_first or not _REPEATED.search(_heading(listing, printed)):
                tables.append(spectrum := _eigenvalues(listing, printed, is_buckling))
                spectrum.increment, superelement = number, printed.values.get("SUPERELEMENT")
        elif table := _table(listing, printed):
            if "EIGENVALUE" in printed.values or "EIGENVECTOR" in printed.title:
                earlier = seen.setdefault((printed.case, printed.cycle, printed.title), [])
                table.mode = _mode(printed, earlier, spectrum)
                if spectrum and spectrum.case is None:
                    spectrum.case = printed.case
            tables.append(table)
    for table in tables:
        table.case = 1 if table.case is None else table.case
    return tables


def _printed_tables(listing: Listing) -> list[_Printed]:
    @cache
    def kind_of(shape: str) -> str | None:
        match = _MARK.match(shape)
        return match and match.lastgroup

    found: list[_Printed] = []
    case, values, label, cycle = None, dict[str, str](), -1, 0
    for line, end in pairwise([*listing.find(_MARK), len(listing)]):
        kind = kind_of(listing.shape(line))
        if kind == "page":
            # The user's subtitle and label follow, and may hold any words.
            label = line + 2 if listing.shape(line + 2).startswith("9") else line
            match = _LABELLED.match(listing.line(line + 2))
            case = int(match[1]) if match else None
            match = _SUPERELEMENT.match(listing.line(line + 1))
            values = {"SUPERELEMENT": match[1]} if match else {}
        elif kind == "case" and (line > label or case is None):
            match = _CASE.match(listing.line(line))
            case = int(match[1]) if match else case
        elif kind == "cycle":
            cycle += 1
        elif kind == "value" and line > label:
            name, _, value = listing.line(line)[1:].partition("=")
            values = values | {name.strip(): value.strip()}
        elif kind == "title" and line > label:
            words = listing.line(line)[1:].split()
            title = "".join(words[3:] if words[0] == "CYCLES" else words)
            printed = _Printed(title, case, values, cycle, [(line + 1, end)])
            if found and _goes_on(listing, found[-1], printed):
                found[-1].spans += printed.spans
            else:
                found.append(printed)
    return found


def _goes_on(listing: Listing, last: _Printed, new: _Printed) -> bool:
    if (last.title, last.case, last.values) != (new.title, new.case, new.values):
        return False
    if last.cycle != new.cycle:
        return False
    if new.title == _EIGENVALUES:
        notes = [_REPEATED.findall(_heading(listing, printed)) for printed in (last, new)]
        if notes[0] != notes[1]:
            return False
    elif "EIGENVALUE" not in new.values:
        return True
    # A list of eigenvalues may follow another, and two modes may have the same eigenvalue.
    return _first_key(listing, last.spans[0]) != _first_key(listing, new.spans[0])


def _first_key(listing: Listing, span: tuple[int, int]) -> list[str]:
    for line in range(*span):
        found = fields(listing.line(line), 1)
        if found and found[0].is_whole:
            return [f"{x.text} {x.end}" for x in found[:2] if x.is_whole]
    return []


def _heading(listing: Listing, printed: _Printed) -> str:
    start, end = printed.spans[0]
    return "\n".join(listing.line(line) for line in range(start, min(end, start + _HEADING_LINES)))


def _eigenvalues(listing: Listing, printed: _Printed, is_buckling: bool) -> Table:
    return Table(
        name="buckling" if is_buckling else "frequency",
        meaning=columns.BUCKLING if is_buckling else columns.FREQUENCY,
        load=partial(read_rows, listing, printed.spans, partial(modes_layout, _MODES), _MODES),
        case=printed.case,
    )


def _mode(printed: _Printed, earlier: list[str], spectrum: Table | None) -> int:
    """Only an eigenvector has its number. Other tables have just the eigenvalue."""
    if match := re.search(r"NO\.(\d{1,9})$", printed.title):
        return int(match[1])
    earlier.append(text := printed.values.get("EIGENVALUE", ""))
    if spectrum:
        values = spectrum.rows.column("EIGENVALUE").values
        same = spectrum.rows.ids[np.isclose(values, read_number(text) or 0, rtol=2e-6, atol=0)]
        if (count := earlier.count(text)) <= len(same):
            return int(same[count - 1])
    return len(earlier)


def _table(listing: Listing, printed: _Printed) -> Table | None:
    group = ""
    if name := _AT_GRIDS.get(printed.title.partition("NO.")[0]):
        family, meaning = "grid", columns.AT_GRIDS
    elif match := _IN_ELEMENTS.match(printed.title):
        name = match["what"].lower()
        family = next((own for words, own in _FAMILIES.items() if words in match["words"]), "")
        group = match["type"] or match["words"]
        if "DISTRIBUTION" in printed.title:
            family = "stations" if name != "force" else ""
        if match["nonlinear"]:
            family, group = "", f"nonlinear {group}"
        group = "CONROD" if group == "ONROD" else group + "_PLY" * (family == "ply")
        meaning = columns.in_elements(name, family)
    else:
        return None
    time = printed.values.get("TIME") or printed.values.get("LOAD STEP")
    return Table(
        name=name,
        meaning=meaning,
        load=partial(_rows, listing, printed, name, family),
        case=printed.case,
        time=read_number(time) if time else None,
        increment=printed.cycle,
        group=group,
    )


def _rows(listing: Listing, printed: _Printed, name: str, family: str) -> Rows:
    heading = _heading(listing, printed)
    layout, names, layered = form_of(name, family, heading)
    place = printed.values.get("POINT-ID") or printed.values.get("ELEMENT-ID")
    if place is None:
        return read_rows(listing, printed.spans, layout, names, layered=layered)
    if "TIME" not in heading or not place.isdecimal():
        raise ModelError(
            f"the table at {listing.quoted(printed.spans[0][0] - 1)} is in SORT2, and not by time. "
            "Ask Nastran for SORT1"
        )
    layout = partial(through_time, layout)
    return read_rows(listing, printed.spans, layout, names, layered=layered, place=int(place))
