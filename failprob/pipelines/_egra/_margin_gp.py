"""The default surrogate: a GP of the warped margin, whose shape the evidence decides."""

import math

import numpy as np

from failprob._typing import Array
from failprob.kriging import exponent, for_blocks, lift_centres, whitened_norms
from failprob.pipelines._egra._coordinates import Coordinates
from failprob.pipelines._egra._evidence import (
    Covariance,
    Evidence,
    Views,
    inverse_factor,
    prior_mean,
)
from failprob.pipelines._egra._warp import warp_with_derivatives

# The parameters are sought afresh whenever the runs have grown by this factor.
_RESTART = 1.12
# How far leave-one-out errors nearby may shrink or widen the variance.
_LOCAL_VARIANCE = (0.2, 25.0)


def rounded(scaled: Array) -> Array:
    """Drop the last digits, so that a run is the same, bit for bit, whatever the margin's units."""
    return np.clip(scaled, -1e30, 1e30).astype(np.float32).astype(float)


class MarginGP:
    """One failure mode's surrogate, in independent normal space and warped units."""

    def __init__(self, coordinates: Coordinates, *, warped: bool = True) -> None:
        self._coordinates = coordinates
        self._warped = warped
        self._best: tuple[Array, int] | None = None
        self._restarted_at = 0
        self._restarts = 0

    def fit(self, U: Array, y: Array) -> None:
        """Refit to margins that are not all zero, from the last parameters and at times afresh."""
        self._unit = float(np.quantile(np.abs(y[y != 0]), 0.75, method="lower"))
        scaled = rounded(y / self._unit)
        views = self._coordinates(U)
        starts = [] if self._best is None else [(*self._best, 20)]
        if len(y) >= _RESTART * self._restarted_at:
            self._restarted_at = len(y)
            fresh = prior_mean(U.shape[1])
            fresh[: U.shape[1]] -= self._restarts % 2  # Every other time, from shorter lengths.
            self._restarts += 1
            starts += [(fresh, view, 50) for view in range(1 + bool(len(self._coordinates.skewed)))]
        # A warp could squeeze a few repeated values, as pass or fail gives, without limit.
        warped = self._warped and 2 * len(np.unique(scaled)) > len(y)
        results = [
            (*Evidence(views, view, scaled).descend(start, steps, warped=warped), view)
            for start, view, steps in starts
        ]
        self._best = min(results, key=lambda result: result[0])[1:]
        self._condition(views, scaled, *self._best)

    def _condition(self, views: Views, y: Array, parameters: Array, view: int) -> None:
        n, d = views[0].shape
        self._prior = Covariance(parameters, view)
        self._warp, z = warp_with_derivatives(y, *parameters[-2:])[:2]
        points, self._features = self._prior.describe(views)
        self._lifted = lift_centres(points)
        matrix = self._prior.matrix(exponent(points, self._lifted), self._features, self._features)
        matrix.flat[:: n + 1] += self._prior.noise
        self._root = np.ascontiguousarray(inverse_factor(matrix))
        # In units of the data's spread, so that the modes of a system can be compared.
        self._spread = math.sqrt(np.mean(z**2))
        whitened = self._root @ z / self._spread
        self._alpha = whitened @ self._root
        self._variance = whitened @ whitened / max(n - 3, 1)
        precision = (self._root**2).sum(axis=0)
        self._left_out = z / self._spread - self._alpha / precision
        self._errors = np.minimum(self._alpha**2 / precision / self._variance, _LOCAL_VARIANCE[1])
        self._locality = max(0.0, 1 - (3 * d + 8) / n)

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std, in warped units."""
        mean, variance = np.empty(len(U)), np.empty(len(U))

        def work(rows: slice) -> None:
            points, features = self._prior.describe(self._coordinates(U[rows]))
            exponents = exponent(points, self._lifted)
            k = self._prior.matrix(exponents, features, self._features)
            mean[rows] = k @ self._alpha
            own = 1.0 + self._prior.rough + np.einsum("ij,ij->i", features, features)
            left = np.maximum(own - whitened_norms(k, self._root), 1e-14 * own)
            variance[rows] = (left + self._prior.noise) * self._local_factor(exponents)

        # Many arrays of this width are alive at once, so blocks are smaller than for one kernel.
        for_blocks(len(U), 16 * len(self._alpha), work, min_rows=256)
        return mean, np.sqrt(self._variance * variance)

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
