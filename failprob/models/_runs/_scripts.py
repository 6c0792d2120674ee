"""Find, by reading a script, the other files that it uses."""

import ast
import os
import re
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from failprob.models._runs._sources import absolute

_SCRIPTS = {".py", ".sh", ".bash", ".m", ".jl", ".r", ".pl", ".js", ".tcl", ".lua", ".rb"}
_SCRIPTS |= {".bat", ".cmd", ".ps1", ".jar", ".awk", ".exe", ".so", ".dll"}
_DATA = {".csv", ".tsv", ".dat", ".json", ".npy", ".npz", ".inp", ".yaml", ".yml", ".toml"}
_DATA |= {".xlsx", ".mat", ".h5", ".msh", ".pkl", ".joblib", ".ini", ".cfg", ".xml", ".tmpl"}
_DATA |= {".txt", ".in", ".nml", ".par", ".prm", ".conf", ".bdf", ".nas", ".k", ".cdb", ".geo"}
_DATA |= {".stl", ".step", ".xls", ".hdf5", ".nc", ".parquet", ".pickle", ".pt", ".onnx", ".tpl"}
_READS = re.compile(r"open|load\w*|read\w*|genfromtxt|fromfile")
_WRITING_MODE = re.compile(r"[wax][bt+]{0,2}")
_FILE_NAME = re.compile(r"(?<![\w.-])[\w.-]+(?:/[\w.-]+)*")
_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|::|(?i:rem) ).*", re.MULTILINE)
_LONGEST_SCRIPT = 2_000_000


def is_script(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    with path.open("rb") as stream:
        return path.suffix.lower() in _SCRIPTS or stream.read(4).startswith((b"#!/", b"\x7fELF"))


@cache
def _libraries() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    return tuple(map(absolute, paths))


def is_users(path: str | Path) -> bool:
    """Tell the user's own code from Python's, an installed library's and this package's."""
    return not any(absolute(path).is_relative_to(library) for library in _libraries())


def import_roots(*folders: Path) -> list[Path]:
    """Return `folders`, then the other places from which the user's own modules are imported."""
    others = (absolute(entry) for entry in sys.path if entry and is_users(entry))
    return list(dict.fromkeys([*folders, *others]))


def module_files(dotted: str, roots: Sequence[Path]) -> list[Path]:
    """Return the files that `import dotted` runs, if it is one of the user's modules."""
    for root in roots:
        found, stem = [], root
        for part in filter(None, dotted.split(".")):
            stem = stem / part
            found += [stem.with_name(f"{part}.py"), stem / "__init__.py"]
        if files := [file for file in found if os.path.isfile(file) and is_users(file)]:
            return files
    return []


def scan(scripts: Iterable[Path], roots: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return `scripts` with the scripts that they import or name, and the data files they name."""
    code: dict[Path, None] = {}
    data: dict[Path, None] = {}
    pending = list(scripts)
    while pending:
        if (script := pending.pop()) in code:
            continue
        code[script] = None
        if script.stat().st_size > _LONGEST_SCRIPT:
            continue
        imported, texts, read = _references(script, [script.parent, *roots])
        pending += imported
        for text in texts:
            suffix = os.path.splitext(text)[1].lower()
            if suffix in _SCRIPTS and os.path.isfile(path := absolute(text, script.parent)):
                pending.append(path)
            elif suffix in _DATA or text in read:
                data[absolute(text, script.parent)] = None
    return list(code), list(data)


def _references(script: Path, roots: Sequence[Path]) -> tuple[list[Path], set[str], set[str]]:
    """Return the modules that a script imports, its texts, and those of them that it reads."""
    content = script.read_bytes()
    if script.suffix == ".py" or b"python" in content.partition(b"\n")[0][:200]:
        try:
            with warnings.catch_warnings(action="ignore"):
                nodes = list(ast.walk(ast.parse(content)))
        except (SyntaxError, ValueError, RecursionError):
            pass  # It may be for another Python, such as the one inside a solver.
        else:
            imported = [file for node in nodes for file in _imported(node, script, roots)]
            return imported, _texts(nodes), {text for node in nodes for text in _read_by(node)}
    if b"\0" in content:
        return [], set(), set()
    text = _COMMENT.sub("", content.decode(errors="replace"))
    modules = re.findall(r"^[ \t]*(?:import|from) +([\w.]+)", text, re.MULTILINE)
    # In "$here/mesh.inp" only the tail is a path.
    words = [word.split("/") for word in _FILE_NAME.findall(text) if len(word) < 250]
    tails = {"/".join(parts[start:]) for parts in words for start in range(len(parts))}
    return [file for name in modules for file in module_files(name, roots)], tails, set()


def _texts(nodes: Iterable[ast.AST]) -> set[str]:
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    return {t for t in texts if isinstance(t, str) and len(t) < 250 and t.isprintable()}


def _read_by(node: ast.AST) -> set[str]:
    """Return the texts in a call such as `open(here / "loads")`, whatever their suffix."""
    if not isinstance(node, ast.Call):
        return set()
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    texts = _texts(ast.walk(node)) if _READS.fullmatch(str(name)) else set()
    return set() if any(map(_WRITING_MODE.fullmatch, texts)) else texts


def _imported(node: ast.AST, script: Path, roots: Sequence[Path]) -> Iterator[Path]:
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield from module_files(alias.name, roots)
    elif isinstance(node, ast.ImportFrom):
        places = script.parents[node.level - 1 : node.level] if node.level else roots
        for alias in node.names:
            yield from module_files(f"{node.module or ''}.{alias.name}", places)
