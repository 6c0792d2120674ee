"""The least of some hidden modes at fixed parameters, given the runs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from failprob._typing import Array
from failprob.kriging._algebra import explained_variance, factorise, invert_lower
from failprob.kriging._hidden_modes._parameters import HiddenModes, ModeKernel
from failprob.kriging._hidden_modes._propagation import Propagation
from failprob.kriging._kernels import exponent, lift_centres
from failprob.kriging._least import lowest_of
from failprob.kriging._warp import warp_with_derivatives
from failprob.kriging._warped_likelihood import Gram, Views


class Mode:
    """One hidden mode, in units of `spread`."""

    def __init__(
        self, modes: HiddenModes, mode: int, views: Views, z: Array, spread: float
    ) -> None:
        self._kernel = kernel = ModeKernel(modes, mode)
        told, self.young = np.isfinite(modes.doubts[mode]), bool(modes.young[mode])
        views = views[0][told], views[1][told]
        points, self._features = kernel.describe(views)
        matrix = Gram(kernel, views).matrix + np.diag(modes.doubts[mode, told] / kernel.variance)
        self._root = np.ascontiguousarray(invert_lower(factorise(matrix, kernel.jitter)[0]))
        self._alpha = self._root @ (z + modes.gaps[mode])[told] @ self._root / spread
        self._lifted, self._variance = lift_centres(points), kernel.variance / spread**2
        self.noise = math.sqrt(self._variance * kernel.solver_noise)

    def _with_runs(self, views: Views) -> tuple[Array, Array]:
        points, features = self._kernel.describe(views)
        k = self._kernel.matrix(exponent(points, self._lifted), features, self._features)
        return k, features

    def mean(self, views: Views) -> Array:
        return self._with_runs(views)[0] @ self._alpha

    def moments(self, views: Views) -> tuple[Array, Array]:
        """Return the mean, and the std with the noise."""
        (k, features), kernel = self._with_runs(views), self._kernel
        own = 1.0 + kernel.rough + np.einsum("ij,ij->i", features, features)
        left = np.maximum(own - explained_variance(k, self._root), 1e-14 * own)
        return k @ self._alpha, np.sqrt(self._variance * (left + kernel.noise + kernel.jitter))

    def covariance(self, views: Views) -> Array:
        whitened = self._with_runs(views)[0] @ self._root.T
        matrix = Gram(self._kernel, views).matrix - whitened @ whitened.T
        matrix.flat[:: len(matrix) + 1] += self._kernel.jitter
        return self._variance * matrix


class HiddenMode(NamedTuple):
    """A mode in standard normal space, with the sign that makes the least of them govern."""

    mode: Mode
    coordinates: Callable[[Array], Views]

    @property
    def young(self) -> bool:
        """Whether it governs too few runs to show its shape."""
        return self.mode.young

    def mean(self, U: Array) -> Array:
        return self.mode.mean(self.coordinates(U))

    def predict(self, U: Array) -> tuple[Array, Array]:
        return self.mode.moments(self.coordinates(U))

    def covariance(self, U: Array) -> Array:
        return self.mode.covariance(self.coordinates(U))


class LeastOfModes:
    """A surface like `Conditioned`. It is `sign` times the least of its `modes`."""

    def __init__(self, views: Views, y: Array, fit: HiddenModes) -> None:
        self.warp, z = warp_with_derivatives(y, fit.own[-2], fit.own[-1], y)[:2]
        self.spread, self.sign = math.sqrt(np.mean(z**2)), fit.sign
        self.modes = [Mode(fit, mode, views, fit.sign * z, self.spread) for mode in range(len(fit))]
        self.left_out = fit.sign * Propagation(fit, views, y).mean.min(axis=0) / self.spread
        self.noise = min(mode.noise for mode in self.modes)

    def mean(self, views: Views) -> Array:
        return self.sign * np.min([mode.mean(views) for mode in self.modes], axis=0)

    def _each(self, views: Views) -> Array:
        return np.stack([mode.moments(views) for mode in self.modes], axis=1)

    def moments(self, views: Views, *, for_sign: bool = False) -> tuple[Array, Array]:
        """Return the mean and the variance.

        `for_sign` gives the variance of a normal that is as sure of its sign as the mode that
        decides the sign. That need not be the mode that governs, if their scales differ.
        """
        means, stds = self._each(views)
        mean = means.min(axis=0)
        if for_sign:
            return self.sign * mean, lowest_of(means.T, stds.T)[1] ** 2
        # Any other mode adds its mean square below the one that is thought to govern.
        a = (mean - means) / stds
        below = (a**2 + 1) * ndtr(a) + a * np.exp(-0.5 * a**2) / math.sqrt(2 * math.pi)
        return self.sign * mean, (stds**2 * np.where(a == 0, 1.0, below.clip(0.0))).sum(axis=0)

    def covariance(self, views: Views) -> Array:
        """Return a covariance with the variances of the sign, and the correlations of each mode."""
        means, stds = self._each(views)
        _, std, deciding = lowest_of(means.T, stds.T)
        matrix = np.zeros((len(std), len(std)))
        for mode in np.unique(deciding):
            own = np.flatnonzero(deciding == mode)
            factors = std[own] / stds[mode, own]
            covariance = self.modes[mode].covariance((views[0][own], views[1][own]))
            matrix[np.ix_(own, own)] = covariance * np.outer(factors, factors)
        return matrix
