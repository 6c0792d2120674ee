"""Points in the unit cube: plain samples, and the designs of McFarland et al., section 3."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from failprob._checks import one_of, whole_number
from failprob._errors import InputError
from failprob._typing import Array

MAX_POINTS = 10_000
MAX_VARIABLES = 200
MAX_ITERATIONS = 10_000

_BLOCK = 128
# Keeps a point clear of its stratum's edges, so that rounding cannot move it into the next.
_CLEARANCE = 1e-6


def unit_points(n: int, d: int, method: str, rng: np.random.Generator) -> Array:
    """Return `(n, d)` points strictly inside the unit cube."""
    one_of("sampling method", method, ("random", "lhs", "sobol"))
    if method == "random":
        points = rng.random((n, d))
    elif method == "lhs":
        points = qmc.LatinHypercube(d, rng=rng).random(n)
    else:
        points = qmc.Sobol(d, bits=52, rng=rng).random_base2(int(n - 1).bit_length())[:n]
    return np.clip(points, 2.0**-53, 1 - 2.0**-53)


def latin_hypercube(
    n: int, d: int, *, iterations: int, reduce_correlation: bool, rng: np.random.Generator
) -> Array:
    """Return, of `iterations` random designs, the one whose closest points are farthest apart."""
    n, d = _size("points", n, 2, MAX_POINTS), _size("variables", d, 1, MAX_VARIABLES)
    strata = np.tile(np.arange(n)[:, None], (1, d))
    return _maximin(np.empty((0, d)), strata, iterations, reduce_correlation, rng)


def augment(
    points: Array, *, iterations: int, reduce_correlation: bool, rng: np.random.Generator
) -> Array:
    """Return the n `points` and n new ones, which together are a Latin hypercube of 2n."""
    n, d = points.shape
    _size("points", 2 * n, 2, MAX_POINTS)
    _size("variables", d, 1, MAX_VARIABLES)
    if not is_latin(points):
        raise InputError("the design is not a Latin hypercube, so it cannot be augmented.")
    # Halving each stratum leaves its point in one half, and the other half free.
    free = np.sort(np.floor(points * 2 * n).astype(int) ^ 1, axis=0)
    return _maximin(points, free, iterations, reduce_correlation, rng)


def is_latin(points: Array) -> bool:
    n = len(points)
    return bool(np.all(np.sort(np.floor(points * n), axis=0) == np.arange(n)[:, None]))


def min_distance(points: Array, *, start: int = 0, give_up_below: float = 0.0) -> float:
    """Return the least distance from a row at or after `start` to any earlier row."""
    least = np.inf
    for first in range(start, len(points), _BLOCK):
        distances = cdist(points[first : first + _BLOCK], points[: first + _BLOCK])
        np.fill_diagonal(distances[:, first:], np.inf)
        least = min(least, float(distances.min()))
        if least < give_up_below:
            break
    return least


def max_correlation(points: Array) -> float:
    """Return the largest absolute correlation between two columns."""
    matrix = np.atleast_2d(np.corrcoef(points, rowvar=False))
    return float(np.abs(np.triu(matrix, 1)).max())


def _size(what: str, value: object, least: int, most: int) -> int:
    try:
        return whole_number(what, value, least, most)
    except InputError:
        raise InputError(f"A design takes {least} to {most:,} {what}, not {value}.") from None


def _maximin(
    fixed: Array, strata: np.ndarray, iterations: int, decorrelate: bool, rng: np.random.Generator
) -> Array:
    n, d = strata.shape
    if decorrelate and n <= d:
        raise InputError(
            f"Reducing correlation needs more points ({n}) than variables ({d}). "
            "Add points, or do without it."
        )
    best, best_distance = fixed, -1.0
    for _ in range(_size("iterations", iterations, 1, MAX_ITERATIONS)):
        inside = rng.uniform(_CLEARANCE, 1 - _CLEARANCE, strata.shape)
        new = (rng.permuted(strata, axis=0) + inside) / (len(fixed) + n)
        candidate = np.vstack([fixed, _iman_conover(new) if decorrelate else new])
        distance = min_distance(candidate, start=len(fixed), give_up_below=best_distance)
        if distance > best_distance:
            best, best_distance = candidate, distance
    return best


def _iman_conover(points: Array) -> Array:
    """Reorder each column to follow the ranks of the whitened columns."""
    values = np.sort(points, axis=0)
    # Ranking undoes a little of the whitening, so a few passes gain over one.
    for _ in range(3):
        scores = (points - points.mean(axis=0)) / points.std(axis=0)
        try:
            factor = linalg.cholesky(scores.T @ scores, lower=True)
        except linalg.LinAlgError:
            break
        whitened = linalg.solve_triangular(factor, scores.T, lower=True).T
        points = np.take_along_axis(values, whitened.argsort(axis=0).argsort(axis=0), axis=0)
    return points
