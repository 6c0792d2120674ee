"""What files of earlier releases need. Nothing else in the package knows their layout."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Pickles and MLflow models of release 0.1 name the private module of each class.
_MOVED = {
    "failprob._kriging": "failprob.kriging",
    "failprob._kriging._posterior": "failprob.kriging",
}


class _OldModules:
    """Lets `import` find a module that has moved. It is asked only after the usual finders."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_MOVED[module.__name__])
        vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("_")})


def install() -> None:
    sys.meta_path.append(_OldModules())
