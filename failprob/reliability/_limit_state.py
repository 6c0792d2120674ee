"""The user's model as a function of standard normal points, with its budget of runs."""

import math
from numbers import Integral, Real

import numpy as np

from failprob._errors import InputError, ModelError
from failprob._typing import Array, Function
from failprob.inputs._inputs import Inputs, require_inputs
from failprob.models._counted import CountedModel


class BudgetSpent(Exception):
    """The next runs would pass `max_evaluations`."""


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return a count, taking a float such as 1e6 too."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.60}.")
    return int(value)  # type: ignore[call-overload]


def fraction(name: str, value: object) -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r:.60}.")
    return float(value)


class LimitState:
    """Margins at `(n, d)` standard normal points. NaN marks a failed run."""

    def __init__(self, g: Function, inputs: Inputs, max_evaluations: int | None) -> None:
        self.inputs = require_inputs(inputs)
        self.d = len(self.inputs)
        self.model = CountedModel(g, self.inputs.names)
        self.first_crash = ""
        self.budget: float = math.inf
        if max_evaluations is not None:
            self.budget = whole_number("max_evaluations", max_evaluations)

    @property
    def remaining(self) -> float:
        """Runs left in the budget."""
        return self.budget - self.model.n_evaluations

    @property
    def block_size(self) -> int:
        """Rows held at once: 16 MB an array, whatever the number of inputs."""
        return max(1000, 2**21 // max(self.d, 8))

    def __call__(self, U: Array) -> Array:
        if len(U) > self.remaining:
            raise BudgetSpent
        return self.model(self.inputs.to_x(U))

    def explore(self, U: Array) -> Array:
        """Return margins at a search's points, letting NaN through under any policy.

        Searches stray far into the tails, where a sound model may be undefined. No estimate
        counts these points, so they need not end the analysis.
        """
        policy, self.model.on_failure = self.model.on_failure, "skip"
        try:
            with np.errstate(all="ignore"):
                return self(U)
        finally:
            self.model.on_failure = policy

    def attempt(self, U: Array) -> Array:
        """As `explore`, for a few points to step back from even if the solver crashes there."""
        before = self.model.n_evaluations
        try:
            return self.explore(U)
        except ModelError as error:
            self.first_crash = self.first_crash or str(error)
            self.model.n_evaluations = before + len(U)
            self.model.n_failed_runs += 1
            return np.full(len(U), np.nan)

    def ranked(self, margins: Array) -> Array:
        """Return margins with failed runs at the end that the policy puts them."""
        failed_run = np.inf if self.model.on_failure == "skip" else -np.inf
        return np.where(np.isnan(margins), failed_run, margins)

    def named(self, values: Array) -> dict[str, float]:
        """Return one value an input, by name."""
        return dict(zip(self.inputs.names, map(float, values), strict=True))
