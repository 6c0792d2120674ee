"""The `*NODE` blocks of an LS-DYNA keyword deck."""

import re

import numpy as np

from failprob.solvers._lines import FIELD, Fields, Index, Lines, rows_of
from failprob.solvers._mesh import Mesh, Words, words_of

# The widths of a node's number and of a coordinate, by the mark after the keyword.
_FORMATS = {"-": (8, 16), "%": (10, 16), "+": (20, 20)}
_KEYWORD = re.compile(r"\*(\w*)\s*([-+%]?)")
_NODES = {"NODE", "NODE_MERGE", "NODE_RIGID_SURFACE"}
_PLACING = ("DEFINE_TRANSFORMATION", "NODE_TRANSFORM", "PART_MOVE")


def read_mesh(lines: Lines) -> Mesh:
    is_keyword = lines.starting_with(b"*")
    is_data = ~is_keyword & ~lines.starting_with(b"$\0")
    fields, elements, includes, default = [np.empty((0, 4), FIELD)], [], [], "-"
    placements: dict[str, Words] = {}
    for row, data in lines.blocks(is_keyword, np.flatnonzero(is_data)):
        text = lines.text(row).upper()
        keyword, mark = _KEYWORD.findall(text)[0]
        if keyword == "END":
            break
        if keyword == "KEYWORD":
            default = _format_of_file(text)
        elif keyword in _NODES:
            fields.append(_fields(lines, data, *_FORMATS[mark or default]))
        elif keyword.startswith("ELEMENT_"):
            elements.append(data)
        elif keyword in ("INCLUDE", "INCLUDE_TRANSFORM"):
            names = re.sub(r" \+\n", "", "\n".join(map(lines.text, data))).splitlines()
            includes += names if keyword == "INCLUDE" else names[:1]
        elif keyword.startswith(_PLACING):
            placements[f"*{keyword} {len(placements) + 1}"] = words_of(map(lines.text, data))
    table = np.concatenate(fields)
    return Mesh(
        lines=lines,
        ids=lines.whole_numbers(table[:, 0], "a node number", 1),
        fields=table[:, 1:],
        elements=rows_of(elements),
        placements=placements,
        includes=includes,
    )


def _format_of_file(keyword_line: str) -> str:
    # LONG=S reads the standard format, and LONG=K the long one.
    if re.search(r"LONG\s*=\s*[YK]", keyword_line):
        return "+"
    return "%" if re.search(r"\bI10\b(?!\s*=\s*N)", keyword_line) else "-"


def _fields(lines: Lines, rows: Index, id_width: int, width: int) -> Fields:
    start = lines.start[rows]
    end = lines.find(b"$", start, lines.end[rows])
    columns = [(0, id_width), *((id_width + i * width, width) for i in range(3))]
    fields = np.stack([lines.fixed(start, end, *column) for column in columns], axis=1)
    free = lines.find(b",", start, end) < end
    for i in range(4):
        fields[free, i] = lines.free(start[free], end[free], i, width)
    return fields
