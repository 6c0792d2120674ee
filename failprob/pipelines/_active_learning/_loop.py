"""The loop: run the first design, then refit, judge the fit and choose more runs until done."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from failprob._errors import ModelError
from failprob._typing import Array, Mask
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import Goal
from failprob.pipelines._active_learning._runs import is_near
from failprob.pipelines._active_learning._stopping_rules import G_contra, Round, StoppingRule

G = TypeVar("G", bound=Goal)


class Surrogates(Protocol[G_contra]):
    """The surrogates that a goal rests on. `fitted` is empty until the first fit."""

    fitted: list[Any]

    def refit(
        self, goal: G_contra, U: Array, Y: Array, probed: Mask, rng: np.random.Generator
    ) -> bool:
        """Fit all runs and update the goal. Return whether the latest, `U`, were a surprise."""


@dataclass(frozen=True, kw_only=True)
class Parts(Generic[G]):
    """The choices that make a method. Points are in standard normal space."""

    initial_design: Array
    surrogates: Surrogates[G]
    learning_function: Callable[[G, int, np.random.Generator], Array]  # returns up to n points
    # Given the sizes of the first design and of all probes so far, returns probes, best first.
    exploration: Callable[[G, int, int, np.random.Generator], Array] | None
    stopping_rule: StoppingRule[G]


def stream(seed: int, purpose: str, n_runs: int = 0) -> np.random.Generator:
    """Return random numbers that depend on nothing else, so that an analysis can be retraced."""
    return np.random.default_rng([seed, n_runs, *purpose.encode()])


class Loop(Generic[G]):
    """Asks for runs and is told their values, until the `goal` is reached."""

    def __init__(self, parts: Parts[G], goal: G, seed: int) -> None:
        self.parts, self.goal, self.runs, self._seed = parts, goal, goal.runs, seed
        self.converged = False
        self._design = self.runs.not_yet_run(parts.initial_design)
        self._probes, self._n_probed = self.runs.U, 0
        self._rule_met = False

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(self._seed, purpose, len(self.runs))

    @property
    def surrogates(self) -> list[Any]:
        return self.parts.surrogates.fitted

    @property
    def gave_up(self) -> bool:
        return bool(self.runs.crashed[-tuning.CRASH_WINDOW :].sum() >= tuning.MOST_CRASHES)

    def ask(self, n: int | None, batch: int) -> Array:
        """Return up to n points: by default the rest of the first design, or one batch.

        A `batch` of 0 is for runs by hand, and grows with the runs so far.
        """
        design = self._design_left()
        if len(design) or self.converged or self.gave_up:
            return design[:n]
        batch = batch or max(tuning.HAND_BATCH, round(tuning.HAND_SHARE * len(self.runs)))
        n, d, rng = n or batch, design.shape[1], self.rng("ask")
        if not self.surrogates:
            return self._new(self.goal.bounds.clip(rng.standard_normal((n, d))), n)
        chosen = self._probes[:n]
        if len(chosen) < n and self._edge_comes_first():
            chosen = np.vstack([chosen, self.goal.edge_runs(n - len(chosen), rng)])
        if len(chosen) < n:
            learnt = self.parts.learning_function(self.goal, n - len(chosen), rng)
            chosen = np.vstack([chosen, learnt])
        if len(chosen):
            return self._new(chosen, n)
        # The surrogate sees nothing to learn. A point about 5 from the origin tests that.
        far = rng.standard_normal((n, d)) * max(1.0, 5 / math.sqrt(d))
        return self._new(self.goal.bounds.clip(far), n)

    def _new(self, U: Array, n: int) -> Array:
        """Return the points that have not been run, or else n likely ones that have not."""
        new = self.runs.not_yet_run(U)
        return new if len(new) else self._unvisited()[:n]

    def _unvisited(self) -> Array:
        """Return points of discrete inputs that have not been run, the likelier ones first."""
        widths = np.linspace(*tuning.UNVISITED_WIDTHS, tuning.UNVISITED_DRAWS)[:, None]
        U = widths * self.rng("unvisited").standard_normal((len(widths), self.runs.U.shape[1]))
        return self.runs.not_yet_run(self.goal.bounds.clip(U))

    def _all_are_run(self) -> bool:
        return self.runs.levels.finite and not len(self._unvisited())

    def tell(self, X: Array, Y: Array) -> None:
        """Learn from physical points `(n, d)` and their values `(n, k)`."""
        parts, runs, goal = self.parts, self.runs, self.goal
        runs.add(X, Y, len(parts.initial_design), self.rng("keep"))
        if runs.training.sum() < (1 if self._all_are_run() else tuning.FEWEST_RUNS):
            if self.gave_up:
                raise ModelError(f"{runs.crashed.sum()} of {len(runs)} runs of the model failed.")
            return
        U, rng = runs.U[-len(X) :], self.rng("sample")
        probed = is_near(U, self._probes)
        self._n_probed += int(probed.sum())
        if 2 * len(X) > len(runs):
            # Like probes, runs that come in bulk were not spent on the limit state.
            self._n_probed = max(self._n_probed, len(runs) - len(parts.initial_design))
        surprised = parts.surrogates.refit(goal, U, Y, probed, rng)
        if len(self._design_left()):
            return
        if parts.exploration:
            probes = parts.exploration(goal, len(parts.initial_design), self._n_probed, rng)
            self._probes = runs.not_yet_run(probes)
        latest = Round(surprised, explored=bool(probed.all()), exploring=len(self._probes) > 0)
        self._rule_met = parts.stopping_rule.is_met(goal, latest, rng)
        self.converged = self._rule_met and not latest.exploring and not self._edge_comes_first()
        self.converged = self.converged or self._all_are_run()

    def _edge_comes_first(self) -> bool:
        """Return whether the edge of the crash region is the largest error left, and too large."""
        error = self.goal.edge_error()
        too_large = error > self.parts.stopping_rule.accepted_error
        return too_large and (self._rule_met or error > self.goal.error())

    def _design_left(self) -> Array:
        design, runs = self._design, self.runs
        wanted = len(design) - int((runs.training | runs.crashed).sum())
        return design[~is_near(design, runs.U)][: max(wanted, 0)]
