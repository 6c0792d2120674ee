"""The learning function of the published EGRA (Bichon et al. 2008), and its search by DIRECT."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import direct
from scipy.special import ndtr

from failprob._typing import Array
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._posterior import SystemPosterior, combine


def expected_feasibility(mean: Array, std: Array) -> Array:
    """Return E[max(epsilon - |G|, 0)] for normal G and epsilon = 2 std.

    These are eq. 5 and 6 of McFarland et al.
    """

    def shortfall(t: Array) -> Array:  # E[max(t - Z, 0)]
        return t * ndtr(t) + np.exp(-0.5 * t**2) / np.sqrt(2 * np.pi)

    # The tent is a second difference of ramps. It is even; this side does not cancel.
    t = -np.abs(mean) / std
    return std * (shortfall(t + 2) - 2 * shortfall(t) + shortfall(t - 2))


@dataclass
class LargestInBounds:
    """Runs where a function of the mean and std is largest (McFarland et al., section 4.3).

    A batch ends early where that is under `least`.
    """

    function: Callable[[Array, Array], Array]
    least: float = -np.inf
    _found: tuple[SystemPosterior, Array, float] | None = field(default=None, init=False)

    def best(self, goal: LimitStateGoal) -> tuple[Array, float]:
        """Return the point and the value. The stopping rule asks too, so they are kept."""
        if self._found is None or self._found[0] is not goal.posterior:
            self._found = (goal.posterior, *self._maximise(goal, goal.posterior, goal.runs.U))
        return self._found[1:]

    def __call__(self, goal: LimitStateGoal, n: int, rng: np.random.Generator) -> Array:
        # Kriging believer: each point of a batch is taken to give its predicted value.
        runs, chosen = goal.runs, self.best(goal)[0]
        fitted: list = list(goal.posterior.modes)
        believers = copy.deepcopy(fitted) if n > 1 else []
        for _ in range(n - 1):
            U = np.vstack([runs.U[runs.training], chosen])
            for mode, (real, believer) in enumerate(zip(fitted, believers, strict=True)):
                believed = real.to_margin(real.predict(chosen)[0])
                believer.fit(U, np.append(runs.targets(mode), believed))
            posterior = replace(goal.posterior, modes=believers)
            point, value = self._maximise(goal, posterior, np.vstack([runs.U, chosen]))
            if value < self.least:
                break
            chosen = np.vstack([chosen, point])
        return chosen

    def _maximise(
        self, goal: LimitStateGoal, posterior: SystemPosterior, runs: Array
    ) -> tuple[Array, float]:
        lowest = 0.0  # DIRECT needs a finite value at points that may not be run.

        def negative(point: Array) -> float:
            nonlocal lowest
            U = goal.bounds.from_unit(point[None])
            crashes = goal.crash_region and not goal.crash_region.outside(U)[0]
            if crashes or np.abs(runs - U).max(axis=1).min() < tuning.SAME_POINT / 10:
                return -lowest
            mean, std = posterior.moments(U)
            mode = np.argmax(mean[0] == combine(mean, posterior.sets))
            value = float(self.function(mean[:, mode], std[:, mode])[0])
            lowest = min(lowest, value)
            return -value

        d = runs.shape[1]
        most = tuning.DIRECT_EVALUATIONS * d
        found = direct(negative, [(0.0, 1.0)] * d, maxfun=most, locally_biased=False, vol_tol=0)
        return goal.bounds.from_unit(found.x[None]), -float(found.fun)
