"""From a surrogate's error to an interval of Pf.

The whole surface is moved to each end of its 95 % band, and Pf is counted again on common points,
so an exact surrogate adds nothing. Errors are thus taken to have one sign along the whole limit
state. Real ones partly cancel, and that slack lets the interval hold where the band is wrong.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.sampling import StandardMargin, WeightedSample, sample_failure

Field = Callable[[Array], Array]
Interval = tuple[float, float]
_POINTS = 20_000


class Band(NamedTuple):
    """Pf with the surface at the safe end of its band, where it is, and at the unsafe end."""

    low: float
    pf: float
    high: float

    @classmethod
    def of(
        cls, sample: WeightedSample, margins: Array, below: Array | float, above: Array | float
    ) -> "Band":
        """Count on a sample whose true margins may be so far below and above `margins`."""
        return cls(*(sample.probability(margins <= shift) for shift in (-above, 0.0, below)))


def add_errors(pf: float, *intervals: Interval) -> Interval:
    """Return the interval around `pf` of independent errors, each given by its own interval."""
    under = math.hypot(*(pf - low for low, _ in intervals))
    over = math.hypot(*(high - pf for _, high in intervals))
    return max(pf - under, 0.0), min(pf + over, 1.0)


@dataclass(frozen=True)
class ErrorModel:
    """The margin of a surrogate of fixed runs, at physical points, and how wrong it may be.

    Attributes
    ----------
    margin : callable
    band : callable or None
        How far below and above `margin` the true one may be at 95 %. None if that is unknown.
    held_out : ndarray or NaN
        Each run's margin, from a surrogate that did not see it.
    refits : list of callable
        For a jackknife.
    factors : (float, float)
        Multiply the probabilities at the two ends, where a score is too coarse to be shifted.
    problems : list of str
        Warnings that mark the result as not converged.
    """

    margin: Field
    band: Callable[[Array], tuple[Array | float, Array | float]] | None = None
    held_out: Array | float = np.nan
    refits: list[Field] = field(default_factory=list)
    factors: tuple[float, float] = (1.0, 1.0)
    problems: list[str] = field(default_factory=list)

    def sample(self, inputs: Inputs, rng: np.random.Generator, *, worst: bool) -> WeightedSample:
        """Return points around the failures of the margin, or of the `worst` that it may be."""

        def margin(U: Array) -> Array:
            X = inputs.to_x(U)
            return self.margin(X) - self.band(X)[0] if worst and self.band else self.margin(X)

        return sample_failure(StandardMargin(margin, len(inputs)), _POINTS, rng)

    def widen(
        self, interval: Interval, inputs: Inputs, rng: np.random.Generator
    ) -> tuple[Interval, WeightedSample]:
        """Return a sampling interval widened by this error, and a sample of the failures.

        The band of fixed runs is itself rough, so its error is added in full to the sampling's.
        """
        _, widest, failures = self._count(inputs, rng, worst=True)
        more = widest.high - widest.pf
        inner, band, own_failures = self._count(inputs, rng, worst=False)
        if band.pf == 0:
            return (0.0, min(1.0, (interval[1] + more) * self.factors[1])), failures
        X = inputs.to_x(inner.U)
        jackknife = _jackknife(np.array([inner.probability(g(X) <= 0) for g in self.refits]))
        down = self.factors[0] * band.low / band.pf
        down = math.exp(-math.hypot(math.log(down), jackknife)) if down > 0 else 0.0
        up = math.exp(math.hypot(math.log(self.factors[1] * (1 + more / band.pf)), jackknife))
        return (interval[0] * down, min(1.0, interval[1] + band.pf * (up - 1))), own_failures

    def _count(
        self, inputs: Inputs, rng: np.random.Generator, *, worst: bool
    ) -> tuple[WeightedSample, Band, WeightedSample]:
        assert self.band is not None
        sample = self.sample(inputs, rng, worst=worst)
        X = inputs.to_x(sample.U)
        margins, (below, above) = self.margin(X), self.band(X)
        failures = sample.only(margins <= (below if worst else 0.0))
        return sample, Band.of(sample, margins, below, above), failures


def _jackknife(estimates: Array) -> float:
    """Return the 95 % half-width of log Pf, from the probabilities of the refits."""
    if not estimates.any():
        return 0.0
    k, logs = len(estimates), np.log(np.maximum(estimates, 1e-3 * estimates.max()))
    return float(stdtrit(k - 1, 0.975) * np.sqrt((k - 1) * logs.var()))
