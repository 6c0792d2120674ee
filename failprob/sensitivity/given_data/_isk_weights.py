"""Kernel regression with importance weights (DeCarlo et al., sections II.B and III.B).

The weight of run j in E[y | x_u] at run m is K(x_m - x_j) / p(x_j), on the inputs u alone and
with both conditioned on run m's other inputs (eq. 15 and 16). For independent inputs that is
eq. 9 and 11. The joint kernel has the inputs' own correlation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from failprob._typing import Array
from failprob.kriging import for_blocks, principal_components
from failprob.sensitivity._arguments import Subset, others
from failprob.sensitivity._result import Z95, Band
from failprob.sensitivity.given_data._input_sample import Density, bandwidth

# Every run enters each conditional mean, but their variance is taken over at most this many.
MAX_CENTRES = 8192
_BANDWIDTH_FACTORS = (2.0, 1.0, 0.5, 0.25, 0.125)


class ClosedIndex(NamedTuple):
    """Estimates of Var(E[y | x_u]) / Var(y), an entry an output."""

    isk: Array
    cross_validated: Array
    bias: Array
    std_error: Array

    def band(self) -> Band:
        width = Z95 * self.std_error + self.bias
        return Band.around(self.isk[None], width[None])


@dataclass(frozen=True, eq=False)
class Smoother:
    """Conditional means of `Y (n, n_outputs)`, whose columns have mean 0 and variance 1."""

    density: Density
    Y: Array
    weights: Array
    n_effective: float

    @cached_property
    def _components(self) -> tuple[Array, Array]:
        return principal_components(self.Y)

    @cached_property
    def _centres(self) -> NDArray[np.intp]:
        return np.random.default_rng(0).permutation(len(self.Y))[:MAX_CENTRES]

    def closed(self, subset: Subset, multiplier: float = 1.0) -> ClosedIndex:
        """Return the share of the variance that the inputs in `subset` explain together."""
        if not subset:
            return ClosedIndex(*np.zeros((4, self.Y.shape[1])))
        y, w = self.Y[self._centres], self.weights[self._centres]
        w = w / w.sum()
        rest, own = self._left_out_means(subset, multiplier)
        # Eq. 6 and 10, with each run's own weight put back.
        means = rest + own[:, None] * (y - rest)
        spread, missed = (y - w @ y) ** 2, (y - rest) ** 2
        variance = np.maximum(w @ spread, 1e-300)
        centred = means - w @ means
        # Smoothing flattens the means, so that y rises faster than they do. And a run
        # that weighs in its own mean passes off some of its residual as explained.
        slope = w @ (centred * (y - w @ y)) / np.maximum(w @ centred**2, 1e-300)
        flattened = (slope**2 - 1) * (w @ centred**2)
        bias = (np.abs(flattened) + (w * own) @ missed) / variance
        unexplained = w @ missed / variance
        n = self.n_effective * len(y) / len(self.Y)
        error = np.sqrt(w @ (missed - unexplained * spread) ** 2 / n) / variance
        return ClosedIndex(w @ centred**2 / variance, 1 - unexplained, bias, error)

    def cross_validated(self, subset: Subset) -> Band:
        """Return the leave-one-out R2 at each output's best bandwidth.

        Its bias is the smoother's squared error, so it is small, and always downward.
        """
        tried = np.array([self.closed(subset, multiplier) for multiplier in _BANDWIDTH_FACTORS])
        best = ClosedIndex(*tried[np.argmax(tried[:, 1], axis=0), :, np.arange(tried.shape[2])].T)
        width = Z95 * best.std_error
        value = best.cross_validated
        return Band(value[None], (value - width)[None], (value + width + best.bias / 2)[None])

    def _left_out_means(self, subset: Subset, multiplier: float) -> tuple[Array, Array]:
        """Return the means without each centre's own run, and the weight that run would have."""
        scores, loadings = self._components
        left, right = self._log_weight_factors(subset, multiplier)
        centres = self._centres
        values = np.column_stack([scores, np.ones(len(scores))])
        sums, log_own = np.empty((len(centres), values.shape[1])), np.empty(len(centres))

        def work(rows: slice) -> None:
            logs = left[centres[rows]] @ right
            diagonal = np.arange(len(logs)), centres[rows]
            log_own[rows] = logs[diagonal]
            logs[diagonal] = -np.inf
            top = logs.max(axis=1)
            log_own[rows] -= top
            logs -= top[:, None]
            # Weights this small change nothing, and smaller ones make exp() and BLAS slow.
            np.maximum(logs, -200.0, out=logs)
            sums[rows] = np.exp(logs, out=logs) @ values

        for_blocks(len(centres), len(scores), work)
        own = np.exp(np.minimum(log_own, 200.0))
        return (sums[:, :-1] / sums[:, -1:]) @ loadings, own / (own + sums[:, -1])

    def _log_weight_factors(self, subset: Subset, multiplier: float) -> tuple[Array, Array]:
        """Return matrices whose product holds the log weights, but for a constant in each row."""
        density, u = self.density, list(subset)
        v = list(others(subset, density.X.shape[1]))
        factor = _conditional(density.covariance, u, v)[1] * bandwidth(len(self.Y)) * multiplier
        near = _whiten(density.X[:, u], factor)
        slopes, factor = _conditional(density.normal_correlation, u, v)
        scores = _whiten(density.scores[:, u], factor)
        expected = _whiten(density.scores[:, v] @ slopes, factor)
        # log p(x_u | x_v) = -|scores - expected|^2 / 2 + to_scores + a constant.
        to_scores = (density.log_marginals[:, u] + density.scores[:, u] ** 2 / 2).sum(axis=1)
        # Eq. 15 and 16: log K - log p, with the squares expanded.
        column = ((scores**2 - near**2).sum(axis=1)) / 2 - to_scores + np.log(self.weights)
        left = np.column_stack([near, -expected, np.ones(len(near))])
        return left, np.vstack([near.T, scores.T, column])


def _conditional(covariance: Array, u: list[int], v: list[int]) -> tuple[Array, Array]:
    """Return the regression of u on v, and the Cholesky factor of what it leaves."""
    factor = np.linalg.cholesky(covariance[np.ix_(v + u, v + u)])
    k = len(v)
    return np.linalg.solve(factor[:k, :k].T, factor[k:, :k].T), factor[k:, k:].astype(float)


def _whiten(points: Array, factor: Array) -> Array:
    return solve_triangular(factor, points.T, lower=True).T
