"""Running sums that turn samples into a probability, and the policy for runs without a value."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from failprob.sampling import binomial_interval

Contributions = NDArray[np.bool_] | NDArray[np.floating]


def pf_under_policy(policy: str, failing: float, no_value: float) -> float:
    """Return Pf from the probabilities of g <= 0 and of a run that gives no value.

    "fail" counts such runs as failures. "skip" gives the probability among the other runs.
    """
    if policy != "skip":
        return min(1.0, failing + no_value)
    return min(1.0, failing / (1 - no_value)) if no_value < 1 else math.nan


def failed_runs_note(n_failed: int, n_runs: int, policy: str) -> list[str]:
    """Return the warning about runs that gave no value, if there are any."""
    reading = {
        "stop": ", all in the search of the far tails. The estimate counts none of them.",
        "skip": " and were left out. The interval allows for their being safe or failures.",
        "fail": " and count as failures. The interval allows for their being safe or failures.",
    }
    return [f"{n_failed:,} of {n_runs:,} runs gave no value{reading[policy]}"] if n_failed else []


class Mean:
    """The mean of independent contributions >= 0, most of them 0."""

    def __init__(self) -> None:
        self.n = 0
        self._sum = self._squares = self._fourths = 0.0
        self._scale = 0.0  # The unit of the sums: powers of tiny weights would underflow.
        self.weighted = False

    def add(self, contributions: Contributions) -> None:
        """Take in one contribution a sample: booleans, or weights."""
        self.n += len(contributions)
        self.weighted |= contributions.dtype != bool
        values = contributions[contributions > 0].astype(float)
        if not len(values):
            return
        scale = max(self._scale, float(values.max()))
        shrink, squares = self._scale / scale, (values / scale) ** 2
        self._sum = self._sum * shrink + float(values.sum()) / scale
        self._squares = self._squares * shrink**2 + float(squares.sum())
        self._fourths = self._fourths * shrink**4 + float(squares @ squares)
        self._scale = scale

    @property
    def value(self) -> float:
        return min(1.0, self._scale * self._sum / self.n) if self.n else 0.0

    @property
    def cov(self) -> float:
        if not self._sum:
            return math.inf
        return math.sqrt(max(self._squares / self._sum**2 - 1 / self.n, 0.0))

    def interval(self) -> tuple[float, float]:
        if not self.weighted:
            return binomial_interval(self._sum, self.n)
        if not self._sum:
            return 0.0, 0.0
        # A few heavy weights make the variance itself uncertain: Satterthwaite's degrees of
        # freedom widen the interval then. It is symmetric in the logarithm, as the error is.
        freedom = max(2 * self._squares**2 / self._fourths, 2.0)
        factor = math.exp(stdtrit(freedom, 0.975) * self.cov)
        return self.value / factor, min(1.0, self.value * factor)


class Tally:
    """The failure probability under a policy for failed runs."""

    def __init__(self, on_failure: str) -> None:
        self._policy = on_failure
        self._sure, self._possible = Mean(), Mean()
        # Weighted samples without a failure bound nothing, so the method sets the bound.
        self.ceiling = 1.0

    def add(self, failures: Contributions, failed_runs: Contributions) -> None:
        """Take in each sample's contribution through g <= 0, and through a failed run."""
        self._sure.add(failures)
        self._possible.add(np.add(failures, failed_runs))

    @property
    def n(self) -> int:
        return self._sure.n

    @property
    def weighted(self) -> bool:
        return self._sure.weighted

    @property
    def pf(self) -> float:
        sure = self._sure.value
        return pf_under_policy(self._policy, sure, self._possible.value - sure)

    @property
    def cov(self) -> float:
        return (self._sure if self._policy == "skip" else self._possible).cov

    @property
    def interval(self) -> tuple[float, float]:
        """From every failed run being safe to every one being a failure."""
        low, high = self._sure.interval()[0], self._possible.interval()[1]
        if self.weighted and not self.pf > 0:
            high = max(high, self.ceiling)
        return low, high
