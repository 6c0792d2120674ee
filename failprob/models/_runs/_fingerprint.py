"""Digest a Python callable: its code, and the values and functions that it refers to."""

import dis
import functools
import hashlib
import importlib
import inspect
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from failprob import _legacy
from failprob._stored import Stored, identity
from failprob.models._runs._scripts import import_roots, is_users, module_files, scan
from failprob.models._runs._sources import absolute, file_digest

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
_MOST_ITEMS = 200
_MOST_LEVELS = 100


def code_digest(code: CodeType) -> str:
    """Return a digest that does not depend on the file, on line numbers or on comments."""
    constants = [code_digest(c) if isinstance(c, CodeType) else _text(c) for c in code.co_consts]
    parts = (code.co_code, code.co_names, code.co_varnames, code.co_freevars, constants)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _text(value: Any) -> str:
    # The order of a set of strings differs from process to process.
    return repr(sorted(map(repr, value)) if isinstance(value, frozenset | set) else value)


def title(function: Any, *, release: bool = False) -> list[str]:
    """Return the name and the code of the function that a call ends up in."""
    while isinstance(function, functools.partial):
        function = function.func
    function = inspect.unwrap(function)
    name = getattr(function, "__qualname__", type(function).__qualname__)
    code = getattr(function, "__code__", None)
    if _legacy.is_our_function(function) and not release:
        code = None
    return [name, code_digest(code) if code else ""]


