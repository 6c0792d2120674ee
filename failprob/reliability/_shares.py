"""Each input's share in failure, from weighted failure points."""

import numpy as np

from failprob._typing import Array
from failprob.inputs import Inputs, totals_by_name


class Shares:
    """Accumulate how failure moves the mean and the variance of each input's normal score.

    On a plane both the squared shift of the mean and the change of the variance are in
    proportion to FORM's importance factor, so their sum agrees with FORM there. The variance
    also shows an input that fails in both directions, whose mean does not move.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        # The scores R^-1 z move only for inputs that the model uses, however they are correlated.
        self._to_scores = None
        self._variance = np.ones(len(inputs))
        if not inputs.independent:
            self._to_scores = np.linalg.inv(inputs.cholesky)
            self._variance = (self._to_scores**2).sum(axis=0)
        self._sums = np.zeros((2, len(inputs)))
        self._weight = self._squared_weight = 0.0

    def add(self, U: Array, weights: Array, dependence: float = 1.0) -> None:
        """Take in failure points, of which `dependence` are worth one independent point."""
        scores = U if self._to_scores is None else U @ self._to_scores
        self._sums += weights @ scores, weights @ scores**2
        self._weight += weights.sum()
        self._squared_weight += dependence * float(weights @ weights)

    def result(self) -> dict[str, float] | None:
        """Return shares that sum to 1, or None if no input stands out from the noise."""
        if not self._squared_weight > 0:
            return None
        n = self._weight**2 / self._squared_weight
        mean, square = self._sums / self._weight
        # Without taking the noise out, many idle inputs would add up to a large share.
        shift = _beyond_noise(mean, np.sqrt(self._variance / n), 2.0) ** 2
        change = square - mean**2 - self._variance
        effect = shift + _beyond_noise(change, self._variance * np.sqrt(2 / n), 3.0)
        if not effect.any():
            return None
        return totals_by_name(self._inputs, effect / effect.sum())


def _beyond_noise(value: Array, error: Array, n_errors: float) -> Array:
    return np.where(np.abs(value) > n_errors * error, np.abs(value), 0.0)
