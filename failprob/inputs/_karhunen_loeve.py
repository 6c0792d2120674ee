"""The Karhunen-Loeve expansion of a normal field of unit variance, by Nystrom's method.

The eigenproblem is solved at up to a thousand of the points, and its solutions are extended to
the others. A stored solver run is found by the exact values that it was given, so all of this is
arranged to give the same bits on other machines, as far as that can be done.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from failprob._errors import InputError
from failprob._typing import Array

Correlation = Callable[[Array], Array]

# Of the distance in units of the correlation length.
CORRELATIONS: dict[str, Correlation] = {
    "squared_exponential": lambda r: np.exp(-(r**2)),
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 / 3 * r**2) * np.exp(-math.sqrt(5) * r),
    "spherical": lambda r: 1 - 1.5 * np.minimum(r, 1) + 0.5 * np.minimum(r, 1) ** 3,
}
MOST_NODES = 1000
_BLOCK = 500
# A term with less of the variance than this is rounding.
_NOTHING = 1e-10
# The shapes are multiples of the first step, and coefficients are split at the other two. All
# products and sums of such numbers are exact, in whatever order a library adds them.
_SHAPE_STEP, _COARSE_STEP, _FINE_STEP = 2.0**-24, 2.0**-19, 2.0**-41


class Expansion(NamedTuple):
    """`shapes` is `(n_points, n_terms)`, and each of its rows has the length 1."""

    shapes: Array
    kept_variance: float
    nodes: np.ndarray  # the rows at which the eigenproblem was solved


def expand(points: Array, correlation: Correlation, target: float, most: int) -> Expansion:
    """Return the fewest terms that keep the `target` share of the variance, or else the `most`."""
    nodes, weights = _nodes(points)
    # A symmetric mesh has equal eigenvalues, whose vectors are arbitrary. Weights that differ a
    # little, in no pattern, part them. The covariance of all terms together stays the same.
    weights = weights * (1 + 1e-3 * (np.arange(len(nodes)) ** 2 * 0.6180339887 % 1))
    roots = np.sqrt(weights / weights.sum())
    matrix = correlation(cdist(points[nodes], points[nodes]))
    values, vectors = np.linalg.eigh(roots[:, None] * matrix * roots)
    values, vectors = values[::-1], vectors[:, ::-1]
    # After a marginal's transform there can be negative eigenvalues, which are left out.
    total = values[values > 0].sum()
    # The nodes overrate what a term keeps between them, so some spare terms are extended.
    needed = int(np.searchsorted(np.cumsum(values) / total, target)) + 1
    n = min(most, int(np.sum(values > _NOTHING)), 2 * needed + 20)
    vectors = vectors[:, :n]
    first_large = np.argmax(np.abs(vectors) > 0.61 * np.abs(vectors).max(axis=0), axis=0)
    vectors = vectors * np.sign(vectors[first_large, np.arange(n)])
    extension = roots[:, None] * vectors / np.sqrt(values[:n])
    shapes = np.empty((len(points), n))
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        shapes[rows] = correlation(cdist(points[rows], points[nodes])) @ extension
    kept = np.cumsum(np.einsum("ij,ij->j", shapes, shapes)) / len(points) / total
    n = min(n, int(np.searchsorted(kept, target)) + 1)
    return Expansion(_of_unit_variance(shapes[:, :n]), min(1.0, float(kept[n - 1])), nodes)


def _nodes(points: Array) -> tuple[np.ndarray, Array]:
    """Return points that lie far apart, and how many of all the points are nearest to each."""
    if len(points) <= MOST_NODES:
        return np.arange(len(points)), np.ones(len(points))
    axes = np.ascontiguousarray(points.T)
    nodes: list[int] = []
    gaps, nearest = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.intp)
    while len(nodes) < MOST_NODES and gaps[node := int(gaps.argmax())] > 0:
        own = sum(np.square(axis - axis[node]) for axis in axes)
        nearest[own < gaps] = len(nodes)
        np.minimum(gaps, own, out=gaps)
        nodes.append(node)
    return np.array(nodes), np.bincount(nearest).astype(float)


def _of_unit_variance(shapes: Array) -> Array:
    """Give each point back the variance that truncation took, so that its marginal is exact."""
    variances = np.einsum("ij,ij->i", shapes, shapes)
    if variances.min() < 1e-6:
        raise InputError(
            f"{shapes.shape[1]} terms leave some points with no variance. The correlation length "
            "is too short for the region: check its unit, or give more terms."
        )
    return _rounded(shapes / np.sqrt(variances)[:, None], _SHAPE_STEP)


def _rounded(values: Array, step: float) -> Array:
    return np.round(values / step) * step


def summed(coefficients: Array, shapes: Array) -> Array:
    """Return `coefficients @ shapes.T`, with bits that depend on nothing but each row itself."""
    coarse = _rounded(coefficients, _COARSE_STEP)
    return coarse @ shapes.T + _rounded(coefficients - coarse, _FINE_STEP) @ shapes.T
