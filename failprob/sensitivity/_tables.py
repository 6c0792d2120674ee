"""Runs that already exist, as arrays or data frames."""

from typing import Any

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import Inputs, as_points


def default_names(d: int) -> tuple[str, ...]:
    return tuple(f"x{i + 1}" for i in range(d))


def column_names(table: Any) -> tuple[str, ...] | None:
    """Return a data frame's column names, or None for anything else."""
    if not hasattr(table, "columns") or not any(isinstance(name, str) for name in table.columns):
        return None
    return tuple(map(str, table.columns))


def finite_array(label: str, values: Any, n_rows: int | None = None) -> Array:
    """Return `(n,)` or `(n, k)` finite floats, or name the first entry that is not one."""
    if np.iscomplexobj(values):
        raise InputError(f"{label} must hold real numbers.")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must hold only numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"{label} must have shape (n,) or (n, k), not {array.shape}.")
    if n_rows is not None and len(array) != n_rows:
        raise InputError(f"{label} has {len(array)} rows, but X has {n_rows}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(
            f"{label}[{', '.join(map(str, place))}] is {array[tuple(place)]}. "
            "Mend that run or remove it."
        )
    return array


def as_runs(
    X: Any, y: Any, inputs: Inputs | None, *, least: int
) -> tuple[Array, Array, tuple[str, ...]]:
    """Return the points `(n, d)`, the responses and the inputs' names."""
    names = column_names(X) if inputs is None else inputs.names
    points = finite_array("X", X if inputs is None else as_points(inputs, X))
    if points.ndim != 2:
        raise InputError(f"X must have shape (n_runs, n_inputs), not {points.shape}.")
    names = names or default_names(points.shape[1])
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two columns of X are named '{repeated}'.")
    if len(points) < least:
        raise InputError(f"At least {least} runs are needed, not {len(points)}.")
    return points, finite_array("y", y, len(points)), names
