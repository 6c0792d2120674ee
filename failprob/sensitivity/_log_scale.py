"""Inputs that span decades, such as a rate swept on a log scale.

No index changes when an input is replaced by its logarithm, but a smoother does: with one
bandwidth or correlation length for the whole range, the small values all look alike.
"""

from dataclasses import dataclass

import numpy as np

from failprob._typing import Array
from failprob.sensitivity._result import Mask

_LEAST_RATIO = 10


@dataclass(frozen=True, eq=False)
class LogScale:
    """Takes the logarithm of the marked columns, and leaves the others."""

    columns: Mask
    floor: Array

    @classmethod
    def of(cls, X: Array) -> "LogScale":
        """Mark the positive columns whose logarithms are more symmetric than their values."""
        low = X.min(axis=0)
        columns = (low > 0) & (X.max(axis=0) / _LEAST_RATIO > low)
        wide = X[:, columns]
        columns[columns] = _asymmetry(np.log(wide)) < _asymmetry(wide / wide.max(axis=0)) / 2
        # A stated distribution may reach zero where the runs did not.
        return cls(columns, 1e-3 * low[columns])

    def __call__(self, X: Array) -> Array:
        if not self.columns.any():
            return X
        X = X.copy()
        X[:, self.columns] = np.log(np.maximum(X[:, self.columns], self.floor))
        return X


def _asymmetry(X: Array) -> Array:
    return np.abs(np.mean(((X - X.mean(axis=0)) / X.std(axis=0)) ** 3, axis=0))
