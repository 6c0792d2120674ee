"""Choose the next runs among the points that may be misclassified."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from failprob._errors import InputError
from failprob._typing import Array
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._visibility import deeper, visibility
from failprob.pipelines._posterior import PosteriorSample, SystemPosterior
from failprob.sampling import resample

Pointwise = Callable[[Array, Array], Array]


def u_function(mean: Array, std: Array) -> Array:
    """Return the chance of the wrong sign, which is largest where U = |mean| / std is least.

    U is the learning function of AK-MCS (Echard, Gayton and Lemaire 2011).
    """
    return ndtr(-np.abs(mean) / std)


def checked(function: Callable[[Array, Array], ArrayLike]) -> Pointwise:
    """Return a user's function of the mean and std, with a check of what it gives."""

    def values(mean: Array, std: Array) -> Array:
        found = np.asarray(function(mean.copy(), std.copy()), dtype=float)
        if found.shape != mean.shape or not np.isfinite(found).all():
            raise InputError(
                "learning_function(mean, std) must return one finite number for each point."
            )
        return found

    return values


@dataclass(frozen=True)
class BestOfSample:
    """Runs by `reduce_variance`, or where a `function` of the mean and std is largest."""

    function: Pointwise | None = None

    def __call__(self, goal: LimitStateGoal, n: int, rng: np.random.Generator) -> Array:
        def best(stakes: Array, n: int) -> Array:
            posterior, sample = goal.posterior, goal.sample
            return reduce_variance(posterior, sample, stakes, n, rng, self.function, goal.runnable)

        U = best(goal.stakes(), n)
        if len(U) == n:
            return U
        # A surrogate that is sure of nearly every point is tested where failure is likely.
        return np.vstack([U, best(goal.sample.weights * goal.reachable(goal.sample.U), n - len(U))])


def reduce_variance(
    posterior: SystemPosterior,
    sample: PosteriorSample,
    stakes: Array,
    n: int,
    rng: np.random.Generator,
    function: Pointwise | None = None,
    runnable: Callable[[Array], Array] | None = None,
) -> Array:
    """Return up to n points of the sample, each chosen as if the earlier ones had been run.

    Each removes the most of the `stakes`, unless a pointwise `function` ranks them instead. This
    is stepwise uncertainty reduction (Bect et al. 2012) to first order: the misclassified
    probability near a point is proportional to the std there, and a run with posterior correlation
    r to that point shrinks the std by sqrt(1 - r^2), whatever its value.

    A hidden mode may show only beyond its limit state. Such points are offered too, as far as
    they are `runnable`.
    """
    if not stakes.sum() > 0:
        return sample.U[:0]
    drawn = resample(stakes, max(tuning.CANDIDATES, 4 * n), rng)
    index, counts = np.unique(drawn, return_counts=True)
    U, modes = sample.U[index], sample.mode[index]
    if function is None:
        U, parts = _parts(posterior, U, modes, counts, rng, runnable)
    else:
        parts = [
            _Part(np.where(modes == mode, counts, 0.0), posterior.modes[mode].covariance(U))
            for mode in np.unique(modes)
        ]
        mean, std = (values[np.arange(len(U)), modes] for values in posterior.moments(U))
    chosen: list[int] = []
    for _ in range(min(n, len(U))):
        kept = [std_kept(part.covariance, part.seen, part.at) for part in parts]
        if function is None:
            gain = np.sum([(1 - k) @ p.shares for k, p in zip(kept, parts, strict=True)], axis=0)
        else:
            gain = np.array(function(mean, std))
        gain[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gain)))
        for k, part in zip(kept, parts, strict=True):
            part.shares *= k[best]
            if function is not None:
                std[part.at] = np.maximum(std[part.at] * k[best], 1e-12)
            condition_on(part.covariance, best, part.seen[best])
    return U[chosen]


class _Part:
    """One GP's stakes, which lie `at` some candidates, and the share of it `seen` at each."""

    def __init__(self, stakes: Array, covariance: Array, seen: Array | None = None) -> None:
        self.at = np.flatnonzero(stakes)
        self.shares, self.covariance = stakes[self.at], covariance
        self.seen = np.ones(len(covariance)) if seen is None else seen


def _parts(
    posterior: SystemPosterior,
    U: Array,
    modes: NDArray[np.intp],
    counts: NDArray[np.intp],
    rng: np.random.Generator,
    runnable: Callable[[Array], Array] | None,
) -> tuple[Array, list[_Part]]:
    """Return the candidates, and a part for each mode or hidden mode that decides any."""
    hidden = {mode: getattr(posterior.modes[mode], "hidden_modes", ()) for mode in np.unique(modes)}
    further = [deeper(own, U[modes == mode], rng) for mode, own in hidden.items() if own]
    points = np.vstack([U, *map(runnable, further)]) if runnable else U
    parts = []
    for mode, own in hidden.items():
        stakes = np.pad(np.where(modes == mode, counts, 0.0), (0, len(points) - len(U)))
        if not own:
            parts.append(_Part(stakes, posterior.modes[mode].covariance(points)))
            continue
        deciding, seen = visibility(own, points)
        for k in np.unique(deciding[stakes > 0]):
            parts.append(_Part(stakes * (deciding == k), own[k].covariance(points), seen[k]))
    return points, parts


def condition_on(covariance: Array, run: int, seen: float = 1.0) -> None:
    """Change a covariance matrix, in place, to what it is after a run at one of its points."""
    if covariance[run, run] > 0:
        covariance -= np.outer(covariance[run], seen * covariance[run] / covariance[run, run])


def std_kept(
    covariance: Array, seen: Array | float = 1.0, at: NDArray[np.intp] | slice = slice(None)
) -> Array:
    """Return the share of the std `at` points (columns) that a run at a point (rows) leaves.

    A run removes the share `seen` of the variance at its own point.
    """
    variance = np.maximum(covariance.diagonal(), 1e-30)
    squared = np.minimum(covariance[:, at] ** 2 / np.outer(variance, variance[at]), 1.0)
    return np.sqrt(1 - np.reshape(seen, (-1, 1)) * squared)
