"""The surrogate of the least value in a group of places.

Values are counted from a centre, and points are those of `OwnViews`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from failprob._typing import Array
from failprob.kriging import SharedGP, WarpedGP, lowest_of
from failprob.pipelines._active_learning._surrogates import StdTest
from failprob.pipelines._fields import _tuning as tuning
from failprob.pipelines._fields._runs import Field, Indices
from failprob.pipelines._fields._screening import standardised
from failprob.pipelines._posterior import noise_of


class Data(NamedTuple):
    """What a term's groups learn from. `targets` makes values of the field ready for a GP.

    `may_govern` tells whether a place with these values in the runs could govern failure.
    """

    U: Array
    field: Field
    centre: float
    targets: Callable[[Array], Array]
    trial_points: Array
    may_govern: Callable[[Array], bool]


class Moments(NamedTuple):
    """Of a margin in the units of a GP. The std includes the noise."""

    mean: Array
    std: Array
    noise: Array


class Group:
    """One GP of the least value. That is smooth where a peak moves, though no single place is."""

    def __init__(self, places: Indices, gp: WarpedGP) -> None:
        self.places, self.gp = places, gp
        self.test = StdTest()
        self.test.start(1)

    def fit(self, data: Data, *, search: bool = True) -> None:
        """Set `values` and `left_out`: the least value in each run, and as others predict it.

        Without `search`, the hyperparameters stay as they are. Those of a jump or of hidden modes
        cannot, since they say something of each run.
        """
        search |= self.gp.has_jump or self.gp.has_hidden_modes
        least, self.governing = data.field.lowest(self.places)
        self.values = data.targets(least)
        self.gp.fit(data.U, self.values, None if search else self.gp.hyperparameters)
        self.left_out = self.gp.left_out()

    def _predict(self, U: Array, limits: Array) -> tuple[Array, Array]:
        mean, std = self.gp.predict(U)
        return mean - self.gp.to_warped(limits), np.maximum(std, 1e-12)

    def moments(self, U: Array, limits: Array) -> Moments:
        """Return the margin above the `limits`, with the std widened as tests have shown."""
        mean, std = self._predict(U, limits)
        noise = np.minimum(noise_of(self.gp, U), std)
        return Moments(
            mean, np.sqrt((std**2 - noise**2) * self.test.inflation**2 + noise**2), noise
        )

    def value(self, U: Array, deviations: float) -> Array:
        """Return the least value, moved by so many standard deviations."""
        mean, std, _ = self.moments(U, np.zeros(len(U)))
        return self.gp.to_margin(mean + deviations * std)

    def misses(self, U: Array, values: Array) -> Array:
        """Return how far these values lie above their predictions, in standard deviations."""
        mean, std = self._predict(U, values)
        return -mean / std

    def place(self, U: Array, runs: Array) -> Indices:
        """Return the place that governs at each point: here, that of the nearest run.

        An input counts in the distance by as much as it tells about which place governs.
        """
        order = np.argsort(self.governing, kind="stable")
        # Neighbours in a field are mostly neighbours in the model, or else the same place.
        steps = np.diff(standardised(runs)[order], axis=0)
        sizes = np.maximum(1 - (steps**2).sum(axis=0) / 2, 0.05) ** 2
        return self.governing[KDTree(runs * sizes).query(U * sizes)[1]]

    def as_data(self) -> dict[str, Any]:
        return {"gp": self.gp.as_data(), "values": None}


class GroupOfPlaces(Group):
    """Each place is learnt, with the kernel of the first, and the least is taken afterwards.

    That is exact at the kinks where one place takes over from another.
    """

    gp: SharedGP

    def fit(self, data: Data, *, search: bool = True) -> None:
        field, gp = data.field, self.gp
        least, self.governing = field.lowest(self.places)
        self.values = data.targets(least)
        leader = data.targets(field.at(self.places[:1])[:, 0])
        gp.fit(data.U, leader, None if search else gp.hyperparameters)
        self._shown = self._worth_predicting(data)
        values = field.at(self._shown) - data.centre
        size = np.abs(leader).max(keepdims=True)
        self._scale = gp.to_warped(size) / size
        self._values = self._scale * values
        residuals = gp.left_out_residuals(values)
        self.left_out = (values - residuals).min(axis=1)
        errors = np.abs(residuals).mean(axis=0)
        own = errors[np.searchsorted(self._shown, self.places[0])]
        self._relative = np.maximum(errors / max(own, 1e-300), tuning.LEAST_RELATIVE_ERROR)

    def _worth_predicting(self, data: Data) -> Indices:
        if len(self.places) <= tuning.TRIAL_POINTS:
            return np.sort(self.places)
        weights = self.gp.weights(data.trial_points)
        least, where = np.full(len(weights), np.inf), np.zeros(len(weights), dtype=np.intp)
        for part, values in data.field.blocks(self.places, len(weights)):
            values -= data.centre
            predicted = weights @ values
            best = predicted.argmin(axis=1)
            lower = predicted[np.arange(len(best)), best] < least
            least[lower], where[lower] = (
                predicted[lower, best[lower]],
                self.places[part][best[lower]],
            )
        return np.unique(np.concatenate([self.places[:1], self.governing, where]))

    def _at_places(self, U: Array, limits: Array) -> tuple[Array, Array, Indices]:
        means = self.gp.weights(U) @ self._values
        means -= self._scale * limits[:, None]
        return lowest_of(means, np.broadcast_to(self._relative, means.shape))

    def _predict(self, U: Array, limits: Array) -> tuple[Array, Array]:
        mean, relative, _ = self._at_places(U, limits)
        return mean, np.maximum(relative * self.gp.predict(U)[1], 1e-12)

    def place(self, U: Array, runs: Array) -> Indices:
        return self._shown[(self.gp.weights(U) @ self._values).argmin(axis=1)]

    def as_data(self) -> dict[str, Any]:
        return {"gp": self.gp.as_data(), "values": self._values}
