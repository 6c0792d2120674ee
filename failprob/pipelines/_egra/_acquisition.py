"""Choose the runs that remove the most doubt about which points fail."""

import numpy as np
from scipy.spatial.distance import cdist

from failprob._typing import Array
from failprob.pipelines._egra._survey import Survey
from failprob.pipelines._egra._system import Belief

_CANDIDATES = 200


def most_informative(
    belief: Belief, survey: Survey, doubt: Array, n: int, rng: np.random.Generator
) -> Array:
    """Return up to n points of the survey, each chosen as if the earlier ones had been run.

    The misclassified probability near a point is proportional to the std there, and a run with
    posterior correlation r to that point shrinks the std by sqrt(1 - r^2), whatever its value.
    """
    if not doubt.sum() > 0:
        return survey.U[:0]
    size = max(_CANDIDATES, 4 * n)
    ticks = (np.arange(size) + rng.random()) / size * doubt.sum()
    drawn = np.minimum(np.searchsorted(np.cumsum(doubt), ticks), len(doubt) - 1)
    index, counts = np.unique(drawn, return_counts=True)
    U, modes = survey.U[index], survey.mode[index]
    stakes = {mode: np.where(modes == mode, counts, 0.0) for mode in np.unique(modes)}
    matrices = {mode: belief.surrogates[mode].covariance(U) for mode in stakes}
    chosen: list[int] = []
    for _ in range(min(n, len(U))):
        kept = {mode: _std_kept(matrix) for mode, matrix in matrices.items()}
        gain = sum((1 - kept[mode]) @ stakes[mode] for mode in stakes) + np.zeros(len(U))
        gain[chosen] = -1.0
        best = int(np.argmax(gain))
        chosen.append(best)
        for mode, matrix in matrices.items():
            stakes[mode] = stakes[mode] * kept[mode][best]
            if matrix[best, best] > 0:
                matrix -= np.outer(matrix[best], matrix[best] / matrix[best, best])
    return U[chosen]


def nearness(U: Array, runs: Array) -> Array:
    """Return a stand-in for a posterior covariance: a run informs as far as runs lie apart."""
    gaps = np.maximum(cdist(U, runs).min(axis=1), 1e-9)
    return np.exp(-0.5 * np.minimum((cdist(U, U) / np.median(gaps)) ** 2, 100))


def _std_kept(covariance: Array) -> Array:
    variance = np.maximum(covariance.diagonal(), 1e-30)
    return np.sqrt(1 - np.minimum(covariance**2 / np.outer(variance, variance), 1.0))
