"""The `*NODE` blocks of an Abaqus or CalculiX deck."""

import re
from collections.abc import Iterator

import numpy as np

from failprob.solvers._lines import Index, Lines, rows_of
from failprob.solvers._mesh import CYLINDRICAL, SPHERICAL, Mesh, Words, words_of

# CalculiX reads 20 characters of a number, and LS-DYNA, whose *NODE can look the same, 16.
_WIDTH = 16
_SYSTEMS = {"C": 1, "S": 2}
_PLACING = {"SYSTEM", "INSTANCE", "NMAP", "NCOPY", "NGEN", "NFILL"}
_PARAMETER = re.compile(r',\s*([^,=]+?)\s*(?:=\s*(?:"([^"]*)"|([^,]*?))\s*)?(?=,|$)')


def keywords(lines: Lines) -> Iterator[tuple[str, dict[str, str], Index]]:
    """Yield each keyword, in capitals and without spaces, with its parameters and data rows."""
    starred = lines.starting_with(b"*")
    is_keyword = starred.copy()
    is_keyword[starred] = lines.heads(np.flatnonzero(starred), 2) != b"**"
    for row, data in lines.blocks(is_keyword, np.flatnonzero(~starred & (lines.first != 0))):
        text = lines.text(row)
        # Some programs end a keyword's line with a comma although no parameter follows.
        while text.endswith(",") and len(data) and "=" in lines.text(data[0]):
            text, data = text + lines.text(data[0]), data[1:]
        found = _PARAMETER.findall(text[:2000])
        parameters = {_plain(name): quoted or bare for name, quoted, bare in found}
        yield _plain(text[1:].partition(",")[0]), parameters, data


def _plain(text: str) -> str:
    return "".join(text.upper().split())


def read_mesh(lines: Lines) -> Mesh:
    blocks, part, system, elements, includes = [], [], [], [], []
    parts, current = {"": 0}, 0
    placements: dict[str, Words] = {}
    previous = ("", 0)
    for keyword, parameters, data in keywords(lines):
        if "INPUT" in parameters and keyword in ("INCLUDE", "NODE"):
            includes.append(parameters["INPUT"])
        if keyword != "INCLUDE":  # The data of a keyword go on after an included file.
            previous = (keyword, _SYSTEMS.get(parameters.get("SYSTEM", "").upper(), 0))
        if previous[0] == "NODE":
            blocks.append(data)
            part.append(current)
            system.append(previous[1])
        elif previous[0] == "ELEMENT":
            elements.append(data)
        if keyword in ("PART", "INSTANCE"):
            name = f"{keyword.lower()} {parameters.get('NAME', '').upper()}"
            current = parts.setdefault(name, len(parts))
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            current = 0
        if keyword in _PLACING and len(data):
            name = f"*{keyword} {parameters.get('NAME', '').upper() or len(placements) + 1}"
            placements[name] = words_of(map(lines.text, data))
    rows, counts = rows_of(blocks), [len(block) for block in blocks]
    start, end = lines.indented[rows], lines.end[rows]
    return Mesh(
        lines=lines,
        ids=lines.whole_numbers(lines.free(start, end, 0, _WIDTH), "a node number", 1),
        fields=np.stack([lines.free(start, end, i, _WIDTH) for i in (1, 2, 3)], axis=1),
        elements=rows_of(elements),
        parts=list(parts),
        part=np.repeat(np.array(part, int), counts),
        system=np.repeat(np.array(system, int), counts),
        curved={1: CYLINDRICAL, 2: SPHERICAL},
        placements=placements,
        includes=includes,
    )
