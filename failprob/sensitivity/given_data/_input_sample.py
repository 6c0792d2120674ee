"""A table as a sample of the inputs: the weights of its runs, their density and their scale."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from failprob._typing import Array, Mask
from failprob.inputs import Inputs, normal_scores
from failprob.sensitivity._result import Rows
from failprob.sensitivity._sobol_pick_freeze import find_blocks

_N_BATCHES = 20

_LEAST_RATIO = 10


@dataclass(frozen=True, eq=False)
class WeightedRuns:
    """Distinct runs. `weights` sum to 1; `n_effective` independent runs would be as informative.

    A chain from MCMC repeats a row whenever it rejects a move. Left in, a run's copies would
    pass for neighbours that agree with it perfectly.
    """

    rows: Rows
    weights: Array
    n_effective: float
    n_distinct: float  # The same, without regard to the order of the rows.

    @classmethod
    def of(cls, X: Array, Y: Array) -> "WeightedRuns":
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


@dataclass(frozen=True, eq=False)
class Density:
    """Marginal densities joined by a normal copula, at the runs `X (n, d)`."""

    X: Array
    scores: Array
    log_marginals: Array
    normal_correlation: Array
    covariance: Array

    @classmethod
    def known(cls, X: Array, inputs: Inputs) -> "Density":
        scores = np.clip(normal_scores(inputs, X), -8, 8)
        pairs = zip(inputs.marginals.values(), X.T, strict=True)
        logs = np.column_stack([marginal.logpdf(x) for marginal, x in pairs])
        # A run on the edge of a distribution's range must not get an infinite weight.
        logs = np.clip(logs + np.log(inputs.std), -20, 20)
        covariance = inputs.correlation * np.outer(inputs.std, inputs.std)
        return cls(X - inputs.mean, scores, logs, inputs.normal_correlation, covariance)

    @classmethod
    def estimated(cls, X: Array, weights: Array) -> "Density":
        X = X - weights @ X
        X = X / np.abs(X).max(axis=0)
        std = np.sqrt(weights @ X**2)
        scores = rank_scores(X, weights)
        widths = std * bandwidth(len(X))
        logs = [_log_kde(x, weights, width) for x, width in zip(X.T, widths, strict=True)]
        covariance = correlation(X, weights) * np.outer(std, std)
        return cls(X, scores, np.column_stack(logs), correlation(scores, weights), covariance)


def bandwidth(n_runs: int) -> float:
    """Return the bandwidth in standard deviations (DeCarlo et al., section II.B)."""
    return float(1.06 * n_runs**-0.2)


def rank_scores(X: Array, weights: Array) -> Array:
    """Return the standard normal values with the same ranks. Ties share their middle rank."""
    scores = np.empty(X.shape)
    for j, column in enumerate(X.T):
        inverse = np.unique(column, return_inverse=True)[1]
        mass = np.bincount(inverse, weights)
        scores[:, j] = ndtri(np.cumsum(mass) - mass / 2)[inverse]
    return scores


def correlation(X: Array, weights: Array) -> Array:
    """Return the weighted correlations, shrunk so that a copied column leaves them invertible."""
    centred = X - weights @ X
    centred /= np.sqrt(weights @ centred**2)
    return (1 - 1e-9) * (centred.T * weights) @ centred + 1e-9 * np.eye(X.shape[1])


def describe_mismatch(X: Array, inputs: Inputs, runs: WeightedRuns) -> str | None:
    """Say how the runs differ from a sample of `inputs`, if they clearly do."""
    scores, n, d = Density.known(X, inputs).scores, runs.n_effective, len(inputs)
    for name, column in zip(inputs.names, scores.T, strict=True):
        order = np.argsort(column)
        gap = np.abs(np.cumsum(runs.weights[order]) - ndtr(column[order])).max()
        # The Dvoretzky-Kiefer-Wolfowitz bound, for one false alarm in 10,000 tables.
        if gap > np.sqrt(np.log(2e4 * d) / (2 * n)):
            return f"the values of '{name}' do not follow its distribution"
    seen, stated = correlation(scores, runs.weights), inputs.normal_correlation
    gaps = np.abs(np.arctanh(np.triu(seen, 1)) - np.arctanh(np.triu(stated, 1)))
    if gaps.max() > 5 / np.sqrt(n):
        i, j = np.unravel_index(np.argmax(gaps), gaps.shape)
        return f"'{inputs.names[i]}' and '{inputs.names[j]}' do not have the stated correlation"
    return None


def _log_kde(x: Array, weights: Array, width: float) -> Array:
    """Return a Gaussian kernel estimate at the runs. Binning makes it linear in their number."""
    step = width / 16
    bins = np.rint((x - x.min()) / step).astype(np.intp)
    smooth = gaussian_filter1d(np.bincount(bins, weights), 16.0, mode="constant")
    return np.log(smooth[bins] / step)


@dataclass(frozen=True, eq=False)
class LogScale:
    """Takes the logarithm of the marked columns: inputs that span decades.

    No index changes when an input is replaced by its logarithm, but a smoother does: with one
    bandwidth or correlation length for the whole range, the small values all look alike.
    """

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
