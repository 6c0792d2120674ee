"""Markov chains that stay in a region, and subset simulation (Au and Beck 2001) with them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.sampling._margin import StandardMargin

# Papaioannou et al. (2015) find that chains mix best at this share of accepted moves.
_ACCEPTANCE = 0.44
_FIRST_STRIDE = 0.6


@dataclass(frozen=True)
class Level:
    """Samples of a region that has this `probability`, each with its first-level ancestor."""

    U: Array
    margins: Array
    roots: NDArray[np.intp]
    probability: float = 1.0
    stride: float = _FIRST_STRIDE


def _step(
    margin: StandardMargin, level: Level, threshold: float, gain: float, rng: np.random.Generator
) -> Level:
    """Move each point by a preconditioned Crank-Nicolson step, and tune the stride by `gain`.

    The move leaves the normal distribution as it is, so only the threshold can refuse it.
    """
    U, stride = level.U, level.stride
    trial = math.sqrt(1 - stride**2) * U + stride * rng.standard_normal(U.shape)
    values = margin(trial)
    accepted = margin.ranked(values) <= threshold
    return Level(
        np.where(accepted[:, None], trial, U),
        np.where(accepted, values, level.margins),
        level.roots,
        stride=min(1.0, stride * math.exp((accepted.mean() - _ACCEPTANCE) / gain)),
    )


def walk(margin: StandardMargin, U: Array, n_steps: int, rng: np.random.Generator) -> Array:
    """Return failure points moved within their regions, towards where failure is likely."""
    level = Level(U, np.zeros(len(U)), np.arange(len(U)))
    for _ in range(n_steps if len(U) else 0):
        level = _step(margin, level, 0.0, 1.0, rng)
    return level.U


def subset_simulation(
    margin: StandardMargin, n: int, share: float, smallest: float, rng: np.random.Generator
) -> tuple[Level, Level, bool]:
    """Return the first level, the last, and whether the budget ended the descent.

    Each level of `n` samples is grown from the `share` of the one before with the lowest margins,
    until that many fail or the probability is down to `smallest`.
    """
    U = rng.standard_normal((n, margin.d))
    first = level = Level(U, margin(U), np.arange(n))
    while level.probability > smallest:
        ranked = margin.ranked(level.margins)
        threshold = _next_threshold(ranked, share)
        if threshold is None:
            break
        if margin.remaining < n:
            return first, level, True
        level = _grow(margin, level, np.flatnonzero(ranked <= threshold), threshold, rng)
    return first, level, False


def _next_threshold(margins: Array, share: float) -> float | None:
    """Return the margin that bounds the next level, or None if there is none short of failure."""
    threshold = float(np.quantile(margins, share, method="lower"))
    if threshold == margins.max():  # A plateau: only what is below it leads on.
        below = margins[margins < threshold]
        threshold = below.max() if len(below) else 0.0
    return threshold if threshold > 0 else None


def _grow(
    margin: StandardMargin,
    level: Level,
    seeds: NDArray[np.intp],
    threshold: float,
    rng: np.random.Generator,
) -> Level:
    """Grow a chain from each seed, all in step, until the level has its size again."""

    def rows(of: Level, chosen: slice | NDArray[np.intp]) -> Level:
        return Level(of.U[chosen], of.margins[chosen], of.roots[chosen], stride=of.stride)

    n = len(level.U)
    states = [rows(level, rng.permutation(seeds))]  # The last step may extend only some chains.
    for count, done in enumerate(range(len(seeds), n, len(seeds)), start=1):
        chains = rows(states[-1], slice(n - done))
        states.append(_step(margin, chains, threshold, math.sqrt(count), rng))
    U, margins, roots = (
        np.concatenate([getattr(state, name) for state in states])
        for name in ("U", "margins", "roots")
    )
    return Level(U, margins, roots, level.probability * len(seeds) / n, states[-1].stride)
