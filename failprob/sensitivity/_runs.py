"""A table of runs, with repeated rows merged into weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.sensitivity._pick_freeze import find_blocks

_N_BATCHES = 20


@dataclass(frozen=True, eq=False)
class Runs:
    """Distinct runs. `weights` sum to 1; `n_effective` independent runs would be as informative.

    A chain from MCMC repeats a row whenever it refuses a move. Left in, a run's copies would
    pass for neighbours that agree with it perfectly.
    """

    rows: NDArray[np.intp]
    weights: Array
    n_effective: float
    n_distinct: float  # The same, without regard to the order of the rows.

    @classmethod
    def of(cls, X: Array, Y: Array) -> "Runs":
        # One random sum of the outputs tells repeats from replicates with another response.
        mixture = np.random.default_rng(0).standard_normal(Y.shape[1])
        keys = np.column_stack([X, np.einsum("ij,j->i", Y, mixture).round(9)])
        _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        order = np.argsort(first)
        weights = counts[order] / len(X)
        n_distinct = float(1 / (weights @ weights))
        # The rows of a pick-freeze block are all made from two points.
        if (blocks := find_blocks(X)) is not None:
            n_distinct = min(n_distinct, len(X) - blocks.size + 2 * len(blocks))
        n_effective = min(n_distinct, len(X) / _autocorrelation_time(X, Y))
        return cls(first[order], weights, max(n_effective, 2.0), n_distinct)

    def standardised(self, values: Array) -> Array:
        """Return the distinct rows, with weighted mean 0 and variance 1 in each column."""
        values = values[self.rows]
        values -= self.weights @ values
        values /= np.sqrt(np.einsum("i,ij,ij->j", self.weights, values, values))
        return values


def _autocorrelation_time(X: Array, Y: Array) -> float:
    """Return how many rows of a chain are worth one independent run, by batch means."""
    size = len(X) // _N_BATCHES
    # A sorted table must not pass for a slow chain.
    if size < 2 or any(_has_sorted_column(part) for part in (X, Y)):
        return 1.0
    means = X[: size * _N_BATCHES].reshape(_N_BATCHES, size, -1).mean(axis=1)
    time = float(np.median(size * means.var(axis=0, ddof=1) / X.var(axis=0)))
    # Independent rows give 1, give or take a third.
    return time if time > 2.5 else 1.0


def _has_sorted_column(table: Array) -> bool:
    rising, falling = (table[1:] >= table[:-1]).all(axis=0), (table[1:] <= table[:-1]).all(axis=0)
    return bool((rising | falling).any())
