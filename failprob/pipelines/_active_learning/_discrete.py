"""What discrete inputs add to EGRA: a run at each level, and margins that are exactly zero."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from failprob._typing import Array
from failprob.inputs import Inputs, Level
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._exploration import Probes
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._initial_design import keep_signs
from failprob.pipelines._active_learning._regions import face_distance
from failprob.pipelines._active_learning._runs import is_near
from failprob.pipelines._active_learning._vectors import lengths
from failprob.pipelines._posterior import ModePosterior


class LevelProbes:
    """The usual probes, and one at each level that no run has tested near failure.

    A surrogate interpolates between the values of a list, but a model need not: they may be types
    of bolt. So each level that could matter is run once, where it is most likely to fail.
    """

    def __init__(self, inputs: Inputs, others: Probes) -> None:
        self._inputs, self._others = inputs, others
        self._proposed: dict[tuple[int, float | None], tuple[float, Array]] = {}

    def __call__(
        self, goal: LimitStateGoal, n_design: int, n_probed: int, rng: np.random.Generator
    ) -> Array:
        probes = [self._others(goal, n_design, n_probed, rng)]
        if not self._others.are_due(goal, n_design):
            return probes[0]
        runs, pf = goal.runs, goal.region_size()
        sizes = np.abs(runs.y)
        near_failure = sizes <= tuning.TESTED_LEVEL * np.median(sizes[runs.training][:n_design])
        least = max(tuning.LEAST_LEVEL * pf, tuning.NO_PROBABILITY)
        for level in self._inputs.levels.likelier_than(least):
            if level.holds(runs.X[near_failure]).any():
                continue
            key = (level.column, level.value)
            if key not in self._proposed or tuning.SMALLER_PF * pf < self._proposed[key][0]:
                self._proposed[key] = pf, self._nearest_failure(goal, level, rng)
            probe = self._proposed[key][1]
            probes.append(probe[goal.reachable(probe) & ~is_near(probe, runs.U)])
        return np.vstack(probes)

    def _nearest_failure(
        self, goal: LimitStateGoal, level: Level, rng: np.random.Generator
    ) -> Array:
        """Return the level's likeliest failure, or else its least margin within reach."""
        inputs, pf = self._inputs, goal.region_size()
        reach = face_distance(tuning.REGION_SIZES[0] * pf / level.probability)
        random = rng.standard_normal((tuning.CANDIDATES, len(inputs)))
        failures = goal.sample.failures.U[: tuning.CANDIDATES]
        U = np.vstack([random, failures + 0.1 * random[: len(failures)]])
        if level.value is not None:
            U[:, level.column] = 0.0
        U /= lengths(U)
        radii = np.repeat(np.linspace(0, reach + tuning.LEVEL_REACH, 8), len(U))
        U = level.place(keep_signs(radii[:, None] * np.tile(U, (8, 1)), inputs))
        U = inputs.levels.snap(U)
        runnable = goal.reachable(U)
        if not runnable.any():
            return U[:0]
        U, radii = U[runnable], radii[runnable]
        margins = goal.posterior.margin(U)
        return U[np.lexsort((radii, np.maximum(margins, 0.0)))[:1]]


@dataclass(frozen=True)
class ExactAtRuns:
    """A surrogate of points that can repeat, so that a single point can hold much of Pf.

    Where the margin is exactly zero, a fitted surface is on either side by rounding. So a point
    that was run has the sign of its run, and any other is never sure of a margin near zero.
    """

    surrogate: ModePosterior
    snap: Callable[[Array], Array]
    U: Array
    y: Array

    def predict(self, U: Array) -> tuple[Array, Array]:
        mean, std = self.surrogate.predict(U)
        std = np.maximum(std, tuning.LEAST_STD)
        # A load far in its tail may have no finite u.
        points = np.clip(np.nan_to_num(self.snap(U)), -1e3, 1e3)
        gaps, run = KDTree(self.U).query(points, distance_upper_bound=tuning.SAME_LEVELS)
        known = gaps < math.inf
        signs = np.where(self.y[run[known]] <= 0, -1.0, 1.0)
        mean[known], std[known] = signs * np.maximum(np.abs(mean[known]), 1e-9), 0.0
        return mean, std

    def covariance(self, U: Array) -> Array:
        points = np.unique(self.snap(U), axis=0, return_inverse=True)[1].ravel()
        return self.surrogate.covariance(U) + tuning.LEAST_STD**2 * (points[:, None] == points)
