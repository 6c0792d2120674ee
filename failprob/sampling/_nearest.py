"""How much of the probability of failure lies nearest to each of a method's runs."""

import numpy as np
from scipy.spatial import KDTree

from failprob._typing import Array
from failprob.sampling._margin import StandardMargin
from failprob.sampling._mixture import Mixture
from failprob.sampling._sample import WeightedSample
from failprob.sampling._search import sample_failure

_N_SAMPLES = 10_000
_MOST_CENTRES = 300


def nearest_shares(runs: Array, failures: WeightedSample) -> Array:
    """Return each run's share of the failures' weight. All are 0 if there is no failure."""
    nearest = KDTree(runs).query(failures.U)[1]
    weights = np.bincount(nearest, failures.weights, len(runs))
    return weights / (weights.sum() or 1)


def failures_of_surrogate(margin: StandardMargin, rng: np.random.Generator) -> WeightedSample:
    sample = sample_failure(margin, _N_SAMPLES, rng)
    return sample.only(margin.explore(sample.U) <= 0)


def failures_near_runs(runs: Array, margins: Array, rng: np.random.Generator) -> WeightedSample:
    """Sample the points whose nearest run fails. The runs may come from any density."""
    centres = rng.permutation(runs[margins <= 0])[:_MOST_CENTRES]
    if not (k := len(centres)):
        return WeightedSample(centres, np.empty(0))
    U, weights = Mixture(centres, np.ones((k, 1)), np.full(k, 1 / k)).sample(_N_SAMPLES, rng)
    return WeightedSample(U, weights / _N_SAMPLES).only(margins[KDTree(runs).query(U)[1]] <= 0)