class Fingerprint:
    """`parts` has a digest for each thing, by the path that leads to it, less those in `skip`.

    The user's own functions, classes and objects are opened up, so that a counter can be told from
    a constant beside it. `modules` are the user's modules that were met. failprob's own are known
    by public name and stored state. With `release`, the digests are those of release 0.1.

    Release 0.1 knew an object that cannot be pickled by its class alone: `blind` tells whether it
    missed something so. `found_code` tells whether a library's object holds the user's code.
    That counts by its name, and with `inner_code` also as the user's other code does.
    """

    def __init__(
        self,
        function: Any,
        skip: Collection[str] = (),
        *,
        release: bool = False,
        inner_code: bool = False,
    ) -> None:
        self.parts: dict[str, str] = {}
        self.modules: dict[str, ModuleType] = {}
        self.blind = self.found_code = False
        self._skip, self._release, self._inner_code = skip, release, inner_code
        self._seen: dict[int, Any] = {}
        self._visit("function", function, 0)

    def _visit(self, path: str, value: Any, level: int) -> None:
        if path in self._skip:
            return
        if isinstance(value, _PLAIN):
            self.parts[path] = hashlib.sha256(repr(value).encode()).hexdigest()
            return
        if id(value) in self._seen:
            # Which of two known functions a name stands for is part of the model.
            self.parts[path] = f"as {self._seen[id(value)][0]}"
            return
        self._seen[id(value)] = (path, value)  # held, so that its id is not used again
        digest, inner = self._open(value) if level < _MOST_LEVELS else (self._whole(value)[0], {})
        self.parts[path] = digest
        for name, item in inner.items():
            self._visit(f"{path}.{name}", item, level + 1)

    def _is_own(self, value: Any) -> bool:
        name = value.__name__ if isinstance(value, ModuleType) else value.__module__
        module = value if isinstance(value, ModuleType) else sys.modules.get(name)
        if module is None or name == "__main__":
            return True
        own = bool(file := getattr(module, "__file__", None)) and is_users(str(file))
        if own and name in sys.modules:
            self.modules[name] = module
        return own

    def _open(self, value: Any) -> tuple[str, dict[str, Any]]:
        """Return the digest of a thing itself, and what it holds."""
        if isinstance(value, functools.partial):
            return "partial", {"func": value.func, "args": value.args, "keywords": value.keywords}
        if isinstance(value, MethodType):
            return "method", {"func": value.__func__, "self": value.__self__}
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return value.__name__, {}
        if isinstance(value, type):
            if not self._is_own(value):
                return value.__qualname__, {}
            return value.__name__, {"bases": value.__bases__, **_members(value)}
        if isinstance(value, property | functools.cached_property):
            return "property", {"get": getattr(value, "fget", None) or getattr(value, "func", None)}
        return self._container(value)

    def _container(self, value: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
            return f"{len(value)} items", {str(i): item for i, item in enumerate(value)}
        if isinstance(value, dict) and len(value) <= _MOST_ITEMS:
            return "mapping", {f"{key!r}": item for key, item in value.items()}
        for attribute in ("py_func", "pyfunc", "__wrapped__"):  # Numba, np.vectorize, caches
            if (inner := inspect.getattr_static(value, attribute, None)) and callable(value):
                return "wrapper", {"wrapped": getattr(value, attribute, inner)}
        if self._is_own(type(value)) and hasattr(value, "__dict__"):
            is_container = isinstance(value, list | tuple | dict | np.ndarray)
            stored = isinstance(value, Stored)
            held = identity(value, release=self._release)[1] if stored else vars(value)
            digest, inner = self._whole(value) if is_container else ("object", {})
            return digest, {**inner, "class": type(value), **held}
        return self._whole(value)

    def _whole(self, value: Any) -> tuple[str, dict[str, Any]]:
        """Return the digest of an object's pickle, and what that does not cover."""
        from failprob.models._runs import _hashers  # joblib loads slowly

        hasher = _hashers.ReleaseHasher() if self._release else _hashers.Hasher()
        try:
            digest = str(hasher.hash(value))
        except Exception:  # It holds a lambda, a lock or a connection, or is one.
            inner = _hashers.contents(value)
            self.blind |= bool(inner)
            return type(value).__qualname__, {} if self._release else inner
        own = [] if self._release else list(filter(self._is_own, dict.fromkeys(hasher.named)))
        self.found_code |= bool(own)
        return digest, {f"code {i}": code for i, code in enumerate(own) if self._inner_code}

    def _function(self, function: FunctionType) -> tuple[str, dict[str, Any]]:
        defaults = function.__defaults__, function.__kwdefaults__
        if _legacy.is_our_function(function):
            if not self._release:
                return f"failprob {function.__name__}", {}
            defaults = _legacy.old_defaults(function) or defaults
        inner = {"defaults": defaults[0], "keyword defaults": defaults[1]}
        found: dict[str, Any] = {name: value for name, value in inner.items() if value}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            try:
                found[name] = cell.cell_contents
            except ValueError:  # not yet assigned
                continue
        file = function.__code__.co_filename
        if not (file.startswith("<") or is_users(file)) or file.startswith("<frozen"):
            return function.__qualname__, found
        self._is_own(function)
        steps = list(_instructions(function.__code__))
        used = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        found |= {name: function.__globals__[name] for name in used if name in function.__globals__}
        words = {step.argval for step in steps if isinstance(step.argval, str)}
        for name in _imports(steps, function.__globals__.get("__package__")):
            found[f"import {name}"] = _imported(name)
        found |= {f"attribute {name}": x for name, x in vars(function).items() if name in words}
        return code_digest(function.__code__), self._through_modules(found, sorted(words))

    def _through_modules(self, found: dict[str, Any], words: list[str]) -> dict[str, Any]:
        """Add what `helper.name` may stand for, where `helper` is one of the user's modules."""
        pending, opened = list(found.items()), set()
        for name, module in pending:
            if isinstance(module, ModuleType) and module not in opened and self._is_own(module):
                opened.add(module)
                pending += [(f"{name}.{w}", vars(module)[w]) for w in words if w in vars(module)]
        return dict(pending)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imports(steps: list[dis.Instruction], package: str | None) -> Iterator[str]:
    """Yield each name that may be a module which the code imports, relative ones too."""
    modules: list[str] = []
    for step in steps:
        if step.opname == "IMPORT_NAME":
            modules = [step.argval, *([f"{package}.{step.argval}".rstrip(".")] if package else [])]
            yield from filter(None, modules)
        elif step.opname == "IMPORT_FROM":
            yield from (f"{module}.{step.argval}" for module in modules if module)


def _members(cls: type) -> dict[str, Any]:
    return {
        name: getattr(member, "__func__", member)
        for name, member in vars(cls).items()
        if name != "_abc_impl" and (not name.startswith("__") or isinstance(member, FunctionType))
    }


def _imported(name: str) -> ModuleType | str:
    """Return a module of the user's that a function imports when it runs, or else its sources."""
    roots = import_roots(absolute("."))
    files = module_files(name, roots)
    last = name.rpartition(".")[2]
    if not any(last in (file.stem, file.parent.name) for file in files[-1:]):
        return "not a module of the user's"
    # The module in memory is what runs, even if its file has been edited since.
    with suppress(Exception):
        return importlib.import_module(name)
    return repr([file_digest(file) for file in sorted(scan(files, roots)[0])])
