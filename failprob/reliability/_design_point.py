"""What the searches of FORM and AMV share: runs, finite differences and the history."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from failprob._errors import ModelError
from failprob._typing import Array
from failprob.models import describe_point
from failprob.reliability._limit_state import LimitState
from failprob.reliability._result import Callback, Estimate

FARTHEST = 37.0  # Beyond this the normal tail underflows.
_MOST_NOISY_ITERATIONS = 15

Find = Callable[[], tuple[Array, Array]]
"""Runs a search, and returns the design point and the slopes there."""


class Stalled(Exception):
    """The search cannot go on. The message says why."""


class Linearisation(NamedTuple):
    """A point, its margin and the slopes there."""

    u: Array
    value: float
    slopes: Array


class DesignPointSearch:
    """The state of a search for the most probable failure point.

    It takes forward differences until `allow_for_noise` is called, and central ones after that.
    """

    first: Linearisation
    last: Linearisation

    def __init__(self, limit_state: LimitState, step: float, callback: Callback | None) -> None:
        self.limit_state = limit_state
        self.factor = limit_state.inputs.cholesky
        # Row i moves input i by one unit of its own normal score, and moves no other input.
        self.moves = np.linalg.inv(self.factor).T
        self.step = step
        self.noise = 0.0  # The standard deviation of the margin's noise.
        self.beta = math.nan
        self.history: list[Estimate] = []
        self.closest = np.zeros(limit_state.d)  # The trial point with the smallest |margin|.
        self.nearest_failed_run = math.inf  # Its distance from the origin.
        self.before_slopes: Callable[[], None] | None = None
        self._callback = callback
        self._gradients = 0  # Taken with the present step.
        self._restart: Array | None = None
        self._start_margin = math.nan
        self._least_margin = math.inf
        self._seen_safe = self._seen_failure = False

    def run(self, U: Array) -> Array:
        """Return margins to calculate with: NaN where the model gives no finite value."""
        margins = self.run_for_sign(U)
        return np.where(np.isfinite(margins), margins, np.nan)

    def run_for_sign(self, U: Array) -> Array:
        """Return margins that may be infinite, with NaN where the model gives no value."""
        margins = self.limit_state.attempt(U)
        distances = np.linalg.norm(U[np.isnan(margins)], axis=1)
        self.nearest_failed_run = float(distances.min(initial=self.nearest_failed_run))
        return margins

    def margin(self, u: Array) -> float:
        """Return the margin at a trial point, or NaN if the model has none there."""
        if not np.linalg.norm(u) <= FARTHEST:
            return math.nan
        value = float(self.run_for_sign(u[None])[0])
        self._note(u, value)
        return value if math.isfinite(value) else math.nan

    def _note(self, u: Array, value: float) -> None:
        self._seen_safe |= value > 0
        self._seen_failure |= value <= 0
        if abs(value) < self._least_margin:
            self.closest, self._least_margin = u, abs(value)

    def start(self, u: Array) -> Linearisation:
        """Return the first point near `u` where the model has a slope."""
        if self._restart is not None and math.isfinite(value := self.margin(self._restart)):
            return Linearisation(self._restart, value, self.slopes(self._restart, value))
        if math.isnan(self._start_margin):
            self._start_margin = float(self.limit_state(u[None])[0])
        value = self._start_margin
        if math.isnan(value):
            raise ModelError(f"The model gave no value at the starting point, {self.describe(u)}.")
        self._note(u, value)
        self.last = Linearisation(u, value, np.zeros(len(u)))
        # Unequal offsets, since a symmetric model is often flat along its diagonals too.
        offset = unequal(len(u))
        for point in (u, u + offset / np.linalg.norm(offset), u - offset):
            value = value if point is u else self.margin(point)
            if math.isfinite(value):
                slopes = self.slopes(point, value)
                if abs(value) < 10 * FARTHEST * np.linalg.norm(slopes):
                    self.first = self.last
                    return self.first
        raise Stalled("the model is flat around the starting point")

    def slopes(self, u: Array, value: float) -> Array:
        """Return the gradient in the inputs' own normal scores z, where u = factor^-1 z.

        Each run moves one input, so an input that the model ignores gets exactly 0.
        """
        if self.before_slopes is not None:
            self.before_slopes()
        slopes = self.differences(u, value, self.step, central=self.noise > 0)
        self.last = Linearisation(u, value, slopes)
        self._gradients += 1
        return slopes

    def differences(self, u: Array, value: float, step: float, *, central: bool) -> Array:
        """Return slopes by finite differences, one-sided where the other side has no value."""
        moves = step * self.moves
        slopes = (self.run(u + moves) - value) / step
        missing = ~np.isfinite(slopes)
        if central:
            behind = (value - self.run(u - moves)) / step
            slopes = np.where(missing, behind, slopes)
            slopes = np.where(np.isfinite(behind), (slopes + behind) / 2, slopes)
        elif missing.any():
            slopes[missing] = (value - self.run(u - moves[missing])) / step
        if not np.isfinite(slopes).all():
            raise Stalled("the model gave no value on either side of a point")
        return slopes

    def stretch(self, u: Array) -> Array:
        """Return dx/dz, by the same differences as the model's slopes."""
        move = np.linalg.solve(self.factor, np.full(len(u), self.step))
        behind, width = (u - move, 2 * self.step) if self.noise else (u, self.step)
        here, there = self.limit_state.inputs.to_x(np.array([behind, u + move]))
        return (there - here) / width

    def physical_slopes(self, u: Array, slopes: Array) -> Array:
        """Return the slopes at `u` in the inputs' physical units."""
        stretch = self.stretch(u)
        return np.divide(slopes, stretch, out=np.zeros(len(u)), where=stretch > 0)

    def steepness(self, slopes: Array) -> float:
        """Return the length of the gradient in standard normal space."""
        return float(np.linalg.norm(slopes @ self.factor))

    def allow_for_noise(self, noise: float, step: float, restart: Array | None) -> None:
        """Prepare to search again, from `restart` or else from the first starting point."""
        self.noise, self.step, self._restart = noise, step, restart
        self.beta, self.before_slopes, self._gradients = math.nan, None, 0

    def angle_error(self, steepness: float) -> float:
        """Return the root-mean-square angle by which noise turns a central difference."""
        return math.sqrt((self.limit_state.d - 1) / 2) * self.noise / (self.step * steepness)

    def resolution(self, beta: float, steepness: float) -> float:
        """Return how far noise alone moves the design point from one iteration to the next."""
        if not self.noise:
            return 0.0
        scatter = abs(beta) * self.angle_error(steepness) + self.noise / steepness
        # The noise may be larger here than where it was measured, so the least tolerance grows.
        # A point that is 0.15 out along the limit state changes Pf by about 1 %.
        return float(np.clip(2 * scatter, min(0.02 * 1.3**self._gradients, 0.15), 0.5))

    def iterations(self, most: int) -> int:
        """Return the limit on iterations. In noise, a new step helps more than many of them."""
        return min(most, _MOST_NOISY_ITERATIONS) if self.noise else most

    def report(self, beta: float) -> None:
        """Record the reliability index that the latest linearisation gives."""
        self.beta = beta
        self.history.append(Estimate(self.limit_state.model.n_evaluations, float(ndtr(-beta))))
        if self._callback is not None:
            self._callback(self.history[-1])

    def rough_beta(self) -> float:
        """Return the last index only if the search had crossed the limit state and settled."""
        if not self._seen_safe:
            return -math.inf
        betas = [-ndtri(estimate.pf) for estimate in self.history[-2:]]
        settled = len(betas) == 2 and math.isclose(*betas, abs_tol=0.1) and abs(self.beta) < 8
        return self.beta if settled and self._seen_failure else math.nan

    def check_side(self, beta: float) -> None:
        """Refuse a point on the far side of a region, whose index has the wrong sign."""
        if abs(beta) > 1 and (beta > 0) != (self._start_margin > 0):
            self.history.clear()
            raise Stalled("it ended on the far side of a failure region")

    def describe(self, u: Array) -> str:
        """Return a point in physical units, for a message."""
        return describe_point(self.limit_state.inputs.names, self.limit_state.inputs.to_x(u))


def unequal(d: int) -> Array:
    """Return weights from 0.5 to 1.5, so that the effects of like inputs do not cancel."""
    return 1 + np.cos(np.arange(d)) / 2
