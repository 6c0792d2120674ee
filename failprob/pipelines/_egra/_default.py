"""The default preset: run where it removes most doubt, then probe where no run has looked."""

import math
from typing import Any

import numpy as np

from failprob._typing import Array
from failprob.pipelines._egra._acquisition import most_informative
from failprob.pipelines._egra._design import Prober, first_design
from failprob.pipelines._egra._learner import Learner
from failprob.pipelines._egra._survey import Survey
from failprob.pipelines._egra._system import Belief
from failprob.pipelines._egra._valleys import near_misses

# Probes wait until Pf is roughly known, because their distance depends on it, but not for ever.
_PROBE_BELOW = 0.1
# How much of the record of prediction errors one run replaces, and the most it can count for.
_RENEWAL, _WORST = 0.3, 4.0
_VISITED = 0.5
_NO_PROBABILITY = 1e-14
# Crashes to spend on finding the edge of a region where the solver crashes.
_EDGE_CRASHES = {"skip": 5, "fail": 25}


class DefaultLearner(Learner):
    """Stops when the expected misclassified probability has twice been under `tolerance` of Pf."""

    default_tolerance = 0.045

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._prober = Prober(self.inputs, self.rng("probes"))
        self._probes = np.empty((0, len(self.inputs)))
        self._streak = self._n_probed = 0
        self._errors: Array | None = None

    def _first_design(self, n: int | None, rng: np.random.Generator) -> Array:
        return self.region.clip(first_design(self.inputs, n or max(8, len(self.inputs) + 3), rng))

    def _refitted(self, U: Array, Y: Array) -> Belief:
        # Each new run tests the std that was predicted for it. A GP that has been too sure of
        # itself, as it is when young or at a kink, has its std widened by the same factor.
        if self._errors is None:
            self._errors = np.full(Y.shape[1], 2.0)
        else:
            self._record_errors(self._errors, U[-8:], Y[-8:])
        self._fit_surrogates()
        return Belief(self.surrogates, np.sqrt(np.maximum(self._errors, 1.0)), self.runs.sets)

    def _record_errors(self, errors: Array, U: Array, Y: Array) -> None:
        probed = np.any(np.abs(U[:, None] - self._probes).max(axis=2, initial=0) < 1e-2, axis=1)
        for mode, surrogate in enumerate(self.surrogates):
            mean, std = surrogate.predict(U)
            y = Y[:, mode]
            # Only the sign matters for a probe, which lies far from the limit state, and for a
            # zero or an infinity, which is learnt as some other value.
            sign_only = probed | (y == 0) | np.isinf(y)
            tests = ~np.isnan(y) & (~sign_only | ((y <= 0) != (mean <= 0)))
            misses = np.abs(surrogate.to_warped(y[tests]) - mean[tests])
            for z in np.minimum(misses / np.maximum(std[tests], 1e-12), _WORST):
                errors[mode] += _RENEWAL * (z**2 - errors[mode])
                if z == _WORST:  # The refit that follows a shock does not count as a confirmation.
                    self._streak = -1
        self._n_probed += int(probed.sum())
        if probed.any():  # Nor does a probe: it leaves the limit state untested.
            self._streak -= self._streak > 0

    def _reachable_doubt(self) -> Array:
        return self.survey.doubt * self.reachable(self.survey.U)

    def _share(self, doubt: float) -> float:
        """Return doubt as a share of Pf."""
        return doubt / max(self.pf(self.survey), _NO_PROBABILITY)

    def _assess(self, rng: np.random.Generator) -> None:
        share = self._share(self._reachable_doubt().sum())
        self._probes = self._probes[:0]
        if share < max(_PROBE_BELOW, self.tolerance) or len(self.runs) > 4 * len(self.design) + 30:
            self._probes = self._probe(rng)
        if share < self.tolerance and not len(self._probes):
            # Before stopping, make sure that the survey has not lost sight of a region.
            known = self.runs.U[self.runs.y <= 0]
            self.survey = self.surveyor.survey(self.belief, known, rng, search=True)
            share = self._share(self._reachable_doubt().sum())
        self._streak = self._streak + 1 if share < self.tolerance else 0
        self.satisfied = self._streak >= 2 and not len(self._probes) and not self._edge_matters()

    def _probe(self, rng: np.random.Generator) -> Array:
        def adjust(U: Array) -> Array:
            U = self.region.clip(U)
            return U[self.reachable(U)]

        effort = len(self.runs) - len(self.design) - self._n_probed
        probes = self._prober.choose(
            self.survey.pf, effort, self.runs.U, lambda U: self.belief.score(U)[0] > 0, adjust
        )
        sound = self.runs.U[self.runs.training]
        valleys = adjust(near_misses(self.belief, sound, self._prober.radius(self.survey.pf) + 0.3))
        probes = np.vstack([valleys[self.runs.unvisited(valleys, _VISITED)][:1], probes])
        if np.any(self.runs.y <= 0):
            return probes
        # No run has failed yet: try a point that the surrogate is sure of.
        sure = self.survey.weights * (self.survey.score < -3) * self.reachable(self.survey.U)
        if not sure.sum() > _NO_PROBABILITY:
            return probes
        return np.vstack([self.survey.U[rng.choice(len(sure), 1, p=sure / sure.sum())], probes])

    def _edge_matters(self) -> bool:
        if self.crashes is None or self.runs.crashed.sum() >= _EDGE_CRASHES[self.on_failure]:
            return False
        return self._share(self.crashes.doubt) > self.tolerance

    def _choose(self, n: int, rng: np.random.Generator) -> Array:
        chosen = self._probes[:n]
        doubt = self._reachable_doubt()
        if (
            len(chosen) < n
            and self.crashes
            and self._edge_matters()
            and self.crashes.doubt > doubt.sum()
        ):
            chosen = np.vstack([chosen, self.region.clip(self.crashes.edge(n - len(chosen), rng))])
        if len(chosen) < n:
            if not doubt.sum() > 0:
                doubt = self.survey.weights * self.reachable(self.survey.U)
            points = most_informative(self.belief, self.survey, doubt, n - len(chosen), rng)
            chosen = np.vstack([chosen, points])
        if not len(chosen):
            # The surrogate sees no failure anywhere; a far point at random puts that to the test.
            far = rng.standard_normal((n, len(self.inputs)))
            chosen = self.region.clip(far * max(1.0, 5 / math.sqrt(len(self.inputs))))
        return chosen

    def doubts(self, final: Survey) -> list[str]:
        messages = []
        if final.pf > 0 and self._share(final.doubt.sum()) > 3 * self.tolerance:
            messages.append(
                "The surrogate is still unsure of part of the limit state, where no run could be "
                "made (outside `bounds`, or where the solver fails) or none was tried."
            )
        counted = self.crashes is not None and self.on_failure == "fail"
        if counted and self.crashes and self._share(self.crashes.doubt) > 3 * self.tolerance:
            messages.append("The region where the solver fails is known only roughly.")
        return messages
