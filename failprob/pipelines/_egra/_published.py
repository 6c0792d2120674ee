"""The published method (Bichon et al. 2008, as set out by McFarland et al., section 4.3)."""

import copy

import numpy as np
from scipy.optimize import direct
from scipy.special import ndtr

from failprob._typing import Array
from failprob.inputs import unit_points
from failprob.pipelines._egra._learner import Learner
from failprob.pipelines._egra._survey import Survey
from failprob.pipelines._egra._system import Belief, combine


def expected_feasibility(mean: Array, std: Array) -> Array:
    """Return E[max(epsilon - |G|, 0)] for normal G, with epsilon = 2 std (eq. 5 and 6)."""

    def shortfall(t: Array) -> Array:  # E[max(t - Z, 0)]
        return t * ndtr(t) + np.exp(-0.5 * t**2) / np.sqrt(2 * np.pi)

    # The tent is a second difference of ramps. It is even; this side does not cancel.
    t = -np.abs(mean) / std
    return std * (shortfall(t + 2) - 2 * shortfall(t) + shortfall(t - 2))


class PublishedLearner(Learner):
    """Stops when the largest expected feasibility of the scaled response is under `tolerance`."""

    default_tolerance = 1e-5

    def _first_design(self, n: int | None, rng: np.random.Generator) -> Array:
        d = len(self.inputs)
        return self.region.from_unit(unit_points(n or (d + 1) * (d + 2) // 2, d, "lhs", rng))

    def _refitted(self, U: Array, Y: Array) -> Belief:
        self._fit_surrogates()
        return Belief(self.surrogates, np.ones(len(self.surrogates)), self.runs.sets)

    def _assess(self, rng: np.random.Generator) -> None:
        self._next, feasibility = self._maximise(self.belief, self.runs.U)
        self.satisfied = feasibility < self.tolerance

    def _maximise(self, belief: Belief, visited: Array) -> tuple[Array, float]:
        def negative(point: Array) -> float:
            U = self.region.from_unit(point[None])
            if np.abs(visited - U).max(axis=1).min() < 1e-9:
                return 0.0
            if self.crashes and not self.crashes.outside(U)[0]:
                return 0.0
            mean, std = belief.moments(U)
            mode = np.argmax(mean[0] == combine(mean, belief.sets))
            return -float(expected_feasibility(mean[0, mode], std[0, mode]))

        d = len(self.inputs)
        found = direct(negative, [(0.0, 1.0)] * d, maxfun=400 * d, locally_biased=False, vol_tol=0)
        return self.region.from_unit(found.x[None]), -float(found.fun)

    def _choose(self, n: int, rng: np.random.Generator) -> Array:
        # For a batch, each chosen point is believed to give its predicted value.
        chosen = self._next
        believers = copy.deepcopy(self.surrogates) if n > 1 else []
        for _ in range(n - 1):
            U = np.vstack([self.runs.U[self.runs.training], chosen])
            for mode, (real, believer) in enumerate(zip(self.surrogates, believers, strict=True)):
                believed = real.to_margin(real.predict(chosen)[0])
                believer.fit(U, np.append(self.runs.targets(mode), believed))
            belief = Belief(believers, self.belief.inflation, self.belief.sets)
            point, feasibility = self._maximise(belief, np.vstack([self.runs.U, chosen]))
            if feasibility < self.tolerance:
                break
            chosen = np.vstack([chosen, point])
        return chosen

    def doubts(self, final: Survey) -> list[str]:
        if final.pf > 0 and final.doubt.sum() > 0.1 * final.pf:
            return [
                "Expected feasibility is below the tolerance, but the surrogate is still unsure of "
                "much of the limit state. Widen `bounds`, or use the default preset."
            ]
        return []
