"""Series whose length differs from run to run.

Nothing is ever computed on padding. The runs are put in groups of equal length, and each group is
worked on as an ordinary array.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._typing import Array


@dataclass(frozen=True)
class Ragged:
    """`padded` has shape (most steps, n). Run i has `lengths[i]` steps, and NaN after them."""

    padded: Array
    lengths: np.ndarray


def padded(value: Any) -> Any:
    """Return an array to show or to store, not to compute with."""
    return value.padded if isinstance(value, Ragged) else value


def at_rows(value: Any, rows: Any) -> Any:
    """Return the value at points where it has one length. A series of one step is a number."""
    if not isinstance(value, Ragged):
        return value[..., rows] if np.ndim(value) else value
    length = np.ravel(value.lengths[rows])[0]
    return value.padded[0, rows] if length == 1 else value.padded[:length, rows]


def has_nan(value: Any) -> Any:
    """Tell for each point whether any of its own steps is NaN."""
    missing = np.isnan(np.atleast_2d(padded(value)))
    if isinstance(value, Ragged):
        missing &= np.arange(len(missing))[:, None] < value.lengths
    return missing.any(axis=0)


def by_length(
    values: Mapping[str, Any], names: Iterable[str], rows: np.ndarray
) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Yield groups of `rows` in which each name has one length, and the values there."""
    used = {name: values[name] for name in names if name in values}
    lengths = [value.lengths[rows] for value in used.values() if isinstance(value, Ragged)]
    groups = [rows] if len(rows) else []
    if lengths and groups:
        kinds = np.unique(np.array(lengths), axis=1, return_inverse=True)[1].ravel()
        groups = [rows[kinds == kind] for kind in range(kinds.max() + 1)]
    for group in groups:
        yield group, {name: at_rows(value, group) for name, value in used.items()}


def joined(parts: Sequence[tuple[Any, Array]], n: int) -> Array | Ragged:
    """Put together the values of groups of rows, each (rows,) or (n_steps, rows).

    A point that is in no group is NaN.
    """
    shapes = {value.shape[:-1] for _, value in parts}
    if len(shapes) <= 1:
        full = np.full((*(shapes.pop() if shapes else ()), n), np.nan)
        for rows, value in parts:
            full[..., rows] = value
        return full
    tables = [(rows, np.atleast_2d(value)) for rows, value in parts]
    series = Ragged(np.full((max(len(table) for _, table in tables), n), np.nan), np.ones(n, int))
    for rows, table in tables:
        series.padded[: len(table), rows] = table
        series.lengths[rows] = len(table)
    return series
