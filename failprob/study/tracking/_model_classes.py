"""Give a logged model its classes. This file is copied into the model, and runs only there.

The model carries failprob's code under another package name, so that neither it nor an installed
failprob can hide the other. The installed classes are used only if their code is the same.
"""

import re
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

SUFFIX = "_classes"  # The copy of this file is named after the carried package, with this added.


def renamed(file: Path, package: str) -> str:
    """Return a source file of failprob as it reads in a package of another name."""
    return re.sub(r"\bfailprob\b", package, file.read_text(encoding="utf-8"))


@cache
def _package() -> str:
    carried = Path(__file__).with_name(__name__.removesuffix(SUFFIX))
    try:
        spec = find_spec("failprob")
        if spec is None or spec.origin is None:
            return carried.name
        installed = Path(spec.origin).parent
        same = all(
            renamed(installed / file.relative_to(carried), carried.name) == file.read_text("utf-8")
            for file in carried.rglob("*.py")
        )
    except (ImportError, OSError, ValueError):
        same = False
    return "failprob" if same else carried.name


def __getattr__(name: str) -> Any:
    if not name[:1].isupper():  # Tools probe every module for names such as `__path__`.
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_package()), name)
