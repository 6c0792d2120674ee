"""The warped GP at fixed hyperparameters, given its runs."""

import math

import numpy as np

from failprob._typing import Array
from failprob.kriging._algebra import (
    explained_variance,
    factorise,
    invert_lower,
    leave_one_out,
    solve_lower,
)
from failprob.kriging._censored import stand_ins
from failprob.kriging._jump import Boundary, Jump, best_cut, variance_of_sign
from failprob.kriging._kernels import exponent, lift_centres
from failprob.kriging._ridge import Ridge
from failprob.kriging._warp import warp_with_derivatives
from failprob.kriging._warped_likelihood import JITTER, Hyperparameters, SumKernel, Views

# How far leave-one-out errors nearby may shrink or widen the variance.
_LOCAL_VARIANCE = (0.2, 25.0)


class Conditioned:
    """A smooth surface through the warped runs, in units of their `spread`.

    Where `sides` is 1 or -1, the surface is only known to be above or below the run's value.
    `clash` is the most std by which the other runs would put it on the wrong side of one.
    `occam` is the log of the factor by which the runs have narrowed down a ridge's directions or a
    jump's boundary. `side_odds` are the log odds that each run is on its side of that boundary.
    """

    def __init__(
        self, views: Views, y: Array, sides: Array, hyperparameters: Hyperparameters, span: Array
    ) -> None:
        (n, d), free = views[0].shape, sides == 0
        parameters, self._view, part = (
            hyperparameters.own,
            hyperparameters.view,
            hyperparameters.part,
        )
        self._ridge = part if isinstance(part, Ridge) else None
        self._jump = part if isinstance(part, Jump) else None
        self._prior = SumKernel(parameters, self._view)
        self.warp, z = warp_with_derivatives(y[free], parameters[-2], parameters[-1], span)[:2]
        # In units of the data's spread, so that the modes of a system can be compared.
        self.spread = math.sqrt(np.mean(z**2))
        z = self.warp.apply(y) / self.spread
        points, self._features = self._prior.describe(views)
        self._lifted, self._runs = lift_centres(points), views[self._view]
        if self._jump:
            self._boundary = Boundary(views, self._jump.sides)
            jumps = self._jump.parts(self._runs, self._runs)[1]
            self._features = np.hstack([self._features, jumps])
        matrix = self._prior.matrix(exponent(points, self._lifted), self._features, self._features)
        matrix.flat[:: n + 1] += self._prior.noise
        if self._ridge:
            along, slope = self._ridge.parts(self._runs, self._runs)
            matrix += along
        factor = self._factorise(matrix, z, sides)
        self.occam, n_free = 0.0, free.sum()
        if self._ridge:
            alpha = solve_lower(factor, solve_lower(factor, z), transposed=True)
            self._turning = alpha / math.sqrt(self._variance)
            turns = self._ridge.turns(self._runs, self._runs, slope, self._turning)
            self._features = np.hstack([self._features, turns])
            before, factor = factor, factorise(matrix + turns @ turns.T, JITTER)[0]
            self.occam = float(np.log(factor.diagonal() / before.diagonal()).sum())
            used = (solve_lower(factor, turns) ** 2).sum()
            self._variance *= n_free / max(n_free - used, 1.0)
        self._root = np.ascontiguousarray(invert_lower(factor))
        self._alpha = self._root @ z @ self._root
        residuals, precision = leave_one_out(factor, self._alpha)
        if self._jump:
            self._half_jump, self.occam = self._alpha @ jumps, self._boundary.cost
            change = 2 * jumps @ self._half_jump
            fit = change * (residuals + change / 2) * precision / self._variance
            self.side_odds = fit + self._jump.sides * self._boundary.left_out_odds
        self.left_out = z - residuals
        errors = np.minimum(residuals**2 * precision / self._variance, _LOCAL_VARIANCE[1])
        self._errors = np.where(free, errors, 1.0)
        # A local correction needs more runs than the hyperparameters use up.
        self._locality = max(0.0, 1 - (3 * d + 8) / n_free)
        self._noise = self._prior.solver_noise
        self.noise = math.sqrt(self._variance * self._noise)

    def _factorise(self, matrix: Array, z: Array, sides: Array) -> Array:
        """Set the variance. Change `matrix` and `z` so that they stand in for the inequalities."""
        free = sides == 0
        factor = factorise(matrix[np.ix_(free, free)], JITTER)[0]
        whitened = solve_lower(factor, z[free])
        self._variance = whitened @ whitened / max(free.sum() - 3, 1)
        self.clash = 0.0
        if free.all():
            return factor
        # The few runs off a plateau fit the hyperparameters too well, and no others test them.
        self._variance *= min(max(1.0, (2.5 * self._runs.shape[1] + 6) / free.sum()), 2.0) ** 4
        cross = solve_lower(factor, matrix[np.ix_(free, ~free)])
        left = matrix[np.ix_(~free, ~free)] - cross.T @ cross
        left.flat[:: len(left) + 1] = np.maximum(left.diagonal(), 0.0) + JITTER
        mean = whitened @ cross
        short = sides[~free] * (z[~free] - mean)
        self.clash = float(np.max(short / np.sqrt(self._variance * left.diagonal() + 1e-300)))
        z[~free], unsure, _ = stand_ins(mean, self._variance * left, z[~free], sides[~free])
        matrix[~free, ~free] += unsure / self._variance
        return factorise(matrix, JITTER)[0]

    def _with_runs(self, views: Views) -> tuple[Array, Array, Array, Array | float]:
        """Return the prior covariance with the runs, its -r^2 / 2, and the points' features.

        The last value is the std from not knowing which side of a jump each point is on.
        """
        points, features = self._prior.describe(views)
        exponents, along = exponent(points, self._lifted), None
        if self._ridge:
            along, slope = self._ridge.parts(views[self._view], self._runs)
            turns = self._ridge.turns(views[self._view], self._runs, slope, self._turning)
            features = np.hstack([features, turns])
        unsure: Array | float = 0.0
        if self._jump:
            side, jumps = self._boundary.side(views), self._jump.features(views[self._view])
            features = np.hstack([features, side[:, None] * jumps])
            unsure = np.sqrt(1 - side**2) * (jumps @ self._half_jump)
        k = self._prior.matrix(exponents, features, self._features)
        return k if along is None else k + along, exponents, features, unsure

    def mean(self, views: Views) -> Array:
        return self._with_runs(views)[0] @ self._alpha

    def weights(self, views: Views) -> Array:
        """Return the weight of each run in the mean at each point, shape (n, n_runs)."""
        return self._with_runs(views)[0] @ self._root.T @ self._root

    def sides_of(self, views: Views, y: Array) -> Array:
        """Return the likelier side of the jump for each new run."""
        assert self._jump is not None
        side = self._boundary.side(views).clip(-0.999, 0.999)
        half = self._jump.features(views[self._view]) @ self._half_jump
        mean, variance = self.moments(views)
        variance = np.maximum(variance - (1 - side**2) * half**2, 1e-12)
        above = self.warp.apply(y) / self.spread - (mean - side * half)
        return np.where(above * half / variance + np.arctanh(side) > 0, 1.0, -1.0)

    def cut(self, starts: Array) -> tuple[float, Array]:
        """Return how much the best jump across a plane would explain, and the runs' sides."""
        gain, sides = best_cut(self._runs, starts, self._root.T @ self._root, self._alpha)
        return float(gain / self._variance), sides

    def left_out_residuals(self, Y: Array) -> Array:
        """Return each value of other responses, shape (n_runs, k), less what the rest predict."""
        return self._root.T @ (self._root @ Y) / (self._root**2).sum(axis=0)[:, None]

    def moments(self, views: Views, *, for_sign: bool = False) -> tuple[Array, Array]:
        """Return the mean, and the variance with the noise.

        Near a jump the value is one of two. `for_sign` then gives the variance of a normal that has
        the same chance of being negative.
        """
        k, exponents, features, unsure = self._with_runs(views)
        own = 1.0 + self._prior.rough + np.einsum("ij,ij->i", features, features)
        own += self._ridge.weight if self._ridge else 0.0
        left = np.maximum(own - explained_variance(k, self._root), 1e-14 * own)
        left += self._prior.noise - self._noise
        variance = left * self._local_factor(exponents) + self._noise
        mean, variance = k @ self._alpha, self._variance * variance
        if self._jump and for_sign:
            half = self._jump.features(views[self._view]) @ self._half_jump
            side = features[:, -len(self._half_jump)] / math.sqrt(self._jump.weight)
            return mean, variance_of_sign(mean, variance, side, half)
        return mean, variance + unsure**2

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

    def covariance(self, views: Views) -> Array:
        """Return the posterior covariance, with the noise."""
        k, _, features, unsure = self._with_runs(views)
        whitened, points = k @ self._root.T, self._prior.describe(views)[0]
        matrix = self._prior.matrix(exponent(points, lift_centres(points)), features, features)
        if self._ridge:
            matrix += self._ridge.parts(views[self._view], views[self._view])[0]
        matrix.flat[:: len(k) + 1] += self._prior.noise + 1e-14 * matrix.diagonal()
        matrix = self._variance * (matrix - whitened @ whitened.T)
        if self._jump:
            matrix += np.outer(unsure, unsure) * self._boundary.correlation(views)
        return matrix
