"""Results in mesh files, such as VTK, Exodus, Gmsh and XDMF, through meshio."""

import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from failprob._errors import InputError, ModelError
from failprob.solvers._listing import Listing
from failprob.solvers._records import given_rows
from failprob.solvers._table import Kind, Meaning, Table, folded

SUFFIXES = (".vtk", ".vtu", ".xdmf", ".xmf", ".e", ".exo", ".ex2", ".msh", ".med", ".tec", ".h5m")

_IDS = re.compile(
    r"(?:VTK)?(?:GLOBAL|ORIGINAL|PEDIGREE)?(?:NODE|POINT|ELEMENT|CELL)(?:IDS?|NUMBERS?)"
)
_USUAL = {
    "displacement": r"U|DISP|DISPL|DISPLACEMENTS",
    "stress": r"S|SIGMA|STRESSES|CAUCHYSTRESS",
    "strain": r"E|STRAINS",
    "reaction": r"RF|REACTIONS|REACTIONFORCES?",
}
# The order is VTK's.
_COMPONENTS = {
    1: ["value"],
    2: ["X", "Y"],
    3: ["X", "Y", "Z"],
    6: ["XX", "YY", "ZZ", "XY", "YZ", "XZ"],
    9: [row + column for row in "XYZ" for column in "XYZ"],
}


def require_meshio() -> None:
    if find_spec("meshio") is None:
        raise InputError(
            "Mesh files are read by meshio, which is not installed. Run 'pip install meshio', or "
            "install failprob with its 'mesh' extra."
        )


def mesh_tables(path: Path) -> list[Table]:
    mesh = _read(path)
    at_cells = {name: _joined(blocks) for name, blocks in mesh.cell_data.items()}
    return [*_tables("node", mesh.point_data), *_tables("element", at_cells)]


def _read(path: Path) -> Any:
    require_meshio()
    import meshio

    if path.suffix.lower() == ".vtk" and _ends_inside_number(path):
        raise ModelError("it is cut off")
    try:
        return meshio.read(path)
    except ImportError as error:
        raise InputError(f"meshio needs the package {error.name} to read {path.name}.") from None
    # Its readers raise errors of many kinds, and it exits if none of them can read the file.
    except (Exception, SystemExit) as error:
        cause = "" if isinstance(error, SystemExit) else f" ({str(error)[:200]})"
        raise ModelError(f"meshio cannot read it{cause}. It may be cut off") from None


def _ends_inside_number(path: Path) -> bool:
    content = path.read_bytes()
    return b"ASCII" in content[:400] and Listing(content[-4000:]).ends_inside_line()


def _joined(blocks: list[Any]) -> np.ndarray:
    tables = [np.asarray(block).reshape(len(block), -1) for block in blocks if len(block)]
    return np.concatenate(tables) if len({x.shape[1] for x in tables}) == 1 else np.empty(0)


def _tables(kind: Kind, data: dict[str, Any]) -> list[Table]:
    arrays = {name: np.asarray(values) for name, values in data.items()}
    arrays = {
        k: x.reshape(len(x), -1) for k, x in arrays.items() if x.size and x.dtype.kind in "fiu"
    }
    numbers = next((name for name in arrays if _IDS.fullmatch(folded(name))), None)
    ids = None if numbers is None else arrays.pop(numbers)[:, 0]
    tables = []
    for name, values in arrays.items():
        count = values.shape[1]
        names = _COMPONENTS.get(count) or [str(number + 1) for number in range(count)]
        usual = [x for x, pattern in _USUAL.items() if re.fullmatch(pattern, folded(name))]
        is_tensor = re.search("stress|strain", " ".join([name.lower(), *usual]))
        if count == 3 and is_tensor:
            names = ["1", "2", "3"]  # Plane components or principal values: the file does not say.
        meaning = Meaning(
            kind=kind,
            aliases={"ZX": "XZ", "von_mises": "value" if "MISES" in folded(name) else ""},
            tensor=None
            if "strain" in (*usual, name.lower())
            else (("XX", "YY", "ZZ"), ("XY", "YZ", "XZ")),
            vector=names if names[0] == "X" else (),
        )
        own = np.arange(len(values)) if ids is None else ids
        load = partial(
            given_rows, own, np.full(len(own), -1), dict(zip(names, values.T, strict=True))
        )
        tables.append(Table(name=name, meaning=meaning, load=load, other_names=usual))
    return tables
