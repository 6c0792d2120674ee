"""Read what a user's function returned."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np

from failprob._errors import ModelError
from failprob._typing import Array


def by_name(returned: Any, outputs: Sequence[str], *, n_points: int = 0) -> dict[str, Any]:
    """Match a value, a tuple, a mapping or a table to `outputs`.

    `n_points` is the number of points given to a vectorized function.
    """
    if isinstance(returned, Mapping) or (hasattr(returned, "keys") and outputs[0] in returned):
        if missing := [name for name in outputs if name not in returned]:
            raise ModelError(f"it returned no '{missing[0]}', only {list(returned.keys())[:20]}")
        return {name: returned[name] for name in outputs}
    if len(outputs) == 1 and not (isinstance(returned, tuple) and len(returned) == 1):
        return {outputs[0]: returned}
    if n_points and isinstance(returned, np.ndarray):
        # Never guessed from the shape, which is the same both ways when it is square.
        if returned.shape != (n_points, len(outputs)):
            raise ModelError(
                f"it returned shape {returned.shape}; return a tuple of {len(outputs)} arrays, "
                "or an array with one column an output"
            )
        returned = returned.T
    count = len(returned) if np.iterable(returned) and isinstance(returned, Sized) else 1
    if count != len(outputs):
        raise ModelError(f"it returned {count} value(s) for the outputs {', '.join(outputs)}")
    return dict(zip(outputs, returned, strict=True))


def as_numbers(name: str, value: Any) -> Array:
    """Return real numbers. A masked entry becomes NaN."""
    try:
        if value is not None and not isinstance(value, str | bytes) and not np.iscomplexobj(value):
            if np.ma.isMaskedArray(value):
                return np.ma.filled(value.astype(float), np.nan)
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(f"'{name}' is {repr(value)[:60]}, which is not a real number")


def one_run(name: str, value: Any) -> float | list[float]:
    """Return one run's value of an output: a number or a series, with no NaN."""
    numbers = as_numbers(name, value).squeeze()
    if numbers.ndim > 1 or numbers.size == 0:
        raise ModelError(f"'{name}' has shape {numbers.shape}; it must be a number or a series")
    if np.isnan(numbers).any():
        raise ModelError(f"'{name}' is NaN")
    return numbers.tolist()


def as_argument(value: float | list[float]) -> float | Array:
    """Return a stored value as a function expects it."""
    return np.array(value) if isinstance(value, list) else value
