"""The `NBLOCK` tables of an ANSYS archive or input file."""

import re

import numpy as np

from failprob.solvers._lines import FIELD, WIDEST, Fields, Index, Lines, rows_of
from failprob.solvers._mesh import Mesh, words_of

# As in (3i9,6e21.13e3): the node's number leads the whole numbers, and x, y and z follow them.
_FORMAT = re.compile(r"\((\d?)i(\d\d?),(?:\dp,?)?\d*([defg])s?(\d\d?)\.(\d\d?)(?:e(\d))?\)")
_PLACING = {"N", "LOCAL", "CLOCAL", "CSYS", "NGEN", "NMODIF", "NSCALE", "NSYM", "FILL"}


def read_mesh(lines: Lines) -> Mesh:
    fields, elements, includes, placing = [np.empty((0, 4), FIELD)], [], [], []
    is_data = lines.starting_with(b"0123456789")
    commands = np.r_[np.flatnonzero(~is_data & ~lines.starting_with(b"!\0")), len(lines)]
    data = np.flatnonzero(is_data)
    for i, row in enumerate(commands[:-1].tolist()):
        text = lines.text(row).partition("!")[0]
        name, *words = (word.strip().strip("'") for word in text.split(","))
        name = name.upper()
        if name in ("NBLOCK", "EBLOCK") and commands[i + 1] < len(lines):
            rows = data[slice(*np.searchsorted(data, commands[i + 1 : i + 3]))]
            if name == "NBLOCK":
                fields.append(_fields(lines, commands[i + 1], rows))
            else:
                elements.append(rows)
        elif name in ("/INP", "/INPUT", "CDREAD"):
            includes.append(".".join(filter(None, words[name == "CDREAD" :][:2])))
        elif name in _PLACING and not re.match(r"n, *(r\d|unbl).*-1\b", text, re.IGNORECASE):
            placing.append(text)  # That N command only ends a block.
    table = np.concatenate(fields)
    return Mesh(
        lines=lines,
        ids=lines.whole_numbers(table[:, 0], "a node number", 1),
        fields=table[:, 1:],
        elements=rows_of(elements),
        placements={"a command such as N, NGEN or LOCAL": words_of(placing)},
        includes=list(filter(None, includes)),
    )


def _fields(lines: Lines, format_row: int, rows: Index) -> Fields:
    found = _FORMAT.match("".join(lines.text(format_row).lower().split()))
    if found is None or not 4 < int(found[4]) <= WIDEST:
        raise lines.error(format_row, "NBLOCK needs a format such as (3i9,6e21.13e3)")
    count, id_width, width = int(found[1] or 1), int(found[2]), int(found[4])
    start, end = lines.start[rows], lines.end[rows]
    columns = [(0, id_width), *((count * id_width + i * width, width) for i in range(3))]
    fields = np.stack([lines.fixed(start, end, *column) for column in columns], axis=1)
    decimals, exponent = int(found[5]), int(found[6] or 2)
    if found[3] in "de" and exponent >= 2 and decimals + exponent + 5 <= width:
        fields["decimals"], fields["exponent"] = decimals, exponent
    return fields
