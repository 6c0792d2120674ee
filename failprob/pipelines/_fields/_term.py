"""The posterior of one term of a criterion, from the surrogates of its groups of places."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from failprob._typing import Array, Mask
from failprob.inputs import Inputs, OwnViews
from failprob.kriging import WarpedGP
from failprob.pipelines._active_learning._tuning import SURPRISE, TESTS_A_BATCH
from failprob.pipelines._fields import _tuning as tuning
from failprob.pipelines._fields._group import Data, Group, Moments, lowest_of
from failprob.pipelines._fields._grouping import choose_groups
from failprob.pipelines._fields._limit import FixedLimit, Limit, check_points
from failprob.pipelines._fields._runs import Field, Indices
from failprob.pipelines._fields._screening import (
    Screen,
    correlations,
    screen,
    standardised,
)


class TermPosterior:
    """The margin of a field above its `limit`, which is least in one of the `groups`.

    Points have all inputs, and the groups see only the `columns`. A single response is a field
    of one place.
    """

    def __init__(self, inputs: Inputs, columns: list[int]) -> None:
        self._views, self._columns = OwnViews(inputs, columns), columns
        self.axes = self._views.axes
        self.groups: list[Group] = []
        self._shape = (0, 1.0)  # the number of places, and the sign of the response
        self._grouped_at, self._surprised = 0, False
        self._known: tuple[Array, Moments, Indices] | None = None

    def fit(
        self,
        U: Array,
        field: Field,
        limit: Limit | FixedLimit,
        targets: Callable[[Array], Array],
        near_failure: Array,
        beta: float,
        probed: Mask,
    ) -> bool:
        """Fit to the runs at `U`, and return whether the latest were a surprise.

        `probed` tells which of the latest were probes. Failure, whose index is `beta`, has so far
        been seen `near_failure`. `targets` makes margins ready for a GP.
        """
        same = bool(self.groups) and (field.n_places, limit.sign) == self._shape
        surprised = same and self._test(U, field, probed)
        deciding = set(self._moments(near_failure)[1]) if same else set()
        self._surprised |= surprised
        self.limit, self._shape, self._U, self._known = limit, (field.n_places, limit.sign), U, None
        found = self._screen(field, beta) if field.n_places > 1 else None
        due = not same or self._is_due()
        if due or isinstance(limit, FixedLimit):
            # The warp of a GP is centred on zero, where its accuracy matters most.
            self._centre = float(np.median(limit(near_failure)))
        centre = self._centre
        runs, trials = self._views.of(U), self._views.of(near_failure)
        may_govern = partial(self._may_govern, beta or (found.likely.min() if found else 0.0))
        data = Data(
            runs, field, centre, lambda values: targets(values - centre), trials, may_govern
        )
        if due:
            self._grouped_at, self._surprised = len(U), False
        if found is not None and due:
            self._regroup(found, data, inherit=same)
        elif not same:
            self.groups = [Group(np.zeros(1, dtype=np.intp), WarpedGP(self._views, kinked=True))]
            self.groups[0].fit(data)
        else:
            if found is not None:
                self._take_in(found, field)
            for index, group in enumerate(self.groups):
                group.fit(data, search=surprised or index in deciding)
        return surprised

    def _test(self, U: Array, field: Field, probed: Mask) -> bool:
        """Test each group's std on the new runs that it governs, or was thought to."""
        new = slice(max(len(self._U), len(U) - TESTS_A_BATCH), len(U))
        U = U[new]
        if not len(U):
            return False
        points, probed, surprised = self._views.of(U), probed[-len(U) :], False
        actual = np.array([field.lowest(group.places)[0][new] for group in self.groups])
        actual -= self._centre
        expected = np.array([group.value(points, 0.0) for group in self.groups])
        for group, values, predicted in zip(self.groups, actual, expected, strict=True):
            governs = (values == actual.min(axis=0)) | (predicted == expected.min(axis=0))
            # Only the side matters for a probe, which lies far from the limit, and on a plateau.
            tests = (governs & ~probed & (values != 0)) | ((values <= 0) != (predicted <= 0))
            misses = group.misses(points, values)
            # A group that has come half way to failure unforeseen may be about to govern.
            tests |= (misses < -SURPRISE) & (values < predicted / 2) & ~governs
            surprised |= group.test.record(0, np.abs(misses[tests]))
        # So is a failure at a place that no group holds.
        least = field.lowest()[0][new] - self._centre
        return surprised or bool(np.any((least <= 0) & (least < actual.min(axis=0))))

    def _screen(self, field: Field, beta: float) -> Screen:
        points = check_points(self._U.shape[1]) / 1.5
        terms = np.column_stack([np.ones(len(points)), points[:, self.axes]])
        limits = self.limit(points)
        line = np.linalg.lstsq(terms, limits, rcond=None)[0]
        return screen(
            field, self._U[:, self.axes], line, float(np.std(limits - terms @ line)), beta
        )

    def _may_govern(self, beta: float, values: Array) -> bool:
        least = self._screen(Field.of(values), beta).least[0]
        return bool(tuning.LOOK_AHEAD and least < beta + tuning.RELEVANT_BETA / 2)

    def _is_due(self) -> bool:
        growth = tuning.GROWTH_AFTER_SURPRISE if self._surprised else tuning.REGROUP_GROWTH
        return len(self._U) >= growth * self._grouped_at

    def _regroup(self, found: Screen, data: Data, *, inherit: bool) -> None:
        earlier = self.groups if inherit else []
        self.groups = choose_groups(found, data, self._views)
        for group in self.groups:
            # The record of tests goes with the place that has come nearest to failure.
            place = group.governing[np.argmin(group.values)]
            for old in (old for old in earlier if place in old.places):
                group.test = old.test.copy()

    def _take_in(self, found: Screen, field: Field) -> None:
        """Give each place that has come to matter to the group that it is most like."""
        held = np.zeros(field.n_places, dtype=bool)
        for group in self.groups:
            held[group.places] = True
        fresh = ~held[found.places]
        if not len(new := found.places[fresh]):
            return
        values = np.column_stack([field.lowest(group.places)[0] for group in self.groups])
        likeness = correlations(field, new, values)
        # A place unlike all others would be hidden in their least value.
        critical = found.least[fresh] < found.likely.min()
        self._surprised |= bool(np.any(critical & (likeness.max(axis=1) < tuning.UNLIKE)))
        for index, group in enumerate(self.groups):
            group.places = np.append(group.places, new[likeness.argmax(axis=1) == index])

    def _moments(self, U: Array) -> tuple[Moments, Indices]:
        """Return the term's moments, and the group that decides each point."""
        known = self._known
        if known is None or not np.array_equal(known[0], U):
            points, limits = self._views.of(U), self.limit(U) - self._centre
            means, stds, noises = np.stack([g.moments(points, limits) for g in self.groups], axis=2)
            mean, std, decides = lowest_of(means, stds)
            noise = std * (noises / stds)[np.arange(len(U)), decides]
            known = self._known = U.copy(), Moments(mean, std, noise), decides
        return known[1], known[2]

    @property
    def has_jump(self) -> bool:
        return any(group.gp.has_jump for group in self.groups)

    @property
    def has_hidden_modes(self) -> bool:
        return any(group.gp.has_hidden_modes for group in self.groups)

    @property
    def has_places(self) -> bool:
        return self._shape[0] > 1

    def predict(self, U: Array) -> tuple[Array, Array]:
        mean, std, _ = self._moments(U)[0]
        return mean.copy(), std.copy()

    def noise(self, U: Array) -> Array:
        return self._moments(U)[0].noise.copy()

    def covariance(self, U: Array) -> Array:
        """Return the covariance of the deciding groups, which err together as they did in runs."""
        moments, decides = self._moments(U)
        used, decides = np.unique(decides, return_inverse=True)
        groups = [self.groups[index] for index in used]
        errors = standardised(np.column_stack([g.left_out - g.values for g in groups]))
        sizes, axes = np.linalg.eigh(errors.T @ errors + 1e-6 * np.eye(len(groups)))
        mixing = (axes * np.sqrt(np.maximum(sizes, 0.0))) @ axes.T
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        points, matrix = self._views.of(U), np.zeros((len(U), len(U)))
        for group, shares in zip(groups, mixing.T, strict=True):
            own = group.gp.covariance(points)
            scales = shares[decides] * moments.std / np.sqrt(np.maximum(own.diagonal(), 1e-300))
            matrix += own * np.outer(scales, scales)
        return matrix

    def margin(self, U: Array, deviations: float = 0.0) -> Array:
        """Return the margin in its own units, with the response moved by so many std."""
        points = self._views.of(U)
        least = np.min([group.value(points, deviations) for group in self.groups], axis=0)
        return self.limit.margin(U, least + self._centre)

    def as_data(self) -> dict[str, Any]:
        return {
            "kind": "term",
            "columns": [int(j) for j in self._columns],
            "groups": [group.as_data() for group in self.groups],
            "centre": self._centre,
            "limit": self.limit.as_data(),
        }

    def left_out(self) -> Array:
        least = np.min([group.left_out for group in self.groups], axis=0)
        return self.limit.margin(self._U, least + self._centre)

    def governing(self, U: Array) -> tuple[Indices | None, Indices]:
        """Return the place that governs at each point, if there are places, and the nearest run."""
        runs = KDTree(self._U[:, self.axes]).query(U[:, self.axes])[1]
        if not self.has_places:
            return None, runs
        points, known = self._views.of(U), self._views.of(self._U)
        values = np.array([group.value(points, 0.0) for group in self.groups])
        places = np.empty(len(U), dtype=np.intp)
        for index in np.unique(decides := values.argmin(axis=0)):
            rows = decides == index
            places[rows] = self.groups[index].place(points[rows], known)
        return places, runs
