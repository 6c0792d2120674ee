"""Tell which solver an input deck is for, and read its mesh."""

import re

import numpy as np

from failprob.solvers._lines import Lines
from failprob.solvers._mesh import Mesh
from failprob.solvers.abaqus import _nodes as abaqus
from failprob.solvers.ansys import _nodes as ansys
from failprob.solvers.lsdyna import _nodes as lsdyna
from failprob.solvers.nastran import _nodes as nastran

_READERS = {
    "abaqus": abaqus.read_mesh,
    "ansys": ansys.read_mesh,
    "lsdyna": lsdyna.read_mesh,
    "nastran": nastran.read_mesh,
}
# In order: APDL has starred commands too, and a title may start with the word "grid".
_MARKS = {
    "ansys": rb"NBLOCK *,|/PREP7|/SOLU|/BATCH|CDREAD *,",
    "lsdyna": rb"\*KEYWORD|\*(?:ELEMENT|NODE|CONTROL|MAT|INCLUDE)_|\*END *$|\*NODE *[-+%]",
    "abaqus": rb"\*NODE *(?:,|$)|\*HEADING|\*STEP\b|\*INCLUDE *,",
    "nastran": rb"GRID[ ,*]|BEGIN +BULK|CEND\b",
}
_LINES_AT_EACH_END = 50_000


def deck_format(lines: Lines) -> str | None:
    """CalculiX has the format of Abaqus."""
    rows = np.flatnonzero(lines.starting_with(b"*/NnCcGgBb"))
    is_grid = lines.heads(rows, 4) == b"GRID"
    rows = np.r_[rows[:_LINES_AT_EACH_END], rows[-_LINES_AT_EACH_END:], rows[is_grid][:10]]
    heads = lines.heads(rows, 12)
    text = b"\n".join(heads.tolist())
    found = next((k for k, mark in _MARKS.items() if re.search(b"(?m)^(?:%b)" % mark, text)), None)
    # A file of LS-DYNA may hold nothing but *NODE.
    for row in rows[heads == b"*NODE".ljust(12)][:1] if found == "abaqus" else ():
        after = lines.text(row + 1) if row + 1 < len(lines) else ""
        if after.startswith("$") or (after[:1].isdigit() and "," not in after):
            return "lsdyna"
    return found


def read_mesh(content: bytes, solver: str | None = None) -> tuple[str | None, Mesh]:
    """Return a deck's format and its mesh, which is empty for a file that is no deck."""
    lines = Lines(content)
    solver = solver or deck_format(lines)
    return solver, _READERS[solver or "lsdyna"](lines if solver else Lines(b""))
