"""What a sampler knows of a model: its margin in standard normal space, and a budget of runs."""

import math
from collections.abc import Callable

import numpy as np

from failprob._typing import Array


class BudgetSpent(Exception):
    """The next runs would pass `max_evaluations`."""


class StandardMargin:
    """Margins at `(n, d)` standard normal points. This one is cheap, so it has no budget."""

    budget: float = math.inf

    def __init__(self, margin: Callable[[Array], Array], d: int) -> None:
        self._margin, self.d = margin, d

    @property
    def remaining(self) -> float:
        """Runs left in the budget."""
        return self.budget

    @property
    def block_size(self) -> int:
        """Rows held at once: 16 MB an array, whatever the number of inputs."""
        return max(1000, 2**21 // max(self.d, 8))

    def __call__(self, U: Array) -> Array:
        if len(U) > self.remaining:
            raise BudgetSpent
        return self._margin(U)

    def explore(self, U: Array) -> Array:
        """Return margins far in the tails, where a sound model may be undefined."""
        with np.errstate(all="ignore"):
            return self(U)

    def ranked(self, margins: Array) -> Array:
        """Return margins that can be sorted. A point without a value counts as a failure."""
        return np.where(np.isnan(margins), -np.inf, margins)
