"""A GP of a warped response, whose trend, roughness, noise and warp the runs decide."""

import math
from collections.abc import Callable

import numpy as np

from failprob._typing import Array
from failprob.kriging._algebra import explained_variance, factorise, invert_lower, leave_one_out
from failprob.kriging._blocks import for_blocks
from failprob.kriging._kernels import exponent, lift_centres
from failprob.kriging._warp import warp_with_derivatives
from failprob.kriging._warped_likelihood import (
    JITTER,
    MarginalLikelihood,
    SumKernel,
    Views,
    prior_mean,
)

# The parameters are sought afresh whenever the runs have grown by this factor.
_RESTART = 1.12
# How far leave-one-out errors nearby may shrink or widen the variance.
_LOCAL_VARIANCE = (0.2, 25.0)
# Evaluations of the likelihood: from the last optimum, which has moved little, and from afresh.
_WARM_STEPS, _FRESH_STEPS = 20, 50


def rounded(scaled: Array) -> Array:
    """Drop the last digits, so that a run is the same, bit for bit, whatever the margin's units."""
    return np.clip(scaled, -1e30, 1e30).astype(np.float32).astype(float)


class WarpedGP:
    """Predictions are in warped units, which have the sign of the response.

    `coordinates` gives both views of a point, or the same array twice if there is only one.
    `hyperparameters` holds those of `SumKernel` and the warp, then the view of the distances.
    """

    def __init__(self, coordinates: Callable[[Array], Views], *, warped: bool = True) -> None:
        self._coordinates = coordinates
        self._warped = warped
        self.hyperparameters: Array | None = None
        self._restarted_at = 0
        self._restarts = 0

    def fit(self, U: Array, y: Array, hyperparameters: Array | None = None) -> None:
        """Fit to values that are not all zero. Given `hyperparameters` are held fixed."""
        self._unit = float(np.quantile(np.abs(y[y != 0]), 0.75, method="lower"))
        views, y = self._coordinates(U), rounded(y / self._unit)
        chosen = self._optimise(views, y) if hyperparameters is None else hyperparameters
        self.hyperparameters = chosen
        self._condition(views, y, chosen[:-1], int(chosen[-1]))

    def _optimise(self, views: Views, y: Array) -> Array:
        """Descend from the last optimum, and at times afresh."""
        last, d = self.hyperparameters, views[0].shape[1]
        starts = [] if last is None else [(last[:-1], int(last[-1]), _WARM_STEPS)]
        if len(y) >= _RESTART * self._restarted_at:
            self._restarted_at = len(y)
            fresh = prior_mean(d)
            fresh[:d] -= self._restarts % 2  # Every other time, from shorter lengths.
            self._restarts += 1
            starts += [(fresh, view, _FRESH_STEPS) for view in range(2 - (views[0] is views[1]))]
        # A warp could squeeze a few repeated values, as pass or fail gives, without limit.
        warped = self._warped and 2 * len(np.unique(y)) > len(y)
        results = [
            (*MarginalLikelihood(views, view, y).descend(start, steps, warped=warped), view)
            for start, view, steps in starts
        ]
        return np.append(*min(results, key=lambda result: result[0])[1:])

    def _condition(self, views: Views, y: Array, parameters: Array, view: int) -> None:
        n, d = views[0].shape
        self._prior = SumKernel(parameters, view)
        self._warp, z = warp_with_derivatives(y, *parameters[-2:])[:2]
        points, self._features = self._prior.describe(views)
        self._lifted = lift_centres(points)
        matrix = self._prior.matrix(exponent(points, self._lifted), self._features, self._features)
        matrix.flat[:: n + 1] += self._prior.noise
        factor = factorise(matrix, JITTER)[0]
        self._root = np.ascontiguousarray(invert_lower(factor))
        # In units of the data's spread, so that the modes of a system can be compared.
        self._spread = math.sqrt(np.mean(z**2))
        whitened = self._root @ z / self._spread
        self._alpha = whitened @ self._root
        self._variance = whitened @ whitened / max(n - 3, 1)
        residuals, precision = leave_one_out(factor, self._alpha)
        self._left_out = z / self._spread - residuals
        self._errors = np.minimum(residuals**2 * precision / self._variance, _LOCAL_VARIANCE[1])
        # A local correction needs more runs than the hyperparameters use up.
        self._locality = max(0.0, 1 - (3 * d + 8) / n)

    def mean(self, U: Array) -> Array:
        """Return the mean alone, in warped units."""
        return self._predict(U, None)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std, in warped units."""
        variance = np.empty(len(U))
        return self._predict(U, variance), np.sqrt(self._variance * variance)

    def _predict(self, U: Array, variance: Array | None) -> Array:
        mean = np.empty(len(U))

        def work(rows: slice) -> None:
            points, features = self._prior.describe(self._coordinates(U[rows]))
            exponents = exponent(points, self._lifted)
            k = self._prior.matrix(exponents, features, self._features)
            mean[rows] = k @ self._alpha
            if variance is not None:
                own = 1.0 + self._prior.rough + np.einsum("ij,ij->i", features, features)
                left = np.maximum(own - explained_variance(k, self._root), 1e-14 * own)
                variance[rows] = (left + self._prior.noise) * self._local_factor(exponents)

        # Many arrays of this width are alive at once, so blocks are smaller than for one kernel.
        for_blocks(len(U), 16 * len(self._alpha), work, min_rows=256)
        return mean

    def _local_factor(self, exponents: Array) -> Array | float:
        """Return the mean squared leave-one-out score of the runs nearby, once there are enough.

        One variance for the whole space is too small at a kink, and too large away from it.
        """
        if not self._locality:
            return 1.0
        nearness = 1.0 / (np.abs(exponents) + 1e-12)
        nearness *= np.sqrt(nearness)
        local = nearness @ self._errors / nearness.sum(axis=1)
        return np.maximum(local, _LOCAL_VARIANCE[0]) ** self._locality

    def covariance(self, U: Array) -> Array:
        """Return the posterior covariance, in warped units."""
        points, features = self._prior.describe(self._coordinates(U))
        k = self._prior.matrix(exponent(points, self._lifted), features, self._features)
        whitened = k @ self._root.T
        matrix = self._prior.matrix(exponent(points, lift_centres(points)), features, features)
        matrix.flat[:: len(U) + 1] += self._prior.noise + 1e-14 * matrix.diagonal()
        return self._variance * (matrix - whitened @ whitened.T)

    def to_warped(self, y: Array) -> Array:
        """Return margins in the units of `predict`."""
        return self._warp.apply(y / self._unit) / self._spread

    def to_margin(self, z: Array) -> Array:
        """Return values of `predict` in the units of the margin."""
        return self._warp.invert(z * self._spread) * self._unit

    def left_out(self) -> Array:
        """Return each training margin as the other runs predict it."""
        return self.to_margin(self._left_out)
