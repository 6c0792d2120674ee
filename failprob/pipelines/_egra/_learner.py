"""What both presets share: refit to the runs, survey the belief, and know when to give up."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from failprob._errors import ModelError
from failprob._typing import Array, Mask
from failprob.inputs import Inputs
from failprob.pipelines._egra._crashes import CrashRegion
from failprob.pipelines._egra._design import unseen_bound
from failprob.pipelines._egra._region import Region
from failprob.pipelines._egra._runs import Runs
from failprob.pipelines._egra._survey import Survey, Surveyor
from failprob.pipelines._egra._system import Belief, Surrogate

FEWEST_RUNS = 3
_MOST_CRASHES = 30


class Learner(ABC):
    """An adaptive analysis. Its random numbers depend only on the seed and the runs."""

    belief: Belief
    survey: Survey

    def __init__(
        self,
        inputs: Inputs,
        *,
        system: Any,
        make_surrogate: Callable[[], Surrogate],
        region: Region,
        n_initial: int | None,
        tolerance: float | None,
        on_failure: str,
        seed: int,
    ) -> None:
        self.inputs, self.region, self.on_failure = inputs, region, on_failure
        self.runs = Runs(inputs, system)
        self.surveyor = Surveyor(len(inputs))
        self.surrogates: list[Surrogate] = []
        self.crashes: CrashRegion | None = None
        self.tolerance = tolerance or self.default_tolerance
        self.satisfied = False
        self._make_surrogate, self._seed = make_surrogate, seed
        self.design = self._first_design(n_initial, self.rng("design"))

    default_tolerance: float

    @abstractmethod
    def _first_design(self, n: int | None, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _refitted(self, U: Array, Y: Array) -> Belief:
        """Refit the surrogates, the latest runs being these."""

    @abstractmethod
    def _assess(self, rng: np.random.Generator) -> None:
        """Set `satisfied` from the new survey."""

    @abstractmethod
    def _choose(self, n: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def doubts(self, final: Survey) -> list[str]:
        """Return why a satisfied learner's estimate should still not count as converged."""

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, len(self.runs), *purpose.encode()])

    @property
    def gave_up(self) -> bool:
        crashes = self.runs.crashed[-4 * _MOST_CRASHES :].sum()
        return bool(crashes >= _MOST_CRASHES)

    def tell(self, X: Array, Y: Array) -> None:
        runs = self.runs
        runs.add(X, Y, len(self.design), self.rng("keep"))
        if runs.training.sum() < FEWEST_RUNS:
            if self.gave_up:
                raise ModelError(f"{runs.crashed.sum()} of {len(runs)} runs of the model failed.")
            return
        self.surrogates = self.surrogates or [self._make_surrogate() for _ in range(Y.shape[1])]
        self.belief = self._refitted(runs.U[-len(X) :], Y)
        rng = self.rng("survey")
        self.survey = self.surveyor.survey(self.belief, runs.U[runs.y <= 0], rng)
        self.crashes = CrashRegion.find(runs, self.belief, rng) if runs.crashed.any() else None
        if not len(self._design_left()):
            self._assess(rng)

    def _fit_surrogates(self) -> None:
        for mode, surrogate in enumerate(self.surrogates):
            surrogate.fit(self.runs.U[self.runs.training], self.runs.targets(mode))

    def _design_left(self) -> Array:
        wanted = len(self.design) - int((self.runs.training | self.runs.crashed).sum())
        return self.design[self.runs.unvisited(self.design, 1e-2)][: max(wanted, 0)]

    def ask(self, n: int | None, batch: int) -> Array:
        """Return up to n points in u: by default the rest of the first design, or one batch."""
        if len(design := self._design_left()):
            return design[:n]
        if self.satisfied or self.gave_up:
            return design
        rng = self.rng("ask")
        if not self.surrogates:
            return self.region.clip(rng.standard_normal((n or batch, len(self.inputs))))
        return self._choose(n or batch, rng)

    def reachable(self, U: Array) -> Mask:
        """Return which points are inside the bounds and not nearest to a crashed run."""
        inside = self.region.contains(U)
        return inside & self.crashes.outside(U) if self.crashes else inside

    def pf(self, survey: Survey) -> float:
        counted = self.crashes.probability if self.crashes and self.on_failure == "fail" else 0.0
        return min(1.0, survey.pf + counted)

    def estimate(self, survey: Survey) -> tuple[float, tuple[float, float]]:
        """Return Pf and its interval, which spans both readings of the runs that crashed."""
        low, high = survey.interval()
        if not self.satisfied:
            # Until the search is over, the surrogate may not have felt every failure region.
            high += unseen_bound(self.runs.U, self.rng("unseen"), 0.8)
        return self.pf(survey), (low, min(1.0, high + (self.crashes.most if self.crashes else 0)))
