"""How each solver is usually started, and which result a first study can read."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from failprob import _platform
from failprob.solvers._lines import Lines
from failprob.solvers.abaqus._nodes import keywords

_STRESS = {"table": "stress", "component": "von_mises"}
_DISPLACEMENT = {"table": "displacement", "component": "magnitude"}
_FREQUENCY = {"table": "frequency", "id": 1}
_BUCKLING = {"table": "buckling", "id": 1}
_WIDTHS = {"nastran": 8, "lsdyna": 10}
_ONLY_ABAQUS = {"PART", "ASSEMBLY", "PREPRINT", "SECTIONCONTROLS", "BULKVISCOSITY"}


class Starter(NamedTuple):
    """`deck` is the deck's name in a run's folder. `needs` says what it lacks for `output`."""

    title: str
    deck: str
    command: tuple[str, ...]
    output: dict[str, object]
    needs: str
    width: int
    """The characters that the solver reads of a number, on most cards."""


def solver_of(deck_format: str, lines: Lines) -> str:
    """Tell CalculiX from Abaqus. A deck that suits both goes to the one that is installed."""
    if deck_format != "abaqus":
        return deck_format
    found = [(keyword, parameters) for keyword, parameters, _ in keywords(lines)]
    if any(k in _ONLY_ABAQUS or (k == "OUTPUT" and {"FIELD", "HISTORY"} & {*p}) for k, p in found):
        return "abaqus"
    if re.search(rb"(?i)calculix|\bccx\b|\bcgx\b|prepomax", lines.content[:20_000]):
        return "calculix"
    return "abaqus" if _platform.on_path("abaqus") and not _platform.on_path("ccx") else "calculix"


def starter(solver: str, lines: Lines) -> Starter:
    """Choose the first result that the deck asks for, or else say how to ask for the stress."""
    title, deck, command, choices, advice = _SOLVERS[solver]
    text = "\n".join(_requests(lines)) if deck.endswith(".inp") else None
    text = lines.content.decode("latin-1") if text is None else text
    found = [choice for choice in choices if re.search(choice[0], text, re.I | re.M)]
    _, file, keys = (found or [choice for choice in choices if choice[2]["table"] == "stress"])[0]
    output = {"file": file, "format": solver, **keys}
    return Starter(title, deck, command, output, "" if found else advice, _WIDTHS.get(solver, 16))


def _requests(lines: Lines) -> Iterator[str]:
    """Yield each keyword with the words of its first data line."""
    for keyword, _, data in keywords(lines):
        yield " ".join([keyword, *(lines.text(row).replace(",", " ") for row in data[:1])])


_Choice = tuple[str, str, dict]
# Modes come first, because the stress of a mode shape has no scale.
_MODES: list[_Choice] = [("^FREQUENCY", "job.dat", _FREQUENCY), ("^BUCKLE", "job.dat", _BUCKLING)]
_PRINTED: list[_Choice] = [
    (r"^ELPRINT.* (S|MISES)\b", "job.dat", _STRESS),
    (r"^NODEPRINT.* U\b", "job.dat", _DISPLACEMENT),
]
_TO_F06 = r"\w* *(\((?=[^)]*PRINT|(?![^)]*(PLOT|PUNCH)))[^)]*\))? *= *(?!NONE)\w"
_SOLVERS: dict[str, tuple[str, str, tuple[str, ...], list[_Choice], str]] = {
    "calculix": (
        "CalculiX",
        "job.inp",
        ("ccx", "-i", "job"),
        [
            *_MODES,
            (r"^(EL|NODE)FILE.* S\b", "job.frd", _STRESS),
            *_PRINTED,
            (r"^NODEFILE.* U\b", "job.frd", _DISPLACEMENT),
        ],
        "Before *END STEP, add the line *EL FILE and under it the line S.",
    ),
    "abaqus": (
        "Abaqus",
        "job.inp",
        ("abaqus", "job=job", "interactive"),
        [*_MODES, *_PRINTED],
        "Before *END STEP, add the line *EL PRINT and under it the line MISES.",
    ),
    "nastran": (
        "Nastran",
        "job.bdf",
        ("nastran", "job.bdf", "batch=no", "scr=yes"),
        [
            (r"^ *SOL +(103|SEMODES)", "job.f06", _FREQUENCY),
            (rf"^ *STRE{_TO_F06}", "job.f06", _STRESS),
            (rf"^ *DISP{_TO_F06}", "job.f06", _DISPLACEMENT),
        ],
        "In the case control section, add STRESS(PRINT) = ALL.",
    ),
    "ansys": (
        "ANSYS",
        "job.dat",
        ("mapdl", "-b", "-i", "job.dat", "-o", "job.out"),
        [
            (r"^ *PRNS\w* *, *S\b", "job.out", _STRESS),
            (r"^ *PRNS\w* *, *U\b", "job.out", _DISPLACEMENT),
        ],
        "The deck must solve, and then print: end it with the lines /POST1, SET,LAST and PRNSOL,S.",
    ),
    "lsdyna": (
        "LS-DYNA",
        "job.k",
        ("ls-dyna", "i=job.k"),
        [
            (r"^\*DATABASE_ELOUT", "elout", _STRESS | {"time": "all"}),
            (r"^\*DATABASE_NODOUT", "nodout", _DISPLACEMENT | {"time": "all"}),
        ],
        "Add *DATABASE_ELOUT, and list elements under *DATABASE_HISTORY_SOLID or _SHELL.",
    ),
}
SOLVER_NAMES = tuple(_SOLVERS)
