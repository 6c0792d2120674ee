"""joblib's digest of any value, with failprob's objects in it known by name and stored state."""

import copyreg
import ctypes
import pickle
import re
from multiprocessing.sharedctypes import SynchronizedBase
from pathlib import Path
from types import FunctionType, MappingProxyType
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher

from failprob import _legacy
from failprob._stored import Stored, converted, identity
from failprob.models._runs._sources import file_digest

# Streams, threads, connections and progress bars hold no part of a model. They do hold numbers
# that differ in each process, with which no stored run would be found again.
_PLUMBING = {"_io", "tempfile", "threading", "multiprocessing", "concurrent", "subprocess"}
_PLUMBING |= {"socket", "asyncio", "logging", "distributed", "tqdm", "rich"}


class Hasher(NumpyHasher):
    """`named` are the functions and classes that entered the digest by their name alone."""

    def __init__(self) -> None:
        super().__init__()
        self.named: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type):
            self.named.append(value)
        if _has_our_state(value):
            name, state = identity(value)
            return str, (name,), converted(state, _canonical)
        if _legacy.is_our_function(value):
            return str, (f"failprob {value.__name__}",)
        # NumPy's global random state differs in each process, and SciPy's distributions hold it.
        if value is np.random.random.__self__:  # type: ignore[attr-defined]
            return str, ("global random state",)
        cls = type(value)
        has_generator = isinstance(getattr(cls, "random_state", None), property)
        if has_generator and any(base.__module__.startswith("scipy.") for base in cls.__mro__):
            state = {k: v for k, v in value.__getstate__().items() if v is not value.random_state}
            return str, (cls.__qualname__,), state
        return NotImplemented


class ReleaseHasher(NumpyHasher):
    """Writes the bytes that release 0.1 hashed."""

    def reducer_override(self, value: Any) -> Any:
        if not _has_our_state(value):
            return NotImplemented
        return copyreg.__newobj__, (type(value),), identity(value, release=True)[1]  # type: ignore[attr-defined]

    def save(self, value: Any) -> None:
        if id(value) in self.memo or not (path := _legacy.old_path(value)):
            return super().save(value)
        module, _, name = path.rpartition(".")
        self.write(pickle.GLOBAL + f"failprob.{module}\n{name}\n".encode())
        return self.memoize(value)


def contents(value: Any) -> dict[str, Any]:
    """Return, by name, what can be seen of an object that cannot be pickled."""
    if isinstance(value, ctypes.CDLL):  # All else in it is an address.
        name = str(vars(value).get("_name"))
        return {"library": file_digest(Path(name)) or name}
    if isinstance(value, SynchronizedBase):
        return {"value": bytes(value.get_obj())}
    if any(cls.__module__.partition(".")[0] in _PLUMBING for cls in type(value).__mro__):
        return {}
    if _has_our_state(value):
        return identity(value)[1]
    found: dict[str, Any] = {}
    if isinstance(value, dict | MappingProxyType):
        found = {repr(key): item for key, item in value.items()}
    elif isinstance(value, set | frozenset):
        found = {str(i): item for i, item in enumerate(sorted(value, key=_place_in_set))}
    elif isinstance(value, list | tuple):
        found = {str(i): item for i, item in enumerate(value)}
    if type(value) in (dict, MappingProxyType, set, frozenset, list, tuple):
        return found
    try:
        # What pickle would write, which leaves out what the class itself knows to be passing.
        _, arguments, state, items, pairs = (*value.__reduce_ex__(4), None, None, None)[:5]
        if not found:
            found = {"arguments": arguments, "items": [*(items or ()), *(pairs or ())]}
    except Exception:
        state = getattr(value, "__dict__", None) or object.__getstate__(value)
    return found | ({} if state is None else {"state": state})


def _place_in_set(item: Any) -> str:
    # Neither an address nor a set's own order is the same in the next process.
    code = item.__code__ if isinstance(item, FunctionType) else None
    return re.sub(r"0x[0-9a-fA-F]+", "", repr((item, code and (code.co_code, code.co_consts))))


def _has_our_state(value: Any) -> bool:
    return isinstance(value, Stored) and type(value).__getstate__ is Stored.__getstate__


def _canonical(value: Any) -> Any:
    """Hide how numbers lie in memory, which a later release may change."""
    if type(value) is np.ndarray:
        return value.copy(order="C")
    return value.item() if isinstance(value, np.number | np.bool_) else value
