"""What the runs are for. A goal tells the other parts where the surrogate's error still matters."""

from abc import ABC, abstractmethod

import numpy as np

from failprob._typing import Array, Mask
from failprob.pipelines._active_learning._bounds import Bounds
from failprob.pipelines._active_learning._initial_design import keep_signs
from failprob.pipelines._active_learning._runs import Runs, TrainingRuns
from failprob.pipelines._crash_region import CrashRegion
from failprob.pipelines._posterior import PosteriorSample, SystemPosterior


class Goal(ABC):
    """What the loop and a stopping rule ask of any goal."""

    def __init__(self, runs: Runs, bounds: Bounds) -> None:
        self.runs, self.bounds = runs, bounds

    @abstractmethod
    def error(self) -> float:
        """Return the relative error that more runs would remove."""

    @abstractmethod
    def search(self, rng: np.random.Generator) -> None:
        """Sample the same fit afresh, in case the sample has lost sight of a region."""

    def edge_error(self) -> float:
        """Return the relative error that more runs at the edge of the crash region would remove."""
        return 0.0

    def edge_runs(self, n: int, rng: np.random.Generator) -> Array:
        """Return up to n such runs."""
        return self.runs.U[:0]


class LimitStateGoal(Goal):
    """`sample` holds the points whose sign decides the answer, as of the last `update`."""

    runs: TrainingRuns
    on_failure: str
    posterior: SystemPosterior
    sample: PosteriorSample
    crash_region: CrashRegion | None = None
    # If set, probes are due, and look for regions of about this probability in place of Pf.
    sought: float | None = None

    @abstractmethod
    def update(self, posterior: SystemPosterior, rng: np.random.Generator) -> None:
        """Take in a new fit."""

    @abstractmethod
    def relative(self, probability: float) -> float:
        """Return a misclassified probability as a share of the answer."""

    def region_size(self) -> float:
        """Return the probability by which probes measure the failure regions they look for."""
        return self.sample.pf if self.sought is None else self.sought

    def reachable(self, U: Array) -> Mask:
        """Return which points are inside the bounds and outside the crash region."""
        inside = self.bounds.contains(U)
        return inside & self.crash_region.outside(U) if self.crash_region else inside

    def runnable(self, U: Array) -> Array:
        """Return points near these that a solver is likely to take. Some may be left out."""
        U = self.bounds.clip(keep_signs(U, self.bounds.inputs))
        return U[self.reachable(U)]

    def stakes(self) -> Array:
        """Return the misclassified probability of each point of the sample that can be run."""
        return self.sample.misclassified * self.reachable(self.sample.U)

    def error(self) -> float:
        """Return the relative error that more runs at the limit state would remove."""
        return self.relative(self.sample.net(self.stakes().sum()))
