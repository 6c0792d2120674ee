"""Choose the next runs among the points that may be misclassified."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from failprob._errors import InputError
from failprob._typing import Array
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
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
        stakes = goal.stakes()
        if not stakes.sum() > 0:
            stakes = goal.sample.weights * goal.reachable(goal.sample.U)
        return reduce_variance(goal.posterior, goal.sample, stakes, n, rng, self.function)


def reduce_variance(
    posterior: SystemPosterior,
    sample: PosteriorSample,
    stakes: Array,
    n: int,
    rng: np.random.Generator,
    function: Pointwise | None = None,
) -> Array:
    """Return up to n points of the sample, each chosen as if the earlier ones had been run.

    Each removes the most of the `stakes`, unless a pointwise `function` ranks them instead. This
    is stepwise uncertainty reduction (Bect et al. 2012) to first order: the misclassified
    probability near a point is proportional to the std there, and a run with posterior correlation
    r to that point shrinks the std by sqrt(1 - r^2), whatever its value.
    """
    if not stakes.sum() > 0:
        return sample.U[:0]
    drawn = resample(stakes, max(tuning.CANDIDATES, 4 * n), rng)
    index, counts = np.unique(drawn, return_counts=True)
    U, modes = sample.U[index], sample.mode[index]
    shares = {mode: np.where(modes == mode, counts, 0.0) for mode in np.unique(modes)}
    matrices = {mode: posterior.modes[mode].covariance(U) for mode in shares}
    if function is not None:
        mean, std = (values[np.arange(len(U)), modes] for values in posterior.moments(U))
    chosen: list[int] = []
    for _ in range(min(n, len(U))):
        kept = {mode: std_kept(matrix) for mode, matrix in matrices.items()}
        if function is None:
            gain = np.sum([(1 - kept[mode]) @ shares[mode] for mode in shares], axis=0)
        else:
            gain = np.array(function(mean, std))
        gain[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gain)))
        for mode, matrix in matrices.items():
            shares[mode] = shares[mode] * kept[mode][best]
            if function is not None:
                std = np.where(modes == mode, np.maximum(std * kept[mode][best], 1e-12), std)
            condition_on(matrix, best)
    return U[chosen]


def condition_on(covariance: Array, run: int) -> None:
    """Change a covariance matrix, in place, to what it is after a run at one of its points."""
    if covariance[run, run] > 0:
        covariance -= np.outer(covariance[run], covariance[run] / covariance[run, run])


def std_kept(covariance: Array) -> Array:
    """Return the share of the std at each point (columns) that a run at a point (rows) leaves."""
    variance = np.maximum(covariance.diagonal(), 1e-30)
    return np.sqrt(1 - np.minimum(covariance**2 / np.outer(variance, variance), 1.0))
