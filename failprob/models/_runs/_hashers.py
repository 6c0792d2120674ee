"""joblib's digest of any value, with failprob's objects in it known by name and stored state."""

import copyreg
import pickle
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher

from failprob import _legacy
from failprob._stored import Stored, converted, identity


class Hasher(NumpyHasher):
    def reducer_override(self, value: Any) -> Any:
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


def _has_our_state(value: Any) -> bool:
    return isinstance(value, Stored) and type(value).__getstate__ is Stored.__getstate__


def _canonical(value: Any) -> Any:
    """Hide how numbers lie in memory, which a later release may change."""
    if type(value) is np.ndarray:
        return value.copy(order="C")
    return value.item() if isinstance(value, np.number | np.bool_) else value
