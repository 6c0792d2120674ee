"""Steps that call a function in the user's Python file."""

import importlib
import importlib.util
import inspect
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from failprob._errors import InputError, ModelError, suggest
from failprob.models._runs._job import DISK_FULL, Job, Point, Settings
from failprob.models._runs._scripts import import_roots, is_users, module_files, scan
from failprob.models._runs._sources import Sources, absolute
from failprob.models._values import as_argument, by_name, one_run

_LOADING = threading.RLock()
_loaded: dict[str, Callable[..., Any]] = {}
_step_files: set[str] = set()
_MOST_LOADED = 32


@contextmanager
def users_code() -> Iterator[None]:
    """Turn what the user's code raises into a `ModelError` that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]
        frames = [frame for frame in frames if not frame.filename.startswith("<frozen")]
        where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        raise ModelError(f"{type(error).__name__}: {str(error)[:2000]}{where}") from error


@dataclass(eq=False, kw_only=True)
class PythonJob(Job):
    """Calls `function` of `module`, which is a file or a dotted name, with keyword arguments."""

    module: Path | str
    function: str
    roots: tuple[Path, ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def definition(self) -> Any:
        name = self.module.name if isinstance(self.module, Path) else self.module
        return {"python": [name, self.function], "outputs": self.outputs}

    def run(self, point: Point, settings: Settings) -> Point:
        returned = self.call(**{name: as_argument(value) for name, value in point.items()})
        return {name: one_run(name, x) for name, x in by_name(returned, self.outputs).items()}

    def call(self, /, **arguments: Any) -> Any:
        function = self.load()
        with self._importable(), users_code():
            return function(**arguments)

    def load(self) -> Callable[..., Any]:
        """Import the function, once in each process."""
        with _LOADING:
            if self.token not in _loaded:
                if len(_loaded) >= _MOST_LOADED:
                    del _loaded[next(iter(_loaded))]
                _loaded[self.token] = self._find(self._import())
            return _loaded[self.token]

    @contextmanager
    def _importable(self) -> Iterator[None]:
        # Only for the call: a study's own `random.py` must not shadow Python's for good.
        entries = [str(self.sources.here(root)) for root in self.roots]
        sys.path[:0] = entries
        try:
            yield
        finally:
            for entry in entries:
                with suppress(ValueError):
                    sys.path.remove(entry)

    def _import(self) -> ModuleType:
        _forget([self.sources.here(path) for path in self.sources.fixed])
        cached, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            name = _free_name(self.module.stem) if isinstance(self.module, Path) else self.module
            with self._importable(), users_code():
                if isinstance(self.module, Path):
                    return _run_file(name, self.sources.here(self.module))
                return importlib.import_module(name)
        except ModelError as error:
            raise InputError(f"{self.module} cannot be imported. {error}") from error
        finally:
            sys.dont_write_bytecode = cached

    def _find(self, module: ModuleType) -> Callable[..., Any]:
        found: Any = module
        for part in self.function.split("."):
            if not hasattr(found, part):
                known = [name for name in dir(found) if callable(getattr(found, name, None))]
                hint = suggest(part, [name for name in known if not name.startswith("_")])
                raise InputError(f"{self.module} has no function '{part}'. {hint}")
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f"'{self.function}' in {self.module} is not a function.")
        return found


def _forget(files: Sequence[Path]) -> None:
    """Drop the modules of earlier steps: they may have been edited, or be another study's."""
    _step_files.update(str(file) for file in files if is_users(file))
    for name, module in list(sys.modules.items()):
        if name != "__main__" and getattr(module, "__dict__", {}).get("__file__") in _step_files:
            del sys.modules[name]
    for file in files:
        # Cached bytecode goes by the second and the size, and would hide a quick edit.
        if file.suffix == ".py" and is_users(file):
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(file))).unlink()
    importlib.invalidate_caches()


def _free_name(stem: str) -> str:
    taken = not stem.isidentifier() or stem in sys.modules or importlib.util.find_spec(stem)
    return f"_step_{uuid.uuid4().hex}" if taken else stem


def _run_file(name: str, path: Path) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def python_job(
    target: str, folder: Path, outputs: Sequence[str], files: Sequence[Path] = ()
) -> PythonJob:
    """Load `file.py:function` or `package.module:function`. The job has no inputs yet."""
    where, _, function = target.strip().rpartition(":")
    if not where or not function:
        raise InputError(f"Write 'file.py:function' or 'module:function', not {target!r}.")
    module = absolute(where, folder) if where.endswith(".py") else where
    if isinstance(module, Path) and not module.is_file():
        hint = suggest(module.name, sorted(path.name for path in module.parent.glob("*.py")))
        raise InputError(f"There is no file {module}. {hint if 'Did' in hint else ''}".strip())
    own = (module.parent, folder) if isinstance(module, Path) else (folder,)
    job = PythonJob(
        label=target, inputs=(), outputs=tuple(outputs), module=module, function=function, roots=own
    )
    job.sources = _sources(job, folder, files)
    job.load()
    # Again, because the import may have added to the module path.
    job.sources = _sources(job, folder, files)
    _step_files.update(str(path) for path in job.sources.fixed if is_users(path))
    roots = import_roots(*own)
    holds = (root for root in roots if any(file.is_relative_to(root) for file in job.sources.fixed))
    job.roots = tuple(dict.fromkeys([*own, *holds]))
    return job


def _sources(job: PythonJob, folder: Path, files: Sequence[Path]) -> Sources:
    roots = import_roots(*job.roots)
    if isinstance(job.module, Path):
        first = [job.module]
    else:
        installed = getattr(sys.modules.get(job.module), "__file__", None)
        first = module_files(job.module, roots) or ([Path(installed)] if installed else [])
    code, data = scan([*first, *(file for file in files if file.suffix == ".py")], roots)
    return Sources.of(folder, [*code, *files], data)


def arguments_of(
    function: Callable[..., Any], given: Sequence[str] | None, known: Sequence[str]
) -> tuple[str, ...]:
    """Check the names `given` against the function's signature, or else take them from it."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        if given is None:
            raise InputError("List the function's inputs: it has no signature to read.") from None
        return tuple(given)
    if given is None:
        parameters = signature.parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        given = [p.name for p in named if p.default is p.empty or p.name in known]
        if any(p.kind is p.VAR_KEYWORD for p in parameters):
            given = list(dict.fromkeys([*given, *known]))
    try:
        signature.bind(**dict.fromkeys(given))
    except TypeError as error:
        raise InputError(
            f"The inputs are passed by name, and do not fit the function's {signature}: {error}."
        ) from None
    return tuple(given)
