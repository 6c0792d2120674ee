"""The linear algebra that every GP here shares: factorise, fit a trend, and leave one run out."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from failprob._typing import Array


def factorise(matrix: Array, jitter: float) -> tuple[Array, float]:
    """Return the lower Cholesky factor L of `matrix + jitter I`, and the jitter that it took."""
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


def invert_lower(factor: Array) -> Array:
    return lapack.dtrtri(factor, lower=True)[0]


def explained_variance(covariances: Array, inverse_factor: Array) -> Array:
    """Return |L^-1 k|^2 for each row k. Panels skip the zero half of the triangle."""
    total = np.zeros(len(covariances))
    panel = max(112, len(inverse_factor) // 8)
    for start in range(0, len(inverse_factor), panel):
        stop = start + panel
        part = covariances[:, :stop] @ inverse_factor[start:stop, :stop].T
        total += np.einsum("ij,ij->i", part, part)
    return total


class TrendFit(NamedTuple):
    """Generalised least squares of y on the trend F. The arrays have a column for each of y's."""

    basis: Array  # L^-1 F = basis @ triangle
    triangle: Array
    coefficients: Array  # b
    whitened: Array  # L^-1 (y - F b)
    weights: Array  # R^-1 (y - F b)


def fit_trend(factor: Array, trend: Array, y: Array) -> TrendFit:
    """Return the best trend at given correlations (McFarland et al., section 2)."""
    basis, triangle = np.linalg.qr(solve_lower(factor, trend))
    whitened = solve_lower(factor, y)
    projection = basis.T @ whitened
    whitened = whitened - basis @ projection
    weights = solve_lower(factor, whitened, transposed=True)
    return TrendFit(basis, triangle, lapack.dtrtrs(triangle, projection)[0], whitened, weights)


def leave_one_out(factor: Array, weights: Array, basis: Array | None = None) -> tuple[Array, Array]:
    """Return each run's residual without that run, and its precision at a process variance of 1.

    This is Dubrule's (1983) closed form. With the `basis` of a trend, the trend is refitted.
    """
    inverse = invert_lower(factor)
    precision = np.einsum("ij,ij->j", inverse, inverse)
    if basis is not None:
        trend = solve_lower(factor, basis, transposed=True)
        precision = np.maximum(precision - (trend**2).sum(axis=1), 1e-14 * precision)
    precision = precision if weights.ndim == 1 else precision[:, None]
    return weights / precision, precision


def variance_correction(residuals: Array, std: Array) -> Array:
    """Return the factor, at least 1, by which held-out residuals show a variance too small."""
    scores = np.divide(residuals, std, out=np.zeros(np.shape(residuals)), where=std > 1e-150)
    return np.maximum(np.mean(scores**2, axis=0), 1.0)
