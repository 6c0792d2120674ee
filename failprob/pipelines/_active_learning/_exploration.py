"""Probes: runs that test the surrogate where it is confident.

A failure region far from every run is the main way to a confident wrong answer, and no learning
function asks for a run there.
"""

from collections.abc import Sequence

import numpy as np

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._regions import Regions, face_distance
from failprob.pipelines._active_learning._visibility import around_failures


class Probes:
    """Proposes runs that rule out hypothetical `Regions`, or follow up a failure of a new kind."""

    def __init__(
        self, inputs: Inputs, from_error: float, rng: np.random.Generator, axes: Sequence[int] = ()
    ) -> None:
        self._from_error = max(from_error, tuning.PROBE_BELOW_ERROR)
        self._regions = Regions(inputs, rng, axes)

    def are_due(self, goal: LimitStateGoal, n_design: int) -> bool:
        overdue = len(goal.runs) > tuning.PROBE_AFTER_DESIGNS * n_design + tuning.PROBE_AFTER_RUNS
        return overdue or goal.sought is not None or goal.error() < self._from_error

    def __call__(
        self, goal: LimitStateGoal, n_design: int, n_probed: int, rng: np.random.Generator
    ) -> Array:
        """Return the probes that are worth a run, best first."""
        runs, sample = goal.runs, goal.sample
        if not self.are_due(goal, n_design):
            return runs.U[:0]

        radius = float(face_distance(tuning.REGION_SIZES[0] * goal.region_size()))
        reach, effort = min(radius + tuning.PROBE_REACH, 7.0), len(runs) - n_design - n_probed
        probes = self._regions.failure_probes(goal, reach, effort)
        if np.any(runs.y <= 0):
            return np.vstack([*around_failures(goal, rng), probes, self._regions.band_probes(goal)])
        sure = sample.weights * (sample.score < -tuning.SURE_FAILURE) * goal.reachable(sample.U)
        if not sure.sum() > tuning.NO_PROBABILITY:
            return probes
        return np.vstack([sample.U[rng.choice(len(sure), 1, p=sure / sure.sum())], probes])
