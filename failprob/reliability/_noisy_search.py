"""Find the design point of a model whose output is noisy or rounded.

The search is run again with central differences, whose step suits the noise. Then a curve fitted
through many runs places the limit state more closely than any one run can.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import log_ndtr

from failprob._typing import Array
from failprob.reliability._design_point import DesignPointSearch, Find, Stalled
from failprob.reliability._noise import Noise, diagonal, measure_noise, scatter, spread

_ROUNDS = 4
_LONGEST_STEP = 1.0
_TRUNCATION_FREE_STEP = 0.1
_TYPICAL_THIRD_DERIVATIVE = 0.3  # Relative to the first, in standard normal units.
_HOPELESS_NOISE = 0.15  # In standard normal units.
_AVERAGED_RUNS = (12, 24, 48, 96)
# Relative errors of Pf.
_WANTED_SCATTER = 0.012
_WANTED_BIAS = 0.004
ALLOWED_ERROR = 0.025


class NoisyPoint(NamedTuple):
    """A design point, the slopes there, and the relative standard error that noise gives Pf."""

    u: Array
    slopes: Array
    error: float


def search_in_noise(
    search: DesignPointSearch, find: Find, near: Array, noise: Noise, *, tangent: bool
) -> NoisyPoint:
    """Search with the step that suits the `noise`, which was measured at `near`."""
    given_step, restart = search.step, None
    pilot = search.differences(near, search.margin(near), max(0.5, noise.reach), central=True)
    if not (steepness := search.steepness(pilot)) > 0:
        raise Stalled("the model is flat apart from its noise")
    level = noise.level
    step = max(given_step, _step_for(level / steepness, search.limit_state.d))
    for rounds_left in reversed(range(_ROUNDS)):
        search.allow_for_noise(level, step, restart)
        try:
            u, slopes = find()
        except Stalled:
            if not rounds_left or level > _HOPELESS_NOISE * steepness:
                raise
            # Either the noise is larger near the limit state, or the step hides the shape.
            again = measure_noise(search, search.closest, search.last.slopes)
            if again and again.level > 1.5 * level:
                step, level = (
                    min(step * (again.level / level) ** (1 / 3), _LONGEST_STEP),
                    again.level,
                )
            else:
                step /= 2
            continue
        u, scatter_error = _average(search, u, slopes, noise.reach)
        bias, better_step = _bias(search, None if tangent else u)
        settled = bias < 2 * _WANTED_BIAS or abs(math.log(better_step / step)) < 0.25
        if settled or scatter_error > ALLOWED_ERROR or not rounds_left:
            break
        level, step, restart = search.noise, better_step, u if tangent else None
    return NoisyPoint(u, slopes, math.hypot(scatter_error, bias))


def _step_for(noise: float, d: int) -> float:
    """Return the step for noise in standard normal units."""
    # The sum of noise / h and h^2 g''' / 6 is least here (Gill, Murray and Wright, Practical
    # Optimization). The errors of many inputs add up, so they need a longer step.
    balanced = (3 * noise / _TYPICAL_THIRD_DERIVATIVE) ** (1 / 3)
    return min(balanced * max(d - 1, 1) ** (1 / 6), _LONGEST_STEP)


def _sensitivity(beta: float) -> float:
    """Return -d log(Pf) / d beta, for the rarer of failure and survival."""
    return math.exp(-(beta**2) / 2 - log_ndtr(-abs(beta))) / math.sqrt(2 * math.pi)


def _average(
    search: DesignPointSearch, u: Array, slopes: Array, reach: float
) -> tuple[Array, float]:
    """Move `u` onto the limit state of the smoothed model. Return it and the error of Pf."""
    steepness, length = search.steepness(slopes), float(np.linalg.norm(u))
    # The line must cross several steps of any rounding, whichever inputs pass through it.
    reach = max(reach, float(np.clip(15 * search.noise / steepness, 0.3, 0.6)))
    direction, along, values = reach * diagonal(search, slopes), np.empty(0), np.empty(0)
    for n in _AVERAGED_RUNS:
        along = np.append(along, 2 * spread(n - len(along), seed=n) - 1)
        values = np.append(values, search.run(u + np.outer(along[len(values) :], direction)))
        valid = np.isfinite(values)
        if valid.sum() < 0.75 * n:
            raise Stalled("the model gave no value at many points around the design point")
        level = scatter(along[valid], values[valid], 3)
        if n == _AVERAGED_RUNS[0]:  # So few runs can understate the noise.
            level = max(level, search.noise)
        # At the middle of its range, a fitted cubic has the variance 2.25 level^2 / n.
        error = _sensitivity(search.beta) * 1.5 * level / steepness / math.sqrt(valid.sum())
        at_best = error * math.sqrt(n / _AVERAGED_RUNS[-1])
        if error < _WANTED_SCATTER or (at_best > 2 * ALLOWED_ERROR and n > _AVERAGED_RUNS[0]):
            break
    search.noise = max(level, 1e-3 * search.noise)
    if length > 1:
        normal = math.copysign(1, search.beta) * u / length
    else:
        normal = -slopes @ search.factor / steepness
    margin = float(Polynomial.fit(along[valid], values[valid], 3)(0.0))
    u = u + normal * margin / steepness
    search.report(float(u @ normal))
    return u, error


def _bias(search: DesignPointSearch, elsewhere: Array | None) -> tuple[float, float]:
    """Return the error of Pf from the direction of the gradient, and the step that suits best.

    `elsewhere` is the point found, if the last slopes were not taken there.
    """
    (u, value, slopes), d = search.last, search.limit_state.d
    # These two are squared angles.
    from_noise, from_truncation = search.angle_error(search.steepness(slopes)) ** 2, 0.0
    if search.step > _TRUNCATION_FREE_STEP and d > 1:
        turn = _turn(search, slopes, search.differences(u, value, 1.5 * search.step, central=True))
        # Truncation grows with the step squared. Noise alone gives 1.44 from_noise on average.
        from_truncation = max(turn**2 - 3 * from_noise, 0.0) / (1.5**2 - 1) ** 2
    # Noise falls as step^-2 and truncation grows as step^4.
    change = (from_noise / (2 * from_truncation)) ** (1 / 6) if from_truncation else 2.0
    better_step = min(search.step * float(np.clip(change, 0.2, 2.0)), _LONGEST_STEP)
    # A direction that is wrong by a small angle lengthens beta by the fraction angle^2 / 2.
    # The square of a random angle is often twice its mean.
    lengthening = (2 * from_noise + from_truncation) / 2
    if elsewhere is not None and d > 1:
        there = search.differences(elsewhere, search.margin(elsewhere), search.step, central=True)
        angle = math.sqrt(from_noise / (d - 1) + from_truncation)
        lengthening += _turn(search, slopes, there) * angle
    return _sensitivity(search.beta) * abs(search.beta) * lengthening, better_step


def _turn(search: DesignPointSearch, *slopes: Array) -> float:
    """Return about the angle between two gradients."""
    a, b = (each @ search.factor / max(search.steepness(each), 1e-300) for each in slopes)
    return float(np.linalg.norm(a - b))
