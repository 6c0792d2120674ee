"""Plateaus: runs that say only that a smooth surface is beyond some value.

A plastic strain is exactly zero until yield. As data, those zeros would put a kink in the surface.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from failprob._typing import Array

# With fewer values off the plateau than this, there is no surface to continue.
_FEWEST_OTHERS = 4
# Two runs at the same bound of an input may tie by chance.
_FEWEST_TIES = 3
_SWEEPS, _CLEAR = 3, 5.0
# A run that the surface clears by far says nothing. This keeps its variance finite.
_LEAST_PRECISION = 1e-6


def are_few(values: Array) -> bool:
    """Tell whether at least half the values repeat another, as those of pass or fail do."""
    return 2 * len(np.unique(values)) <= len(values)


def plateau_sides(y: Array) -> Array:
    """Return 1 for runs that tie at the largest value, -1 for those at the least, and else 0."""
    sides = np.zeros(len(y))
    for side, tied in ((1, y == y.max()), (-1, y == y.min())):
        if tied.sum() >= _FEWEST_TIES:
            sides[tied] = side
    others = y[sides == 0]
    # Where other values repeat too, the response takes few values, and ties mean nothing.
    distinct = len(np.unique(others))
    return sides if distinct >= max(_FEWEST_OTHERS, len(others) / 2) else np.zeros(len(y))


def stand_ins(
    mean: Array, covariance: Array, bounds: Array, sides: Array
) -> tuple[Array, Array, float]:
    """Return noisy values, and their variances, that tell a GP as much as the inequalities do.

    The inequalities are `sides * (f - bounds) >= 0`, for a normal f. This is expectation
    propagation (Rasmussen and Williams 2006, section 3.6). The third value is the negative log
    probability of the inequalities, from the first sweep.
    """
    mean, covariance = sides * (mean - bounds), covariance * np.outer(sides, sides)
    least = _LEAST_PRECISION / covariance.diagonal()
    precisions, pulls = np.zeros(len(mean)), np.zeros(len(mean))
    cost = 0.0
    for step, i in enumerate(np.tile(np.argsort(mean * np.sqrt(least), stable=True), _SWEEPS)):
        own = covariance[i, i]
        if not (own > 0 and (precision := 1 / own - precisions[i]) > 0):
            continue
        std, centre = precision**-0.5, (mean[i] / own - pulls[i]) / precision
        score = max(centre / std, -30.0)
        log_chance = log_ndtr(score)
        cost -= log_chance * (step < len(mean))
        if score > _CLEAR and precisions[i] == 0:
            continue
        hazard = math.exp(-0.5 * score**2 - log_chance) / math.sqrt(2 * math.pi)
        kept = max(1 - hazard * (hazard + score), 1e-4)
        more = precision / kept - precision - precisions[i]
        pull = (score + hazard) / std / kept - centre * precision - pulls[i]
        precisions[i] += more
        pulls[i] += pull
        column = covariance[i] / (1 + more * own)
        mean = mean + column * (pull - more * mean[i])
        covariance = covariance - more * np.outer(column, covariance[i])
    precisions = np.maximum(precisions, least)
    return bounds + sides * pulls / precisions, 1 / precisions, float(cost)
