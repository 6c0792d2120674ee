"""Find the columns of a table that are results of the others, from their values and their order.

A result that is taken for an input explains the response, and hides the real inputs.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from failprob._typing import Array
from failprob.toolkit._relations import Relation, Relations, rounding_share

# Shares of a column's variance that the other columns leave unexplained.
_DETERMINED = 1e-4  # two inputs would need a correlation of 0.99995
_CLOSE = 0.005
_LOOSE = 0.1
_RELATED = 0.6
_MAX_ROUNDING = 0.05
# Probabilities of such a fit by chance, anywhere in the table.
_CERTAIN, _LIKELY = 1e-4, 3e-3
_TWIN = 0.98  # a rank correlation with the response
_FACTOR_LEVELS = 5
_MAX_GP_FITS = 6
_ROWS_PER_COLUMN = 4


class Found(NamedTuple):
    """Columns by number: those that are results, and those that may be."""

    results: list[int]
    uncertain: list[int]


def find_results(
    values: Array, n_before: int, known: Collection[int] = (), twins: Collection[int] = ()
) -> Found:
    """Sort the columns of `values`, which all vary, and whose rows all differ.

    The response stands after the first `n_before` of them. The `known` ones are inputs, and
    the `twins` follow the response.
    """
    search = _Search(values, n_before, twins)
    free = [j for j in range(values.shape[1]) if j not in known]
    # A relation such as mass = w t L can be solved for any of its columns. Results usually come
    # last, so another reading must do better: it must leave inputs that are independent.
    found = search.sort(free[::-1])
    if any(found) and not search.independent(search.inputs(found)):
        for order in (free, sorted(free, key=lambda j: -np.sum(search.correlation[j] ** 2))):
            other = search.sort(order)
            if search.is_better(other, found):
                return other
    return found


def follows(column: Array, response: Array) -> bool:
    """Whether a column ranks the rows almost as the response does, as a safety factor would.

    A column of few levels, such as a flag for failure, is held to the best that its ties allow.
    """
    both = np.isfinite(column) & np.isfinite(response)
    x, y = (stats.rankdata(values[both]) - (both.sum() + 1) / 2 for values in (column, response))
    best = np.sort(x) @ np.sort(y) if x @ y > 0 else np.sort(-x) @ np.sort(y)
    return bool(abs(x @ y) > _TWIN * best)


class _Search:
    def __init__(self, values: Array, n_before: int, twins: Collection[int]) -> None:
        self._n, self._d = values.shape
        self._n_before, self._twins = n_before, twins
        self._values = values
        self._levels = [len(np.unique(column)) for column in values.T]
        self._relations = Relations(values)
        self._n_gp_fits = 0
        self.correlation = np.corrcoef(stats.rankdata(values, axis=0), rowvar=False)

    def sort(self, order: Sequence[int]) -> Found:
        """Test each column in turn against those that are still taken for inputs."""
        found, self._n_gp_fits = Found([], []), 0
        tested: dict[int, Relation] = {}
        for j in order:
            others = [k for k in self.inputs(found) if k != j]
            if not others:
                break
            relation = tested[j] = self._relation(j, others)
            if self._is_result(j, relation):
                found.results.append(j)
                between = [k for k in others if self._d / 2 <= j < k < self._n_before]
                found.uncertain.extend(
                    k for k in between if k in tested and self._not_cleared(k, tested[k])
                )
            elif self._may_be_result(j, relation):
                found.uncertain.append(j)
        # Results stand together, so weaker evidence will do for one that follows another.
        last_input = max(self.inputs(found))
        first = min([*found.results, self._n_before - 0.5])
        late = [
            j for j in found.uncertain if last_input < first < j and tested[j].unexplained < _LOOSE
        ]
        return Found(sorted(found.results + late), sorted(set(found.uncertain) - set(late)))

    def inputs(self, found: Found) -> list[int]:
        return sorted(set(range(self._d)) - {*found.results, *found.uncertain})

    def independent(self, columns: Sequence[int]) -> bool:
        pairs = self.correlation[np.ix_(columns, columns)][np.triu_indices(len(columns), 1)]
        if not len(pairs):
            return True
        largest = min(np.abs(pairs).max(), 1 - 1e-12)
        z = math.atanh(largest) * math.sqrt(max(self._n - 3, 1))  # Fisher's transformation
        return bool(2 * stats.norm.sf(z) * len(pairs) > 0.01)

    def is_better(self, other: Found, found: Found) -> bool:
        inputs = self.inputs(other)
        if not self.independent(inputs) or len(inputs) < len(self.inputs(found)):
            return False
        # Of two correlated inputs and their ratio, the ratio and one input can look independent.
        partners = np.abs(self.correlation[:, inputs]) * math.sqrt(self._n) > 2.5
        new = set(self.inputs(found)) - set(inputs)
        return self._n_before <= inputs[0] or all(partners[j].sum() > 1 for j in new)

    def _relation(self, j: int, others: list[int]) -> Relation:
        relation = self._relations.polynomial(j, others)
        if not self._beats_chance(relation, _LIKELY):
            return Relation()
        # A fractional factorial design sets one factor to a product, uncorrelated with its parts.
        orthogonal = np.abs(self.correlation[j, list(relation.parents)]).max() < 0.2
        if self._levels[j] <= _FACTOR_LEVELS and orthogonal:
            return Relation()
        if self._n_gp_fits < _MAX_GP_FITS and not self._is_result(j, relation):
            linear = self._relations.linear(j, others)
            # Inputs that are only correlated leave a GP nothing to find.
            curved = relation.log_chance < linear.log_chance
            if curved or relation.unexplained < _LOOSE or self._trails(j):
                self._n_gp_fits += 1
                return self._relations.refined(j, others, relation)
        return relation

    def _is_result(self, j: int, relation: Relation) -> bool:
        if not self._beats_chance(relation, _CERTAIN) or relation.unexplained > _MAX_ROUNDING:
            return False
        own, *theirs = (rounding_share(self._values[:, k]) for k in (j, *relation.parents))
        # Round inputs may well be exact, so less is allowed for them.
        if relation.unexplained < _DETERMINED + 2 * own + min(2 * max(theirs), _CLOSE / 5):
            return True
        if relation.unexplained > 2 * _CLOSE or not self._joins_independent(relation):
            return False
        plane = self._relations.plane(j, list(relation.parents))
        return relation.unexplained < plane.unexplained / 5

    def _may_be_result(self, j: int, relation: Relation) -> bool:
        if self._trails(j) and self._not_cleared(j, relation):
            return True
        if not self._joins_independent(relation):
            return relation.unexplained < _CLOSE
        # An input that dominates follows the response too, but the other inputs do not predict it.
        return relation.unexplained < _LOOSE or j in self._twins

    def _not_cleared(self, j: int, relation: Relation) -> bool:
        """For a column that stands among results: whether the data fail to show it independent."""
        few = self._n < _ROWS_PER_COLUMN * self._d and self._levels[j] > _FACTOR_LEVELS
        return few or relation.unexplained < _RELATED

    def _trails(self, j: int) -> bool:
        """Whether the column comes after a response that has most of the columns before it."""
        return self._d / 3 <= self._n_before <= j

    def _joins_independent(self, relation: Relation) -> bool:
        return len(relation.parents) > 1 and self.independent(relation.parents)

    def _beats_chance(self, relation: Relation, probability: float) -> bool:
        return relation.log_chance < math.log(probability / self._d)
