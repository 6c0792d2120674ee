"""Measure the noise in a model's output. Rounding counts as noise.

The method is that of Moré and Wild, "Estimating computational noise" (2011): along a short line,
polynomials of rising degree remove the smooth part, and the level at which their residuals stop
falling is the noise. Least squares replaces their table of differences, so that the points can be
unevenly spaced and cannot keep in step with the rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from failprob._typing import Array, Mask
from failprob.reliability._design_point import DesignPointSearch, Linearisation, unequal

_POINTS = 12
_SHORT_LINE = 0.6
_LONG_REACH = 1.5
_HIGHEST_DEGREE = 6
_STILL_FALLING = 1 / 6  # Noise falls so far over two degrees once in 10,000 lines.
_CLEARLY_LESS = 1 / 30
_HARMLESS_SLOPE_ERROR = 1e-3


class Noise(NamedTuple):
    """A standard deviation, and how far each input had to move to show it, if that was far."""

    level: float
    reach: float = 0.0


def measure_noise(search: DesignPointSearch, u: Array, slopes: Array) -> Noise | None:
    """Return the noise near `u`, or None if there is too little to harm the search's slopes."""
    # The line starts beside u and leads away, so that it does not cross a corner at u.
    along = 0.1 + _SHORT_LINE * spread(_POINTS)
    if level := _level(search, u, diagonal(search, slopes), along):
        return Noise(level)
    # Coarse rounding is flat along a short line. It shows as slopes of exactly zero.
    if not moves_the_margin(search, u, slopes == 0):
        return None
    value = search.margin(u)
    moves = _LONG_REACH * search.moves[slopes == 0]
    ahead, behind = search.run(u + moves) - value, value - search.run(u - moves)
    signs = np.where(ahead * behind >= 0, np.sign(ahead + behind), 0.0)
    if not signs.any():
        return None
    along = 2 * spread(_POINTS) - 1
    level = _level(search, u, signs @ moves, along, stairs=True)
    return Noise(level, _LONG_REACH) if level else None


def slopes_hold(search: DesignPointSearch, at: Linearisation) -> bool:
    """Say whether the slopes predict two more runs a few steps away, as they do without noise."""
    weights = np.random.default_rng(0).uniform(1.5, 3.5, (2, len(at.u)))
    weights *= search.step * np.array([[1.0], [-1.0]]) / math.sqrt(len(at.u))
    misses = search.run(at.u + weights @ search.moves) - at.value - weights @ at.slopes
    return bool(np.all(abs(misses) < 0.02 * search.step * search.steepness(at.slopes)))


def moves_the_margin(search: DesignPointSearch, u: Array, chosen: Mask) -> bool:
    """Say whether the chosen inputs matter over a long step, in two runs for all of them."""
    if not chosen.any():
        return False
    move = unequal(int(chosen.sum())) @ search.moves[chosen]
    ahead, behind = search.run(np.array([u + move, u - move]))
    # With correlated inputs, the others move by a rounding error of the transform.
    return not abs(ahead - behind) <= 1e-9 * search.steepness(search.last.slopes)


def diagonal(search: DesignPointSearch, slopes: Array) -> Array:
    """Return a direction that moves every input, each in the way that raises the margin."""
    weights = np.where(slopes < 0, -1, 1) * np.sqrt(unequal(len(slopes)))
    return weights @ search.moves * min(1.0, 2 / math.sqrt(len(slopes)))


def spread(n: int, seed: int = 0) -> Array:
    """Return a point in each of `n` equal parts of 0 to 1, the same for the same seed."""
    return (np.arange(n) + np.random.default_rng(seed).random(n)) / n


def scatter(along: Array, values: Array, degree: int) -> float:
    """Return the standard deviation of the values about a fitted polynomial."""
    return math.sqrt(_squares(along, values, degree) / (len(along) - degree - 1))


def _squares(along: Array, values: Array, degree: int) -> float:
    if len(along) <= degree + 1:
        return 0.0
    return float(np.sum((values - Polynomial.fit(along, values, degree)(along)) ** 2))


def _level(
    search: DesignPointSearch, u: Array, direction: Array, along: Array, *, stairs: bool = False
) -> float:
    """Return the noise along a line, or 0 for none. With `stairs`, a single jump counts."""
    values = search.run(u + np.outer(along, direction))
    if np.isfinite(values).sum() < _POINTS - 2:
        values = search.run(u - np.outer(along, direction))
    along, values = along[np.isfinite(values)], values[np.isfinite(values)]
    if len(along) < _POINTS - 2:
        return 0.0
    levels = [scatter(along, values, degree) for degree in range(2, _HIGHEST_DEGREE + 1)]
    slope = np.ptp(values) / np.ptp(along) / np.linalg.norm(direction)
    harmless = _HARMLESS_SLOPE_ERROR * min(search.step, 0.1) * slope / math.sqrt(len(u))
    harmless = max(harmless, 1e-13 * abs(values).max())
    if levels[-1] <= harmless or levels[-1] < _STILL_FALLING * levels[-3]:
        return 0.0
    if not (stairs and _flat_at_two_levels(values)) and _two_pieces(along, values, levels[-1]):
        return 0.0
    return next(level for level in levels if level <= 2 * levels[-1])


def _flat_at_two_levels(values: Array) -> bool:
    return len(np.unique(values[1:][np.diff(values) == 0])) > 1


def _two_pieces(along: Array, values: Array, level: float) -> bool:
    """Say whether two smooth pieces explain the values: one kink or jump is not noise."""
    for cut in range(1, len(along)):
        pieces = (along[:cut], values[:cut]), (along[cut:], values[cut:])
        squares = sum(_squares(x, y, int(np.clip(len(x) - 3, 2, 5))) for x, y in pieces)
        if math.sqrt(squares) < _CLEARLY_LESS * level:
            return True
    return False
