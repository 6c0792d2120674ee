"""Keep runs off a plateau, where they say little."""

from collections.abc import Callable

import numpy as np

from failprob._typing import Array
from failprob.kriging import are_few
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._initial_design import keep_signs
from failprob.pipelines._active_learning._runs import is_near
from failprob.pipelines._active_learning._vectors import lengths

LearningFunction = Callable[[LimitStateGoal, int, np.random.Generator], Array]


class OffPlateau:
    """A learning function whose runs are moved towards failure while many land on a plateau.

    Yield often comes just before failure, so a run at a rough guess of the limit state returns the
    same zero as the runs before it. One further out returns a value.
    """

    def __init__(self, choose: LearningFunction) -> None:
        self._choose = choose
        self._asked: list[Array] = []

    def __call__(self, goal: LimitStateGoal, n: int, rng: np.random.Generator) -> Array:
        U, runs = self._choose(goal, n, rng), goal.runs
        known, y = runs.U[runs.training], runs.heights
        flat = y == y.max()
        if runs.levels.all_inputs or not 1 < flat.sum() < len(y) or not len(U):
            return U
        # Pass or fail has no values to find.
        if are_few(y[~flat]):
            return U
        own = is_near(known, np.vstack([U[:0], *self._asked]))
        share = np.append(flat.mean(), flat[own])[-tuning.PLATEAU_MEMORY :].mean()
        step = tuning.PLATEAU_STEP * max(share - tuning.PLATEAU_SHARE, 0.0)
        others, d = known[~flat], U.shape[1]
        if step and len(others) < d + 2 and own.sum() < 3 * (d + 2):
            # Too few values for a slope, so the surrogate is no guide. Run near the lowest ones.
            lowest = others[np.argsort(y[~flat])[: (len(others) + 1) // 2]]
            centre = lowest[(_unit(lowest) @ lowest[0]) > 0].sum(axis=0, keepdims=True)
            reach = np.mean(lowest @ _unit(centre).T).clip(tuning.DESIGN_HALF_WIDTH)
            moved = reach * _unit(centre) + rng.standard_normal(U.shape)
        else:
            moved = U + step * _unit(np.exp(2 * _unit(U) @ _unit(others).T) @ _unit(others))
        moved = goal.bounds.clip(keep_signs(moved, goal.bounds.inputs))
        U = np.where(goal.reachable(moved)[:, None], moved, U) if step else U
        self._asked.append(U)
        return U


def _unit(U: Array) -> Array:
    return U / lengths(U)
