"""The code that a logged model carries, so that it loads with any failprob or with none."""

import hashlib
import io
import pickle
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import failprob
from failprob._legacy import is_ours
from failprob.study.tracking import _model_classes

# What the carried code imports, besides the libraries that every logged model needs.
CODE_REQUIREMENTS = ("joblib", "threadpoolctl")

_PACKAGE = Path(failprob.__file__).parent
_CLASSES = Path(_model_classes.__file__)
_IMPORT = re.compile(r"^\s*(?:from|import) failprob(?:\.| import )(\w+)", re.MULTILINE)


@contextmanager
def with_code(model: Any, folder: Path) -> Iterator[tuple[Any, list[str]]]:
    """Write the model's code into a folder. Give a model to save, and the paths of its code.

    That model is only for saving: it names its classes as the carried code does.
    """
    copier = _Copier(io.BytesIO(pickle.dumps(model)))
    copy = copier.load()
    if not copier.stand_ins:
        yield model, []
        return
    package, classes = _write(_sources(copier.stand_ins), folder)
    for stand_in in copier.stand_ins.values():
        stand_in.__module__ = classes.stem
    # MLflow checks what it has saved by loading it.
    borrowed = sys.modules.setdefault(classes.stem, failprob) is failprob
    try:
        yield copy, [str(package), str(classes)]
    finally:
        if borrowed:
            sys.modules.pop(classes.stem, None)


def _write(files: list[Path], folder: Path) -> tuple[Path, Path]:
    # With the digest in the name, models of different versions load into one process.
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in [_CLASSES, *files]))
    package = folder / f"failprob_{digest.hexdigest()[:12]}"
    for file in files:
        target = package / file.relative_to(_PACKAGE)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(_model_classes.renamed(file, package.name), encoding="utf-8")
    return package, shutil.copyfile(_CLASSES, folder / f"{package.name}{_model_classes.SUFFIX}.py")


class _Copier(pickle.Unpickler):
    """Replaces each class of ours by a subclass, whose module name is then free to change."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.stand_ins: dict[type, type] = {}

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if not is_ours(module):
            return found
        if module != "failprob":
            raise TypeError(f"A logged model cannot hold {module}.{name}.")
        return self.stand_ins.setdefault(found, type(name, (found,), {"__module__": "stand_in"}))


def _sources(classes: Iterable[type]) -> list[Path]:
    """Return the files of the subpackages that define the classes, and of all that they import."""
    names = "|".join(cls.__name__ for cls in classes)
    defines = re.compile(rf"^class ({names})\b", re.MULTILINE)
    texts = {file: file.read_text(encoding="utf-8") for file in _PACKAGE.rglob("*.py")}
    part = {file: file.relative_to(_PACKAGE).parts[0].removesuffix(".py") for file in texts}
    needed: set[str] = set()
    new = {"__init__", *(part[file] for file in texts if defines.search(texts[file]))}
    while new:
        needed |= new
        found = (_IMPORT.findall(texts[file]) for file in texts if part[file] in new)
        new = set().union(*found) - needed
    return sorted(file for file in texts if part[file] in needed)
