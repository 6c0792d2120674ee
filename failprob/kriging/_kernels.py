"""Correlation functions of points that are already centred and divided by their length scales.

With r the distance: squared exponential exp(-r^2 / 2) (McFarland et al., eq. 1), and Matern 5/2
(1 + s + s^2 / 3) exp(-s) with s = sqrt(5) r, as in scikit-learn.
"""

import numpy as np

from failprob._typing import Array
from failprob.kriging._blocks import for_blocks

SQUARED_EXPONENTIAL = "squared_exponential"
MATERN = "matern52"
KERNELS = (SQUARED_EXPONENTIAL, MATERN)

# exp() is many times slower where its result is subnormal, and so is algebra on such results.
_FLOOR = -300.0


def lift_centres(centres: Array) -> Array:
    """Return the `(d + 2, n)` factor that `exponent` multiplies by."""
    half_norms = -0.5 * np.einsum("ij,ij->i", centres, centres)
    return np.vstack([centres.T, half_norms, np.ones(len(centres))])


def exponent(
    points: Array, lifted: Array, offset: Array | None = None, scale: Array | float = 1.0
) -> Array:
    """Return -r^2 / 2 between `(points - offset) / scale` and the centres, as one matrix product.

    The absolute error is about 1e-16 |point|^2, which is why the inputs must be centred.
    """
    # One row an input: NumPy's loops are several times faster along the long axis.
    left = np.empty((len(lifted), len(points)))
    scaled, half_norms = left[:-2], left[-1]
    scaled[:] = points.T
    if offset is not None:
        scaled -= offset[:, None]
        scaled *= np.reshape(1.0 / scale, (-1, 1))
    np.einsum("ij,ij->j", scaled, scaled, out=half_norms)
    half_norms *= -0.5
    left[-2] = 1.0
    result = left.T @ lifted
    if len(points) and 2 * (half_norms.min() + lifted[-2].min()) < _FLOOR:
        np.maximum(result, _FLOOR, out=result)
    return result


def correlate(values: Array, kernel: str) -> Array:
    """Turn -r^2 / 2 into correlations, overwriting `values`."""
    if kernel == SQUARED_EXPONENTIAL:
        return np.exp(values, out=values)
    values *= -10.0
    s = np.sqrt(np.abs(values, out=values))
    values /= 3.0
    values += s
    values += 1.0
    values *= np.exp(np.negative(s, out=s), out=s)
    return values


def correlate_with_slope(values: Array, kernel: str) -> tuple[Array, Array]:
    """Return the correlations and their derivatives by -r^2 / 2, overwriting `values`."""
    if kernel == SQUARED_EXPONENTIAL:
        return np.exp(values, out=values), values
    s = np.sqrt(np.abs(10.0 * values))
    decay = np.exp(-s)
    slope = (1.0 + s) * decay
    return slope + s * s * decay / 3.0, slope * (5.0 / 3.0)


def length_gradient(points: Array, weights: Array) -> Array:
    """Return sum_ij weights_ij (p_ik - p_jk)^2 for each k, with no n x n x d array."""
    totals = weights.sum(axis=0) + weights.sum(axis=1)
    return totals @ points**2 - 2.0 * np.einsum("ik,ik->k", points, weights @ points)


def kernel_sum(
    X: Array,
    centres: Array,
    weights: Array,
    *,
    length_scales: Array | float = 1.0,
    kernel: str = SQUARED_EXPONENTIAL,
) -> Array:
    """Return sum_j weights_j k(X_i, centres_j), in memory that does not grow with len(X).

    An RBF SVM's gamma is `length_scales = 1 / sqrt(2 gamma)`.
    """
    middle = centres.mean(axis=0)
    lifted = lift_centres((centres - middle) / length_scales)
    result = np.empty(len(X))

    def work(rows: slice) -> None:
        exponents = exponent(X[rows], lifted, middle, length_scales)
        result[rows] = correlate(exponents, kernel) @ weights

    for_blocks(len(X), len(centres), work)
    return result
