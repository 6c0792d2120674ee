"""What FORM and AMV share: gradients, and the result that rests on a design point."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from failprob._errors import ModelError
from failprob._typing import Array
from failprob.models import describe_point
from failprob.reliability._limit_state import LimitState
from failprob.reliability._probes import probe
from failprob.reliability._result import Callback, Estimate, ReliabilityResult
from failprob.sampling import BudgetSpent

FARTHEST = 37.0  # Beyond this the normal tail underflows.


class Stalled(Exception):
    """The search cannot go on. The message says why."""


class DesignPointSearch:
    """The state of a search for the most probable failure point."""

    def __init__(self, limit_state: LimitState, step: float, callback: Callback | None) -> None:
        self.limit_state = limit_state
        self.factor = limit_state.inputs.cholesky
        self._step, self._callback = step, callback
        self._history: list[Estimate] = []
        self._beta = math.nan
        self._start_margin = math.nan
        self._seen_safe = self._seen_failure = False

    def margin(self, u: Array) -> float:
        """Return the margin at a trial point, or NaN if the model has none there."""
        if not np.linalg.norm(u) <= FARTHEST:
            return math.nan
        value = float(self.limit_state.attempt(u[None])[0])
        self._seen_safe |= value > 0
        self._seen_failure |= value <= 0
        return value if math.isfinite(value) else math.nan

    def start(self, u: Array) -> tuple[Array, float, Array]:
        """Return the first point near `u` where the model has a slope, its margin and slopes."""
        value = self._start_margin = float(self.limit_state(u[None])[0])
        self._seen_safe, self._seen_failure = value > 0, value <= 0
        if math.isnan(value):
            where = describe_point(self.limit_state.inputs.names, self.limit_state.inputs.to_x(u))
            raise ModelError(f"The model gave no value at the starting point, {where}.")
        # Unequal offsets, since a symmetric model is often flat along its diagonals too.
        offset = 1 + np.cos(np.arange(len(u))) / 2
        for point in (u, u + offset / np.linalg.norm(offset), u - offset):
            value = value if point is u else self.margin(point)
            if math.isfinite(value):
                slopes = self.slopes(point, value)
                if abs(value) < 10 * FARTHEST * np.linalg.norm(slopes):
                    return point, value, slopes
        raise Stalled("the model is flat around the starting point")

    def slopes(self, u: Array, value: float) -> Array:
        """Return the gradient in the inputs' own normal scores z, where u = factor^-1 z.

        Each run moves one input, so an input that the model ignores gets exactly 0.
        """
        moves = self._step * np.linalg.inv(self.factor).T
        slopes = (self.limit_state.attempt(u + moves) - value) / self._step
        if (missing := ~np.isfinite(slopes)).any():
            slopes[missing] = (value - self.limit_state.attempt(u - moves[missing])) / self._step
        if not np.isfinite(slopes).all():
            raise Stalled("the model gave no value on either side of a point")
        return slopes

    def report(self, beta: float) -> None:
        """Record the reliability index that the latest linearisation gives."""
        self._beta = beta
        self._history.append(Estimate(self.limit_state.model.n_evaluations, float(ndtr(-beta))))
        if self._callback is not None:
            self._callback(self._history[-1])

    def result(self, method: str, find: Callable[[], tuple[Array, Array]]) -> ReliabilityResult:
        """Run `find`, which returns the design point and the slopes there."""
        try:
            u, slopes = find()
        except BudgetSpent:
            return self._unconverged(method, "max_evaluations was reached", self._beta)
        except Stalled as reason:
            return self._unconverged(method, str(reason), self._rough_beta())
        return self._result(
            method,
            self._beta,
            tuple(probe(self.limit_state, u, slopes @ self.factor, self._beta)),
            design_point=self.limit_state.named(self.limit_state.inputs.to_x(u)),
            importance=self.limit_state.named(slopes**2 / (slopes @ slopes)),
        )

    def _rough_beta(self) -> float:
        """Return the last index only if the search had crossed the limit state and settled."""
        if not self._seen_safe:
            return -math.inf
        betas = [-ndtri(estimate.pf) for estimate in self._history[-2:]]
        settled = len(betas) == 2 and math.isclose(*betas, abs_tol=0.1) and abs(self._beta) < 8
        return self._beta if settled and self._seen_failure else math.nan

    def _unconverged(self, method: str, reason: str, beta: float) -> ReliabilityResult:
        if math.isnan(beta):
            reading = "There is no estimate"
        elif math.isinf(beta):
            reading = "Every point that it tried had failed, so Pf is given as 1"
        else:
            reading = "Pf is only that of the last linearisation"
        warning = (
            f"{method.upper()} did not converge: {reason}. {reading}. Use a sampling method or "
            "EGRA, or a larger step if the model's output is noisy or rounded."
        )
        return self._result(method, beta, (warning,))

    def _result(
        self,
        method: str,
        beta: float,
        warnings: tuple[str, ...],
        design_point: dict[str, float] | None = None,
        importance: dict[str, float] | None = None,
    ) -> ReliabilityResult:
        model = self.limit_state.model
        if model.n_failed_runs:
            warnings += (
                f"The model gave no value at {model.n_failed_runs} trial points, which the search "
                "stepped back from. Pf does not count the region where that happens. "
                f"{self.limit_state.first_crash}".strip(),
            )
        return ReliabilityResult(
            method=method,
            pf=float(ndtr(-beta)),
            pf_interval=None,
            beta=beta,
            n_evaluations=model.n_evaluations,
            converged=design_point is not None,
            warnings=warnings,
            n_failed_runs=model.n_failed_runs,
            design_point=design_point,
            importance=importance,
            history=tuple(self._history),
        )

    def check_side(self, beta: float) -> None:
        """Refuse a point on the far side of a region, whose index has the wrong sign."""
        if abs(beta) > 1 and (beta > 0) != (self._start_margin > 0):
            self._history.clear()
            raise Stalled("it ended on the far side of a failure region")
