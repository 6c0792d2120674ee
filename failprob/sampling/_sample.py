"""Weighted samples, and the interval of a count."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from failprob._typing import Array, Mask

Z95 = 1.96


@dataclass(frozen=True)
class WeightedSample:
    """Standard normal points `U`, whose `weights` over any event add up to its probability."""

    U: Array
    weights: Array

    def probability(self, event: Mask) -> float:
        return min(1.0, float(self.weights @ event))

    def only(self, event: Mask) -> Self:
        """Return the points of an event, with whatever else is known of each."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[event] for name, v in values.items() if np.ndim(v)})


def effective_size(weights: Array) -> float:
    """Return how many equal weights would be as informative as these (Kish 1965)."""
    scaled = weights / max(weights.max(initial=0.0), 1e-300)
    return float(scaled.sum() ** 2 / max(scaled @ scaled, 1e-300))


def resample(weights: Array, n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return `n` row numbers in proportion to the weights, by systematic resampling."""
    ticks = (np.arange(n) + rng.random()) / n * weights.sum()
    return np.minimum(np.searchsorted(np.cumsum(weights), ticks), len(weights) - 1)


def binomial_interval(k: float, n: float) -> tuple[float, float]:
    """Return the exact (Clopper-Pearson) 95 % interval for `k` failures in `n` samples."""
    low = betaincinv(k, n - k + 1, 0.025) if k > 0 else 0.0
    high = betaincinv(k + 1, n - k, 0.975) if k < n else 1.0
    return float(low), float(high)
