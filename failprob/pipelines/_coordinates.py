"""The two views of a point that the warped GP learns in."""

import numpy as np

from failprob._typing import Array
from failprob.inputs import Inputs, Intermittent, Marginal, Normal

_REACH = 10.0
_STEPS = 8000
_DISCRETE_SPAN = 6.0


class Coordinates:
    """Map independent normal points to correlated normal ones, and to standardised physical ones.

    A model may be nearly linear in either. Physical values come from a table, because the
    quantile functions of SciPy would cost more than the surrogate itself. A discrete input is
    a step in u, so both views hold its physical value.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._mixing = None if inputs.independent else inputs.cholesky.T
        marginals = list(inputs.marginals.values())
        self.skewed = np.flatnonzero([not (isinstance(m, Normal) or m.discrete) for m in marginals])
        self._discrete = [
            (j, m, *_centre_and_unit(m)) for j, m in enumerate(marginals) if m.discrete
        ]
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
        if self._discrete:
            normal = normal.copy()
            for j, marginal, centre, unit in self._discrete:
                x = marginal.to_x(np.clip(normal[:, j], -_REACH, _REACH))
                normal[:, j] = np.clip((x - centre) / unit, -1e6, 1e6)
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


def _centre_and_unit(marginal: Marginal) -> tuple[float, float]:
    """Scale a discrete input so that its values, rare ones too, lie as far apart as runs in u."""
    if isinstance(marginal, Intermittent):
        ends = np.r_[0.0, marginal.distribution.to_x([-2.0, 2.0])]
    else:
        ends = marginal.to_x([-4.0, 4.0])
        ends = ends if np.ptp(ends) else marginal.to_x([-np.inf, np.inf])
    return float(marginal.to_x(np.zeros(1))[0]), float(np.ptp(ends)) / _DISCRETE_SPAN
