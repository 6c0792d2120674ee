"""The profile likelihood of a Gaussian process with a linear-in-parameters trend.

The trend and the process variance are set to their best values at each choice of the correlation
parameters (McFarland et al., section 2).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from failprob._typing import Array
from failprob.kriging._algebra import TrendFit, factorise, fit_trend, solve_lower
from failprob.kriging._kernels import (
    correlate_with_slope,
    exponent,
    length_gradient,
    lift_centres,
)

# Keeps the logarithm finite when the trend alone fits the (unit-variance) response exactly.
MIN_VARIANCE = 1e-26


@dataclass(frozen=True)
class Solution:
    """Generalised least squares at fixed correlation parameters."""

    cholesky: Array
    nugget: float
    jitter: float
    trend: TrendFit
    variance: float
    misfit: float  # (y - F b)' R^-1 (y - F b)
    log_det: float
    trend_log_det: float


@dataclass(frozen=True)
class ProfileLikelihood:
    """The negative log likelihood of log length scales, then log(noise / process variance).

    `noise` is 0.0, a standard deviation, or None to fit it by restricted likelihood.
    """

    points: Array
    trend: Array
    y: Array
    kernel: str
    noise: float | None

    def solve(self, parameters: Array) -> tuple[Solution, Array, Array]:
        """Return the solution, the scaled points and the slope of the kernel."""
        n, d = self.points.shape
        scaled = self.points * np.exp(-parameters[:d])
        exponents = exponent(scaled, lift_centres(scaled))
        np.fill_diagonal(exponents, 0.0)
        matrix, slope = correlate_with_slope(exponents, self.kernel)
        ratio = 0.0 if self.noise == 0 else math.exp(parameters[d])
        # The ratio on the diagonal is the noise of eq. 2.
        # Rounding moves the eigenvalues by about n * 1e-16; the jitter stays well above that.
        factor, nugget = factorise(matrix, ratio + 1e-14 * max(n, 30))
        trend = fit_trend(factor, self.trend, self.y)
        misfit = float(trend.whitened @ trend.whitened)
        variance = self.noise**2 / ratio if self.noise else misfit / self._degrees()
        solution = Solution(
            cholesky=factor,
            nugget=nugget,
            jitter=nugget - ratio,
            trend=trend,
            variance=max(variance, MIN_VARIANCE),
            misfit=misfit,
            log_det=2.0 * float(np.log(factor.diagonal()).sum()),
            trend_log_det=2.0 * float(np.log(np.abs(trend.triangle.diagonal())).sum()),
        )
        return solution, scaled, slope

    def _degrees(self) -> int:
        return len(self.y) - (self.trend.shape[1] if self.noise is None else 0)

    def _value(self, s: Solution) -> float:
        restricted = s.trend_log_det if self.noise is None else 0.0
        scale = self._degrees() * math.log(2 * math.pi * s.variance)
        return 0.5 * (scale + s.log_det + restricted + s.misfit / s.variance)

    def value(self, parameters: Array) -> float:
        """Return the negative log likelihood."""
        return self._value(self.solve(parameters)[0])

    def value_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        """Return it with its gradient, tr((R^-1 - w w' / variance) dR) / 2."""
        s, scaled, slope = self.solve(parameters)
        low_rank = s.trend.weights[:, None] / math.sqrt(s.variance)
        if self.noise is None:
            trend_part = solve_lower(s.cholesky, s.trend.basis, transposed=True)
            low_rank = np.hstack([low_rank, trend_part])
        # Only one triangle of the inverse is filled. Doubling it serves a symmetric sum whose
        # diagonal terms (zero distance) vanish.
        inverse = lapack.dpotri(s.cholesky, lower=True)[0].T
        trace = float(inverse.trace() - (low_rank**2).sum())
        inverse -= np.dot(0.5 * low_rank, low_rank.T)
        inverse *= slope
        np.fill_diagonal(inverse, 0.0)
        gradient = length_gradient(scaled, inverse)
        if self.noise != 0:
            by_ratio = 0.5 * trace * math.exp(parameters[-1])
            if self.noise is not None:
                by_ratio += 0.5 * (s.misfit / s.variance - len(self.y))
            gradient = np.append(gradient, by_ratio)
        return self._value(s), gradient
