"""Widen a sampling interval by the surrogate's error, and by runs that gave no value."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import pairwise_distances_argmin

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.pipelines._error_model import ErrorModel, Field
from failprob.pipelines._resampling import jackknife_factor
from failprob.reliability import binomial_interval, weighted_sample

_POINTS = 20_000


@dataclass(frozen=True)
class Cloud:
    """Physical points around where a function is <= 0, with weights that add up to probability."""

    X: Array
    weights: Array

    @classmethod
    def around(cls, margin: Field, inputs: Inputs, rng: np.random.Generator) -> Self:
        U, weights = weighted_sample(margin, inputs, _POINTS, rng)
        return cls(inputs.to_x(U), weights)

    def probability(self, event: NDArray[np.bool_]) -> float:
        return float(self.weights @ event)


def pessimistic(error: ErrorModel) -> Field:
    """Return the lowest margin that the error allows."""
    reach = error.reach
    return error.margin if reach is None else lambda X: error.margin(X) - reach(X)[0]


def with_surrogate_error(
    interval: tuple[float, float], error: ErrorModel, inputs: Inputs, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the interval widened by the error's reach and by the jackknife.

    Each bound is compared with the estimate on common points, so an exact surrogate adds nothing.
    """
    assert error.reach is not None
    outer = Cloud.around(pessimistic(error), inputs, rng)
    margins = error.margin(outer.X)
    more = outer.probability((margins > 0) & (margins <= error.reach(outer.X)[0]))
    inner = Cloud.around(error.margin, inputs, rng)
    margins = error.margin(inner.X)
    pf = inner.probability(margins <= 0)
    if pf == 0:
        return 0.0, min(1.0, (interval[1] + more) * error.factors[1])
    down = error.factors[0] * inner.probability(margins <= -error.reach(inner.X)[1]) / pf
    up = error.factors[1] * (1 + more / pf)
    refits = np.array([inner.probability(refit(inner.X) <= 0) for refit in error.refits])
    jackknife = np.log(jackknife_factor(refits))
    down = np.exp(-np.hypot(np.log(down), jackknife)) if down > 0 else 0.0
    up = np.exp(np.hypot(np.log(up), jackknife))
    return float(interval[0] * down), float(min(1.0, interval[1] + pf * (up - 1)))


def failed_run_shares(
    margin: Field, X: Array, crashed: NDArray[np.bool_], inputs: Inputs, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Return the probability of no value where the surrogate says safe, and where it says failure.

    A point is taken to give no value if its nearest run gave none. The third number is the factor
    by which so few runs may understate both.
    """
    runs = np.clip(np.nan_to_num(inputs.to_u(X)), -8, 8)

    def no_value(points: Array) -> Array:
        U = np.clip(np.nan_to_num(inputs.to_u(points)), -8, 8)
        return np.where(crashed[pairwise_distances_argmin(U, runs)], -1.0, 1.0)

    cloud = Cloud.around(no_value, inputs, rng)
    inside, fails = no_value(cloud.X) <= 0, margin(cloud.X) <= 0
    factor = binomial_interval(crashed.sum(), len(X))[1] / crashed.mean()
    return cloud.probability(inside & ~fails), cloud.probability(inside & fails), float(factor)
