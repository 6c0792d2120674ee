"""The profile likelihood of a Gaussian process with a linear-in-parameters trend."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from failprob._typing import Array
from failprob.kriging._kernels import (
    correlate_with_slope,
    exponent,
    length_gradient,
    lift_centres,
)

# Keeps the logarithm finite when the trend alone fits the (unit-variance) response exactly.
MIN_VARIANCE = 1e-26


def factorise(matrix: Array, jitter: float) -> tuple[Array, float]:
    """Return the lower Cholesky factor of `matrix + jitter I`, and the jitter that it took."""
    for _ in range(16):
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += jitter
        # The transpose of a symmetric matrix is itself, in the order that LAPACK wants.
        factor, info = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
        if info == 0:
            return factor, jitter
        jitter *= 10.0
    raise np.linalg.LinAlgError("The correlation matrix is not finite.")


def solve_lower(factor: Array, right: Array, *, transposed: bool = False) -> Array:
    """Solve with a lower triangular matrix, without the checks that dominate at small sizes."""
    return lapack.dtrtrs(factor, right, lower=True, trans=int(transposed))[0]


@dataclass(frozen=True)
class Solution:
    """Generalised least squares at fixed correlation parameters."""

    cholesky: Array
    nugget: float
    jitter: float
    trend_basis: Array  # orthonormal columns of L^-1 F
    coefficients: Array
    weights: Array
    variance: float
    misfit: float  # (y - F b)' R^-1 (y - F b)
    log_det: float
    trend_log_det: float


@dataclass(frozen=True)
class Likelihood:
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
        # Rounding moves the eigenvalues by about n * 1e-16; the jitter stays well above that.
        factor, nugget = factorise(matrix, ratio + 1e-14 * max(n, 30))
        basis, triangle = np.linalg.qr(solve_lower(factor, self.trend))
        whitened = solve_lower(factor, self.y)
        projection = basis.T @ whitened
        residual = whitened - basis @ projection
        misfit = float(residual @ residual)
        variance = self.noise**2 / ratio if self.noise else misfit / self._degrees()
        solution = Solution(
            cholesky=factor,
            nugget=nugget,
            jitter=nugget - ratio,
            trend_basis=basis,
            coefficients=lapack.dtrtrs(triangle, projection)[0],
            weights=solve_lower(factor, residual, transposed=True),
            variance=max(variance, MIN_VARIANCE),
            misfit=misfit,
            log_det=2.0 * float(np.log(factor.diagonal()).sum()),
            trend_log_det=2.0 * float(np.log(np.abs(triangle.diagonal())).sum()),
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
        low_rank = s.weights[:, None] / math.sqrt(s.variance)
        if self.noise is None:
            trend_part = solve_lower(s.cholesky, s.trend_basis, transposed=True)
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
