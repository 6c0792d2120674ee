"""CalculiX's `.frd` file: results at nodes. The manual of cgx describes it, in Result Format."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from failprob._errors import ModelError
from failprob.solvers._listing import Field, Listing, fields
from failprob.solvers._numbers import read_number
from failprob.solvers._records import Record, given_rows, named, read_rows
from failprob.solvers._table import Meaning, Rows, Table, modes

_MARK = re.compile(r"    9P(?:STEP|MODE) |  999C| -9 *$| -9  [A-Za-z]")
_BINARY = re.compile(r"    [23]C.{60,}[23] *$")
_NAMES = {
    "DISP": "displacement",
    "STRESS": "stress",
    "FORC": "reaction",
    "TOSTRAIN": "strain",
    "MESTRAIN": "mechanical_strain",
    "PE": "plastic_strain",
    "NDTEMP": "temperature",
    "VELO": "velocity",
}
_TENSOR = (("SXX", "SYY", "SZZ"), ("SXY", "SYZ", "SZX"))
_ALIASES = {"SXZ": "SZX", "EXZ": "EZX"} | {
    f"{theirs}{axis}": f"{own}{axis}" for theirs, own in (("U", "D"), ("RF", "F")) for axis in "123"
}
_FREQUENCY, _BUCKLING = "2", "4"
_A_LINE = 6
_EXPANDED = "Shells and beams keep their node numbers only with *NODE FILE, OUTPUT=2D"


@dataclass
class _Frame:
    """What the lines above a block of results say of it."""

    case: int = 1
    value: float = 0.0
    mode: int | None = None
    id_end: int = 13
    modes: dict[tuple[str, int], dict[int, tuple[float, int]]] = field(default_factory=dict)
    """For each step that finds modes: each one's frequency or factor, and its line."""
    _number: str = ""

    def read(self, text: str, line: int, step: int | None, mode: int | None) -> None:
        if text[74:75] in ("2", "3"):
            raise _binary()
        analysis, value, number = text[56:58].strip(), read_number(text[12:24]), text[58:63]
        self.value = np.nan if value is None else value
        self.id_end = 8 if text[74:75] == "0" else 13
        if analysis != _BUCKLING:
            self.case = step or self.case
            self.mode = None
            if analysis == _FREQUENCY:
                self.mode = mode or self._next_mode(analysis, number)
        elif not self.value:
            # The state under the buckling load comes first. CalculiX calls each such step 1.
            if number != self._number:
                self.case = max(step or 1, self.case + bool(self._number))
            self.mode = None
        else:
            self.mode = self._next_mode(analysis, number)
        if self.mode is not None:
            self.modes.setdefault((analysis, self.case), {}).setdefault(
                self.mode, (self.value, line)
            )
        self._number = number

    def _next_mode(self, analysis: str, number: str) -> int:
        return len(self.modes.get((analysis, self.case), ())) + (number != self._number)


def _binary() -> ModelError:
    return ModelError(
        "it is a binary .frd file. In the deck, write *NODE FILE and *EL FILE in place of "
        "*NODE OUTPUT and *ELEMENT OUTPUT"
    )


def frd_tables(listing: Listing) -> list[Table]:
    if any(_BINARY.match(listing.line(line)) for line in range(min(len(listing), 200))):
        raise _binary()
    tables, frame = [], _Frame()
    step = mode = None
    title, names, first = "", list[str](), 0
    for line in listing.find(_MARK):
        text = listing.line(line)
        words = text.split()
        if text.startswith("    1PSTEP"):
            step, mode = (int(words[3]) if len(words) > 3 and words[3].isdecimal() else None), None
        elif text.startswith("    1PMODE"):
            mode = int(words[-1]) if words[-1].isdecimal() else None
        elif text.startswith("  100C"):
            frame.read(text, line, step, mode)
        elif words[0] == "-4":
            title, names, first = text[5:13].strip(), [], line + 1
        elif words[0] == "-5":
            first = line + 1
            if text[33:38].strip() != "1":  # cgx computes those, and the file does not hold them.
                names.append(text[5:13].strip())
        elif title:
            tables.append(_table(listing, (first, line), title, names, frame))
            title = ""
    return [*tables, *(_modes(*key, found) for key, found in frame.modes.items())]


def _table(
    listing: Listing, span: tuple[int, int], title: str, names: list[str], frame: _Frame
) -> Table:
    meaning = Meaning(
        aliases=_ALIASES,
        tensor=None if title.endswith("I") else _TENSOR,  # STRESSI is an imaginary part.
        vector=names[:3] if title in ("DISP", "FORC", "VELO") else (),
        missing_id=_EXPANDED,
    )
    return Table(
        name=_NAMES.get(title, title.lower()),
        meaning=meaning,
        load=partial(_rows, listing, span, names, frame.id_end),
        case=frame.case,
        time=frame.value if frame.mode is None else None,
        mode=frame.mode,
    )


def _rows(listing: Listing, span: tuple[int, int], names: list[str], id_end: int) -> Rows:
    # A node with more than six values goes on in further lines, so each is read on its own.
    n_lines = max(1, -(-len(names) // _A_LINE))

    def part(number: int) -> Rows:
        own = names[number * _A_LINE :][:_A_LINE]

        def layout(shape: str) -> list[Record]:
            node = None if number else Field("", 3, id_end)
            return [Record(named(own, fields(shape, id_end)), node)] if shape.strip() else []

        lines = range(span[0] + number, span[1], n_lines)
        spans = [(line, line + 1) for line in lines] if n_lines > 1 else [span]
        return read_rows(listing, spans, layout, own, numbered=not number)

    parts = [part(number) for number in range(n_lines)]
    if len(parts[-1].ids) != len(parts[0].ids):
        raise ModelError(f"a node lacks some of its values, before {listing.quoted(span[1])}")
    return Rows(
        ids=parts[0].ids,
        names=names,
        read=lambda name: parts[names.index(name) // _A_LINE].read(name),
    )


def _modes(analysis: str, case: int, found: dict[int, tuple[float, int]]) -> Table:
    values, lines = zip(*found.values(), strict=True)
    if analysis == _BUCKLING:
        name, meaning = "buckling", modes("FACTOR", eigenvalue="FACTOR")
        columns = {"FACTOR": np.array(values)}
    else:
        name, meaning = "frequency", modes("FREQUENCY", cycles="FREQUENCY")
        columns = {"FREQUENCY": np.array(values), "EIGENVALUE": (2 * np.pi * np.array(values)) ** 2}
    load = partial(given_rows, list(found), lines, columns)
    return Table(name=name, meaning=meaning, load=load, case=case)
