"""How much of a surrogate's error along the limit state cancels in Pf.

To first order, Pf changes by the error summed over the limit state. So its std is what it would be
if all errors had one sign, times the root of their mean posterior correlation. The numbers here
were calibrated on the tuning seeds of experiments/benchmarks/generated.py.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.sampling import resample

# Points of the limit state between which correlations are taken.
_POINTS = 120
# The modes of one solver have the same runs and much the same physics, so they err alike.
_BETWEEN_MODES = 0.3
# Runs are chosen to make this very correlation small, so a GP underrates it. This much of the
# error never cancels, and the rest counts by this factor.
LEAST, _UNDERRATED = 0.25, 1.5
# The errors of Pf in those units: 1 at so many runs, and falling as their root, within these ends.
_USUAL_RUNS, CALIBRATION = 50, (0.65, 1.4)


def coherence(
    U: Array,
    density: Array,
    modes: NDArray[np.intp],
    errors: Callable[[int, Array], tuple[Array, Array]],
    rng: np.random.Generator,
) -> float:
    """Return the std of Pf as a share of what it would be if all errors had one sign.

    `density` weighs the points as part of the limit state, and `modes` tells which mode decides
    each. `errors` gives a mode's posterior covariance at points, and the std of the noise in it.
    """
    if not density.sum() > 0:
        return 1.0
    rows, counts = np.unique(resample(density, _POINTS, rng), return_counts=True)
    stds = []
    for mode in np.unique(modes[rows]):
        own = modes[rows] == mode
        (covariance, noise), shares = errors(mode, U[rows[own]]), counts[own] / _POINTS
        total = np.maximum(covariance.diagonal(), 1e-300)
        unsure = np.sqrt(np.maximum(total - noise**2, 0.01 * total))
        correlation = np.clip(covariance / np.outer(unsure, unsure), -1.0, 1.0)
        # A point drawn once stands for others, so its correlation with itself is left out.
        stds.append(math.sqrt(max(shares @ correlation @ shares - shares.sum() / _POINTS, 0.0)))
    variance = (1 - _BETWEEN_MODES) * np.square(stds).sum() + _BETWEEN_MODES * sum(stds) ** 2
    return math.sqrt(LEAST**2 + _UNDERRATED * variance)


def calibration(n_runs: int, n_inputs: int) -> float:
    """Return the factor on the coherence of a surrogate of so many runs.

    An analysis is long because of kinks or jumps. The few large misses there widen the std at all
    points, and move Pf little.
    """
    beyond_slopes = max(n_runs - 3 * max(n_inputs - 10, 0), 1)
    return float(np.clip(math.sqrt(_USUAL_RUNS / beyond_slopes), *CALIBRATION))
