"""Integrals of k(x, c) = exp(-(x - c)^2 / 2) over one input, for each centre c.

Everything is in units of that input's correlation length.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import erf

from failprob._typing import Array
from failprob.inputs import Marginal, Normal, Uniform

# A distribution, or the nodes and weights of a quadrature rule.
Measure = Marginal | tuple[Array, Array]

_TINY = 1e-300


def _rule(marginal: Marginal, centres: Array, length: float) -> tuple[Array, Array]:
    """Return the trapezoid rule in u, which converges geometrically on smooth integrands."""
    probe = np.linspace(-6, 6, 121)
    x = marginal.to_x(probe)
    near = (x[1:] > centres.min() - 4 * length) & (x[:-1] < centres.max() + 4 * length)
    steepest = max((np.diff(x) / np.diff(probe))[near].max(initial=0.0), _TINY)
    step = np.clip(0.3 * length / steepest, 0.005, 0.1)
    u = np.linspace(-8, 8, 2 * math.ceil(8 / step) + 1)
    weights = np.exp(-(u**2) / 2)
    return marginal.to_x(u), weights


class Quadrature:
    """The integrals for any distribution."""

    def __init__(self, measure: Measure, centres: Array, offset: float, length: float) -> None:
        self._measure, self._offset, self._length = measure, offset, length
        self._points = centres
        self.centres = (centres - offset) / length

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Nodes in physical units, and weights that sum to 1."""
        measure = self._measure
        if isinstance(measure, Marginal):
            measure = _rule(measure, self._points, self._length)
        return np.asarray(measure[0], dtype=float), np.asarray(measure[1]) / np.sum(measure[1])

    @cached_property
    def _nodes(self) -> Array:
        return (self.rule[0] - self._offset) / self._length

    @cached_property
    def _values(self) -> Array:
        return np.exp(-0.5 * (self._nodes[:, None] - self.centres) ** 2)

    @cached_property
    def root(self) -> Array:
        """A short matrix R with R'R = E[k k']."""
        _, singular, vectors = np.linalg.svd(
            np.sqrt(self.rule[1])[:, None] * self._values, full_matrices=False
        )
        keep = singular >= 1e-15 * singular[0]
        return singular[keep, None] * vectors[keep]

    def moments(self) -> tuple[float, float]:
        """Return the mean and variance of x."""
        mean = self.rule[1] @ self._nodes
        return float(mean), float(self.rule[1] @ (self._nodes - mean) ** 2)

    def mean(self) -> Array:
        """Return E[k(x, c)]."""
        return self.rule[1] @ self._values

    def covariance(self) -> Array:
        """Return Cov(x, k(x, c))."""
        return (self.rule[1] * (self._nodes - self.moments()[0])) @ self._values

    def log_pairs(self, rows: slice) -> Array:
        """Return some rows of log E[k k']."""
        return np.log(np.maximum(self.root[:, rows].T @ self.root, _TINY))

    def self_correlation(self) -> float:
        """Return E[k(x, x')] for two independent draws."""
        weights, nodes = self.rule[1], self._nodes
        return float(weights @ np.exp(-0.5 * (nodes[:, None] - nodes) ** 2) @ weights)


class _ClosedForm(Quadrature):
    """k(x, a) k(x, b) = exp(-(a - b)^2 / 4) exp(-(x - (a + b) / 2)^2) gives E[k k']."""

    _measure: Marginal

    def moments(self) -> tuple[float, float]:
        marginal = self._measure
        return (marginal.mean - self._offset) / self._length, (marginal.std / self._length) ** 2

    def _log_mean(self, centres: Array, sharpness: float) -> Array:
        """Return log E[exp(-sharpness (x - c)^2)]."""
        raise NotImplementedError

    def mean(self) -> Array:
        return np.exp(self._log_mean(self.centres, 0.5))

    def log_pairs(self, rows: slice) -> Array:
        a, b = self.centres[rows, None], self.centres
        return self._log_mean((a + b) / 2, 1.0) - (a - b) ** 2 / 4


class _Normal(_ClosedForm):
    def _log_mean(self, centres: Array, sharpness: float) -> Array:
        mean, variance = self.moments()
        spread = 2 * sharpness * variance
        return -0.5 * math.log1p(spread) - sharpness * (centres - mean) ** 2 / (1 + spread)

    def covariance(self) -> Array:
        mean, variance = self.moments()
        return self.mean() * (self.centres - mean) * variance / (1 + variance)


class _Uniform(_ClosedForm):
    def _ends(self) -> tuple[float, float]:
        mean, variance = self.moments()
        return mean - math.sqrt(3 * variance), mean + math.sqrt(3 * variance)

    def _log_mean(self, centres: Array, sharpness: float) -> Array:
        low, high = self._ends()
        root = math.sqrt(sharpness)
        mass = erf(root * (high - centres)) - erf(root * (low - centres))
        return np.log(np.maximum(mass * math.sqrt(math.pi) / (2 * root * (high - low)), _TINY))

    def covariance(self) -> Array:
        low, high = self._ends()
        at_low, at_high = (np.expm1(-0.5 * (end - self.centres) ** 2) for end in (low, high))
        return (at_low - at_high) / (high - low) + (self.centres - (low + high) / 2) * self.mean()


def integrals(measure: Measure, centres: Array, offset: float, length: float) -> Quadrature:
    """Return the integrals, in closed form for a normal or uniform input."""
    kinds: dict[type, type[Quadrature]] = {Normal: _Normal, Uniform: _Uniform}
    return kinds.get(type(measure), Quadrature)(measure, centres, offset, length)
