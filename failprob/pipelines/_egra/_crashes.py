"""Where runs fail to give a value, and how much probability lies there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from failprob._typing import Array, Mask
from failprob.pipelines._egra._acquisition import most_informative, nearness
from failprob.pipelines._egra._runs import Runs
from failprob.pipelines._egra._survey import Z95, Survey, Surveyor
from failprob.pipelines._egra._system import Belief


class _NearestRun:
    """A margin that is negative where the nearest run crashed, and unsure between the two kinds."""

    def __init__(self, runs: Runs) -> None:
        self._crashed = runs.U[runs.crashed][-500:]
        self._sound = runs.U[runs.training]

    def predict(self, U: Array) -> tuple[Array, Array]:
        to_crash, to_sound = (cdist(U, V).min(axis=1) for V in (self._crashed, self._sound))
        return to_crash - to_sound, 0.5 * np.minimum(to_crash, to_sound)

    def covariance(self, U: Array) -> Array:
        return nearness(U, np.vstack([self._crashed, self._sound]))


@dataclass(frozen=True)
class CrashRegion:
    """The points whose nearest run crashed. Probabilities leave out what fails anyway."""

    _belief: Belief
    _survey: Survey
    _safe: Mask

    @classmethod
    def find(cls, runs: Runs, margin: Belief, rng: np.random.Generator) -> "CrashRegion":
        belief = Belief([_NearestRun(runs)], np.ones(1), ((0,),))
        survey = Surveyor(runs.U.shape[1]).survey(belief, runs.U[runs.crashed], rng, search=True)
        return cls(belief, survey, margin.score(survey.U)[0] > 0)

    def _below(self, score: float) -> float:
        return min(1.0, float(self._survey.weights @ (self._safe & (self._survey.score <= score))))

    @property
    def probability(self) -> float:
        return self._below(0.0)

    @property
    def most(self) -> float:
        return self._below(Z95)

    @property
    def doubt(self) -> float:
        return float(self._survey.doubt @ self._safe)

    def outside(self, U: Array) -> Mask:
        """Return which points are worth running."""
        return self._belief.score(U)[0] > 0

    def edge(self, n: int, rng: np.random.Generator) -> Array:
        """Return runs that narrow down the region's edge, from its sound side."""
        doubt = self._survey.doubt * self._safe * (self._survey.score > 0)
        return most_informative(self._belief, self._survey, doubt, n, rng)
