"""The two views of a point that the warped GP learns in."""

import numpy as np

from failprob._typing import Array
from failprob.inputs import Inputs, Normal

_REACH = 10.0
_STEPS = 8000


class Coordinates:
    """Map independent normal points to correlated normal ones, and to standardised physical ones.

    A model may be nearly linear in either. Physical values come from a table, because the
    quantile functions of SciPy would cost more than the surrogate itself.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._mixing = None if inputs.independent else inputs.cholesky.T
        marginals = list(inputs.marginals.values())
        self.skewed = np.flatnonzero([not isinstance(m, Normal) for m in marginals])
        grid = np.linspace(-_REACH, _REACH, _STEPS + 1)
        table = np.empty((len(self.skewed), len(grid)))
        for row, column in enumerate(self.skewed):
            low, middle, high = marginals[column].to_x([-2.0, 0.0, 2.0])
            table[row] = 4 * (marginals[column].to_x(grid) - middle) / (high - low)
        self._table = np.clip(np.nan_to_num(table), -1e6, 1e6).ravel()
        self._offsets = np.arange(len(self.skewed)) * len(grid)

    def __call__(self, U: Array) -> tuple[Array, Array]:
        """Return both views, each of shape (n, d)."""
        normal = U if self._mixing is None else U @ self._mixing
        if not len(self.skewed):
            return normal, normal
        place = np.clip((normal[:, self.skewed] + _REACH) * (_STEPS / 2 / _REACH), 0, _STEPS - 1e-6)
        index = place.astype(np.intp)
        place -= index
        index += self._offsets
        below = self._table[index]
        physical = normal.copy()
        physical[:, self.skewed] = below + place * (self._table[index + 1] - below)
        return normal, physical
