"""Running sums that turn samples into a probability and its 95 % interval."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

Contributions = NDArray[np.bool_] | NDArray[np.floating]


def binomial_interval(k: float, n: float) -> tuple[float, float]:
    """Return the exact (Clopper-Pearson) 95 % interval for `k` failures in `n` samples."""
    low = betaincinv(k, n - k + 1, 0.025) if k > 0 else 0.0
    high = betaincinv(k + 1, n - k, 0.975) if k < n else 1.0
    return float(low), float(high)


class Mean:
    """The mean of independent contributions >= 0, most of them 0."""

    def __init__(self) -> None:
        self.n = 0
        self._sum = self._squares = self._fourths = 0.0
        self._scale = 0.0  # Sums are in this unit, lest the powers of tiny weights underflow.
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
        self._skip = on_failure == "skip"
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
        if not self._skip:
            return self._possible.value
        usable = 1 - (self._possible.value - self._sure.value)
        return min(1.0, self._sure.value / usable) if usable > 0 else math.nan

    @property
    def cov(self) -> float:
        return (self._sure if self._skip else self._possible).cov

    @property
    def interval(self) -> tuple[float, float]:
        """From every failed run being safe to every one being a failure."""
        low, high = self._sure.interval()[0], self._possible.interval()[1]
        if self.weighted and not self.pf > 0:
            high = max(high, self.ceiling)
        return low, high
