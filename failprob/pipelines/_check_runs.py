"""Correct a surrogate's estimate with true runs at the points that it may have misjudged."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.pipelines._surrogate_error import ErrorModel
from failprob.sampling import Z95, resample

# These shares of the runs ignore the error model, which is itself under test.
_AROUND_FAILURE, _ANYWHERE = 0.1, 0.05


@dataclass(frozen=True)
class CheckRuns:
    """Points to run, what the surrogate says of them, and the probability that each stands for."""

    X: Array
    predicted: NDArray[np.bool_]
    sizes: Array
    typical_size: float

    def correct(
        self, pf: float, interval: tuple[float, float], failed: NDArray[np.bool_]
    ) -> tuple[float, tuple[float, float]]:
        """Return Pf plus the missed failures less the false alarms, and its interval.

        That sum is an unbiased estimate whatever the surrogate; `interval` is the sampling's.
        """
        terms = self.sizes * (1.0 * failed - self.predicted)
        # Two more errors of the expected size, so that a clean record does not mean certainty.
        spread = Z95 * np.sqrt(terms @ terms + 2 * self.typical_size**2)
        below, above = math.hypot(spread, pf - interval[0]), math.hypot(spread, interval[1] - pf)
        pf = float(np.clip(pf + terms.sum(), 0, 1))
        # A few heavy terms skew the estimate, as with any small count.
        above += above**2 / (pf + above)
        return pf, (max(pf - below, 0.0), min(pf + above, 1.0))


def plan_check(error: ErrorModel, inputs: Inputs, n: int, rng: np.random.Generator) -> CheckRuns:
    """Choose up to `n` points, each with a chance that grows with that of a wrong sign."""
    sample = error.sample(inputs, rng, worst=True)
    X = inputs.to_x(sample.U)
    margins, weights = error.margin(X), sample.weights
    band = (0.0, 0.0) if error.band is None else error.band(X)
    least = np.quantile(np.abs(margins), 0.25 if error.band is None else 0.01)
    std = np.maximum((band[0] + band[1]) / 4, max(least, 1e-300))
    wrong = stdtr(4, -np.minimum(np.abs(margins), 1e6 * std) / std)
    aimed = weights * np.sqrt(wrong)
    chances = n * (
        (1 - _AROUND_FAILURE - _ANYWHERE) * aimed / aimed.sum()
        + _AROUND_FAILURE / len(weights)
        + _ANYWHERE * weights / weights.sum()
    )
    # Even steps through the points in the order of their margins stratify the runs.
    order = np.argsort(margins)
    picked = np.unique(order[resample(chances[order], n, rng)])
    chances = np.minimum(chances, 1.0)
    sizes = weights / chances
    typical = np.sqrt(np.average(sizes**2, weights=chances * wrong))
    return CheckRuns(X[picked], margins[picked] <= 0, sizes[picked], float(typical))
