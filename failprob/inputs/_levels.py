"""What methods need to know of discrete inputs: where their values lie, and how to reach them.

A level is one value of a `Discrete` input, or an `Intermittent` load being absent or present.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from failprob._errors import InputError
from failprob._typing import Array, Mask
from failprob.inputs._discrete import Count, Discrete, Intermittent
from failprob.inputs._marginal import Marginal

# Up to so many listed values are taken as separate cases, any of which may behave otherwise.
_MOST_CASES = 30
# Of a count or a longer list, so many values stand for all: both ends, and some between.
_STAND_INS = 4


class Level(NamedTuple):
    """`value` is None for a load that is present, and then has a distribution."""

    column: int
    marginal: Marginal
    value: float | None
    probability: float

    def holds(self, X: Array) -> Mask:
        """Return which physical points are at this level."""
        x = X[:, self.column]
        return x != 0 if self.value is None else x == self.value

    def place(self, U: Array) -> Array:
        """Return normal points moved to this level. A present load keeps its own scatter."""
        x, moved = self.value, U.copy()
        if x is None:
            x = self.marginal.distribution.to_x(U[:, self.column])  # type: ignore[attr-defined]
        moved[:, self.column] = self.marginal.to_u(x)
        return moved


class Levels:
    """The discrete inputs among some marginals. It is false if there are none.

    They are never correlated, so each column of u is that input's own normal variable.
    """

    def __init__(self, marginals: Mapping[str, Marginal]) -> None:
        self.names = [name for name, m in marginals.items() if m.discrete]
        self._own = {j: m for j, m in enumerate(marginals.values()) if m.discrete}
        self.columns = list(self._own)
        # Whether whole points can repeat, and whether there are only so many of them.
        self.all_inputs = len(self._own) == len(marginals)
        self._lists = [m for m in self._own.values() if isinstance(m, Discrete)]
        self.finite = len(self._lists) == len(marginals)

    def __bool__(self) -> bool:
        return bool(self._own)

    def refuse(self, need: str, instead: str) -> None:
        """Raise InputError if there is a discrete input."""
        if self:
            raise InputError(f"{need}, and '{self.names[0]}' is discrete. {instead}")

    def snap(self, U: Array) -> Array:
        """Return normal points such that the same physical point is always the same u."""
        if not self:
            return U
        U = U.copy()
        for j, marginal in self._own.items():
            u, listed = U[:, j], isinstance(marginal, Discrete)
            U[:, j] = marginal._snap(u) if listed else marginal.to_u(marginal.to_x(u))  # type: ignore[attr-defined]
        return U

    def nearest(self, X: Array) -> Array:
        """Return physical points with each discrete input at its nearest usual value."""
        X = np.array(X, dtype=float)
        for j, marginal in self._own.items():
            x = X[:, j]
            if isinstance(marginal, Discrete):
                X[:, j] = marginal.values[marginal._nearest(x)]
            elif isinstance(marginal, Intermittent):
                present = np.clip(x, *marginal.distribution.to_x([-4.0, 4.0]))
                X[:, j] = np.where(np.abs(x - present) < np.abs(x), present, 0.0)
        return X

    def spread(self, X: Array, unit: Array, half_width: float) -> Array:
        """Return a design with its discrete inputs spread evenly over their levels.

        A design that is even in u would spend its runs on the common levels. Each column of
        `unit` gives the order of the rows. Rows that would be the same are given once.
        """
        if not self:
            return X
        X = X.copy()
        ranks = unit.argsort(axis=0).argsort(axis=0)
        for j, marginal in self._own.items():
            X[:, j] = _spread(marginal, len(X), half_width)[ranks[:, j]]
        return X[np.sort(np.unique(X, axis=0, return_index=True)[1])]

    def every_point(self, most: int) -> Array | None:
        """Return all possible physical points, if there are no more than `most`."""
        if not self.finite or math.prod(len(m.values) for m in self._lists) > most:
            return None
        return np.array(list(itertools.product(*(m.values for m in self._lists))))

    def likelier_than(self, least: float) -> Iterator[Level]:
        """Yield the levels that deserve a run of their own."""
        for j, marginal in self._own.items():
            if isinstance(marginal, Intermittent):
                both = ((0.0, 1 - marginal.probability), (None, marginal.probability))
                yield from (Level(j, marginal, value, p) for value, p in both if p > least)
            elif isinstance(marginal, Discrete):
                kept = np.flatnonzero(marginal.probabilities > least)
                if not _are_cases(marginal) and len(kept):
                    kept = np.unique(_evenly(kept, _STAND_INS))
                for k in kept:
                    yield Level(j, marginal, marginal.values[k], marginal.probabilities[k])

    def beyond(self, X: Array) -> Array:
        """Return for each discrete input the probability below and above all of `X`, `(k, 2)`."""
        return np.array([_beyond(m, X[:, j].min(), X[:, j].max()) for j, m in self._own.items()])


def _are_cases(marginal: Discrete) -> bool:
    return not isinstance(marginal, Count) and len(marginal.values) <= _MOST_CASES


def _evenly(values: np.ndarray, n: int) -> np.ndarray:
    """Return n of the values in order, with the first and the last among them."""
    if n >= len(values):
        return values[np.arange(n) * len(values) // n]
    return values[np.linspace(0, len(values) - 1, n).round().astype(int)]


def _spread(marginal: Marginal, n: int, half_width: float) -> Array:
    if isinstance(marginal, Discrete):
        low, high = marginal.to_x([-half_width, half_width])
        values = marginal.values
        if _are_cases(marginal):
            return _evenly(values, n)
        inside = values[(values >= low) & (values <= high)]
        return _evenly(inside if len(inside) > 1 else values[:_STAND_INS], n)
    assert isinstance(marginal, Intermittent)
    n_absent = max(1, n // 3)
    scores = half_width * ((2 * np.arange(n - n_absent) + 1) / max(n - n_absent, 1) - 1)
    return np.r_[np.zeros(n_absent), marginal.distribution.to_x(scores)]


def _beyond(marginal: Marginal, low: float, high: float) -> tuple[float, float]:
    if isinstance(marginal, Discrete):
        p, values = marginal.probabilities, marginal.values
        return p[values < low].sum(), p[values > high].sum()
    assert isinstance(marginal, Intermittent)
    below, above = ndtr(marginal.distribution.to_u([low, high]) * [1, -1]) * marginal.probability
    absent = 1 - marginal.probability
    return below + absent * (low > 0), above + absent * (high < 0)


def quadrature(marginal: Marginal, u: Array, weights: Array) -> tuple[Array, Array]:
    """Return nodes and weights for any marginal, from a rule for the standard normal variable."""
    if isinstance(marginal, Discrete) and len(marginal.values) <= max(len(u), 2000):
        return marginal.values, marginal.probabilities
    if isinstance(marginal, Intermittent):
        p = marginal.probability
        nodes = np.r_[0.0, marginal.distribution.to_x(u)]
        return nodes, np.r_[1 - p, p * weights / weights.sum()]
    return marginal.to_x(u), weights
