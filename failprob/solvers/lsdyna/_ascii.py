"""LS-DYNA's ASCII files: nodout, elout, spcforc, bndout, glstat and eigout.

They repeat their tables at very many times, so each kind is read as one table through time.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from failprob.solvers._listing import Field, Listing, fields
from failprob.solvers._numbers import read_number
from failprob.solvers._records import Layout, Record, named, plain_layout, read_rows
from failprob.solvers._table import Meaning, Rows, Table, modes

TIME = re.compile(r" *(?:(?:[a-z] +){6}.*(?:\( *at time|o u t p u t +t *=)|output at time *=)")
MODES = re.compile(r" *MODE +EIGENVALUE")
GLOBAL_TIME = re.compile(r" *time\.{5}")
_COLUMNS = re.compile(r" *nodal point +x-|.* (?:sig|eps)-xx | *ipt-shl +component ")
_MARK = re.compile(rf"{TIME.pattern}|{_COLUMNS.pattern}")
_TEXT = re.compile(r" *[A-Za-z]")
_ELEMENT = re.compile(r" *(9+)- *9* *$")
_POINT = re.compile(r" *(?:(9+)(?:- *9+)? +(?:(?!nan|inf)[a-z_]+)?|(?:lower|upper) +[a-z]+)")
_IN_PLANE = re.compile(r" *(9+) +p(9+) +stress ")
_BEAM = re.compile(r" *beam/truss # *= *(9+)")
_GLOBAL = re.compile(r" *([a-z][a-z /]*?) *\.{2,}(?= *\S+ *$)")

_PLANES = ("xx", "yy", "zz", "xy", "yz", "zx")
_STRESS, _STRAIN = (tuple(f"{what}-{x}" for x in _PLANES) for what in ("sig", "eps"))
_STRESSES = {
    "solid": (*_STRESS, "effsg", "yield function"),
    "shell": (*_STRESS, "plastic strain"),
    "tshell": (*_STRESS, "yield function"),
}
_FORCE, _MOMENT = (tuple(f"{x}-{what}" for x in "xyz") for what in ("force", "moment"))
_RESULTANTS = ("axial", "shear-s", "shear-t", "moment-s", "moment-t", "torsion")
_BEAM_STRESS = ("sigma 11", "sigma 12", "sigma 31", "plastic eps")
_IN_ELEMENTS = Meaning(
    kind="element",
    layer="surface",
    aliases={"von_mises": "effsg", "yield": "yield function", "sig-xz": "sig-zx"},
    tensor=(_STRESS[:3], _STRESS[3:]),
)
_IN_BEAMS = Meaning(kind="element", tensor=(_BEAM_STRESS[:1], _BEAM_STRESS[1:3]))
_REACTION = Meaning(
    aliases={f"{f}{x}": f"{x}-force" for x in "xyz" for f in ("", "f")}
    | {f"m{x}": f"{x}-moment" for x in "xyz"},
    vector=_FORCE,
)


@dataclass
class _History:
    """Every printing of one kind of table."""

    spans: list[tuple[int, int]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)


def ascii_tables(listing: Listing) -> list[Table]:
    histories: dict[str, _History] = {}
    time = np.nan
    for line, end in pairwise([*listing.find(_MARK), len(listing)]):
        text = listing.line(line)
        if TIME.match(listing.shape(line)):
            time = _time(text)
            starts = {"r e s u l t a n t s": "beam", "output at": "spc", "n o d a l   f o r": "bnd"}
            kind = next((own for words, own in starts.items() if words in text), None)
        else:
            kind = " ".join(text.split())
        if kind:
            history = histories.setdefault(kind, _History())
            history.spans.append((line + 1, end))
            history.times.append(time)
    tables = [x for kind, history in histories.items() for x in _tables(listing, kind, history)]
    return [*tables, *_eigenvalues(listing), *_global_table(listing)]


def _time(text: str) -> float:
    value = read_number(re.split("time|=", text)[-1].strip(" )"))
    return np.nan if value is None else value


def _tables(listing: Listing, kind: str, history: _History) -> list[Table]:
    def load(layout: Layout, names: Sequence[str], layered: bool = False) -> Callable[[], Rows]:
        spans, times = history.spans, history.times
        return cache(
            partial(read_rows, listing, spans, layout, names, layered=layered, times=times)
        )

    if kind.startswith("nodal point"):
        names = re.findall(r"[xyz]-\w+(?: vel| acc)?", kind)
        return _at_nodes(load(plain_layout(names), names), names)
    if kind == "bnd":
        return [Table(name="reaction", meaning=_REACTION, load=load(_boundary, _FORCE))]
    if kind == "spc":
        parts = [("forces", _FORCE), ("moments", _MOMENT)]
        found = [("reaction", _REACTION, load(partial(_spc, *x), x[1]), "") for x in parts]
    elif kind == "beam":
        found = [
            ("force", _IN_BEAMS, load(partial(_beam, False), _RESULTANTS), "beam"),
            ("stress", _IN_BEAMS, load(partial(_beam, True), _BEAM_STRESS), "beam"),
        ]
    elif kind.startswith("ipt-shl component"):
        meaning = replace(_IN_ELEMENTS, layer="in-plane point")
        found = [("stress", meaning, load(_in_plane, _STRESSES["shell"]), "shell")]
    else:
        is_shell = kind.startswith(("ipt-shl", "strains"))
        group = "shell" if is_shell else "tshell" if kind.startswith("num/ipt") else "solid"
        name, columns = ("stress", _STRESSES[group]) if "sig-xx" in kind else ("strain", _STRAIN)
        rows = load(partial(_element, columns), columns, kind.startswith("strains"))
        found = [(name, _IN_ELEMENTS, rows, group)]
    tables = [Table(name=a, meaning=b, load=c, group=d) for a, b, c, d in found]
    # A model may have no moments, or no stresses in its beams.
    return [x for x in tables if kind not in ("spc", "beam") or len(x.rows.ids)]


def _at_nodes(whole: Callable[[], Rows], names: list[str]) -> list[Table]:
    tables = []
    for name, part in (("displacement", ""), ("velocity", "vel"), ("acceleration", "acc")):
        if own := [x for x in names if part in x]:
            is_rotation = "rot" in own[0]
            aliases = {f"r{x[0]}" if is_rotation else x[0]: x for x in own[:3]}
            aliases |= {f"u{x}": f"{x}-disp" for x in "xyz"}
            meaning = Meaning(aliases=aliases, vector=() if is_rotation else own[:3])
            tables.append(Table(name=name, meaning=meaning, load=partial(_part, whole, own)))
    return tables


def _part(whole: Callable[[], Rows], names: list[str]) -> Rows:
    return whole().under({name: name for name in names})


def _element(names: Sequence[str], shape: str) -> list[Record]:
    if match := _ELEMENT.match(shape):
        return [Record(id=Field("", *match.span(1)), starts_row=False)]
    if not (match := _POINT.match(shape.lower())):
        return []
    found = fields(shape, match.end())
    if not found or not found[0].is_number:
        return []
    return [Record(named(names, found), point=Field("", *match.span(1)) if match[1] else None)]


def _in_plane(shape: str) -> list[Record]:
    """A shell that lists each of its integration points in the plane, and not their mean."""
    if match := _IN_PLANE.match(shape):
        point, layer = (Field("", *match.span(number)) for number in (1, 2))
        return [Record(named(_STRESSES["shell"], fields(shape, match.end())), None, point, layer)]
    return _element((), shape) if _ELEMENT.match(shape) else []


def _beam(at_points: bool, shape: str) -> list[Record]:
    if match := _BEAM.match(shape):
        return [Record(id=Field("", *match.span(1)), starts_row=False)]
    found = fields(shape)
    if not found or not found[0].is_number or found[0].is_whole != at_points:
        return []
    if not at_points:
        return [Record(named(_RESULTANTS, found))]
    values = [x for x in found[1:] if x.is_number]
    return [Record(named(_BEAM_STRESS, values[: len(_BEAM_STRESS)]), point=found[0])]


def _spc(word: str, names: Sequence[str], shape: str) -> list[Record]:
    match = re.match(rf" *node= *(9+) +local x,y,z {word} *=(.*?)(?:setid|$)", shape)
    if not match:
        return []
    return [Record(named(names, fields(shape, *match.span(2))), Field("", *match.span(1)))]


def _boundary(shape: str) -> list[Record]:
    match = re.match(r" *nd# *(9+) +xforce=(.*?)yforce=(.*?)zforce=( *\S*)", shape)
    if not match:
        return []
    node, *values = (Field("", *match.span(number)) for number in range(1, 5))
    return [Record(named(_FORCE, values), node)]


def _eigenvalues(listing: Listing) -> list[Table]:
    tables = []
    for number, line in enumerate(listing.find(MODES)):
        lines = range(line + 1, len(listing))
        end = next((n for n in lines if _TEXT.match(listing.shape(n))), len(listing))
        counts = [len(fields(listing.shape(n))) for n in range(line + 1, end)]
        names = listing.line(line).split()[1:]
        name, meaning = "frequency", modes("CYCLES", frequency="CYCLES")
        # After a buckling analysis, the heading stays but the rows have no frequencies.
        if "CYCLES" not in names or max(counts, default=0) in (2, 3):
            name, meaning = "buckling", modes("EIGENVALUE", factor="EIGENVALUE")
            names = names[: max(counts, default=2) - 1]
        load = partial(read_rows, listing, [(line + 1, end)], plain_layout(names), names)
        tables.append(Table(name=name, meaning=meaning, load=load, increment=number))
    return tables


def _global_table(listing: Listing) -> list[Table]:
    """Return glstat, which has a line for each value and one row at each time."""
    starts = listing.find(GLOBAL_TIME)
    if not starts:
        return []
    spans = list(pairwise([*starts, len(listing)]))
    first = (_GLOBAL.match(listing.shape(line)) for line in range(*spans[0]))
    names = list(dict.fromkeys(match[1] for match in first if match))

    def layout(shape: str) -> list[Record]:
        if not (match := _GLOBAL.match(shape)):
            return []
        value = {match[1]: Field("", match.end(), len(shape.rstrip()))}
        return [Record(value, starts_row=match[1] == "time")]

    def load() -> Rows:
        rows = read_rows(listing, spans, layout, names, numbered=False)
        rows.times = rows.column("time").values
        return rows

    return [Table(name="global", meaning=Meaning(kind="row"), load=load)]
