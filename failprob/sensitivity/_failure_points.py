"""Draw points from the inputs' distribution given failure, however rare it is.

Widening the inputs until failures are common, then narrowing them again, uses only the sign of
the margin. So it finds a failure mode whose margin is on another scale from the rest, which
following the margin downhill would lose. Where widening shows no failures, downhill is the way.
"""

from collections.abc import Callable

import numpy as np

from failprob._typing import Array
from failprob.sensitivity._result import Mask, Rows

Margin = Callable[[Array], Array]

_SPREADS = (1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0)
_COMMON, _ENOUGH = 0.1, 0.01
_LEVEL = 0.25
_SMALLEST_PF = 1e-16
_N_MOVES = 6


def starting_spread(margin: Margin, d: int, n: int, rng: np.random.Generator) -> float | None:
    """Return a standard deviation of u at which failures are common, if there is one."""
    shares = []
    for spread in _SPREADS:
        shares.append(np.mean(margin(spread * rng.standard_normal((n, d))) <= 0))
        if shares[-1] >= _COMMON:
            break
    return _SPREADS[np.argmax(shares)] if max(shares) >= _ENOUGH else None


def failure_points(
    margin: Margin, d: int, n: int, spread: float | None, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return standard normal points with `margin <= 0`, and the probability of that."""
    if spread is None:
        return _downhill(margin, d, n, rng)
    U = spread * rng.standard_normal((n, d))
    U = U[margin(U) <= 0]
    probability, step = len(U) / n, 0.6
    while spread > 1 and len(U):
        radii = (U**2).sum(axis=1)
        # The step in precision that spreads the logarithms of the weights by about 0.7.
        precision = spread**-2 + 1.4 / max(radii.std(), np.sqrt(2 * d) * spread**2 / 2)
        narrower = max(1.0, precision**-0.5)
        weights = np.exp(d * np.log(spread / narrower) - radii * (narrower**-2 - spread**-2) / 2)
        probability, spread = probability * weights.mean(), narrower
        U = U[resample(weights, n, rng.random())]
        step = _move(lambda V: margin(V) <= 0, U, spread, step, rng)
    return U, float(probability)


def resample(weights: Array, n: int, shift: float = 0.5) -> Rows:
    """Return `n` row numbers in proportion to the weights, by systematic resampling."""
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(n) + shift) / n * np.sum(weights))


def _downhill(margin: Margin, d: int, n: int, rng: np.random.Generator) -> tuple[Array, float]:
    U = rng.standard_normal((n, d))
    probability, step = 1.0, 0.6
    while probability > _SMALLEST_PF:
        values = margin(U)
        level = float(np.quantile(values, _LEVEL, method="lower"))
        if level <= 0:
            return U[values <= 0], probability * float(np.mean(values <= 0))
        inside = values < level
        if not inside.any():
            break
        probability *= inside.mean()
        U = U[resample(inside.astype(float), n, rng.random())]
        step = _move(lambda V, level=level: margin(V) < level, U, 1.0, step, rng)  # type: ignore[misc]
    return U[:0], 0.0


def _move(
    inside: Callable[[Array], Mask], U: Array, spread: float, step: float, rng: np.random.Generator
) -> float:
    """Shake the points in place without leaving the region; return the tuned step size."""
    for _ in range(_N_MOVES):
        # This move leaves the normal distribution as it is, so only the region can refuse it.
        trial = np.sqrt(1 - step**2) * U + step * spread * rng.standard_normal(U.shape)
        moved = inside(trial)
        U[moved] = trial[moved]
        step = min(1.0, step * np.exp(moved.mean() - 0.4))
    return step
