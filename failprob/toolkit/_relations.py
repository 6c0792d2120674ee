"""Measure how well the other columns of a table predict one of them."""

import math
import warnings
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special

from failprob._typing import Array
from failprob.estimators import GPRegressor

_MAX_CURVED = 12  # columns that enter products and the GP
_MAX_TERMS = 120
_GP_ROWS = 160
_SHORT = 5  # a length scale, in standard deviations, over which a column has an effect
_EXACT = 1e-20

Term = tuple[int, ...]


@dataclass(frozen=True)
class Relation:
    """`unexplained` is the share of a column's variance that cross-validation leaves.

    `log_chance` bounds the log probability of so good a fit to an unrelated column.
    """

    unexplained: float = 1.0
    log_chance: float = 0.0
    parents: tuple[int, ...] = ()
    logarithmic: bool = False


class Relations:
    """Sparse polynomials between columns, in the values and, for power laws, their logarithms."""

    def __init__(self, values: Array) -> None:
        one_sign = (values > 0).all(axis=0) | (values < 0).all(axis=0)
        logs = np.where(one_sign, np.log(np.abs(np.where(one_sign, values, 1.0))), values)
        self._spaces = {False: _standard(values), True: _standard(logs)}

    def linear(self, target: int, others: list[int]) -> Relation:
        """Return the best fit that is linear in the values or in their logarithms."""
        return _best([self._selected(target, [(j,) for j in others], log) for log in (False, True)])

    def plane(self, target: int, others: list[int]) -> Relation:
        """Return the best fit that is linear in the values."""
        return self._selected(target, [(j,) for j in others], False)

    def polynomial(self, target: int, others: list[int]) -> Relation:
        linear = self.linear(target, others)
        curved = self._likeliest(target, others, linear)
        terms: list[Term] = [(j,) * power for j in curved for power in (2, 3, 4)]
        terms += [*((j,) for j in others), *combinations(curved, 2)]
        return _best([linear, *(self._selected(target, terms, log) for log in (False, True))])

    def refined(self, target: int, others: list[int], found: Relation) -> Relation:
        """Return `found`, with the error of a GP if that is smaller."""
        Z = self._spaces[found.logarithmic][:_GP_ROWS]
        # With few rows for each length scale, a GP's own cross-validation is too hopeful.
        columns = self._likeliest(target, others, found)[: len(Z) // 4]
        if not set(found.parents) <= set(columns) or not columns:
            return found
        with warnings.catch_warnings(action="ignore"):
            gp = GPRegressor(trend="linear", noise="fit").fit(Z[:, columns], Z[:, target])
        if not 1 - gp.cv_r2_ < found.unexplained:
            return found
        lengths = zip(columns, gp.length_scales_, strict=True)
        parents = {*found.parents, *(j for j, length in lengths if length < _SHORT)}
        return replace(found, unexplained=1 - gp.cv_r2_, parents=tuple(sorted(parents)))

    def _likeliest(self, target: int, others: list[int], found: Relation) -> list[int]:
        Z = self._spaces[found.logarithmic]
        strength = np.abs(Z[:, target] @ Z)
        return sorted(others, key=lambda j: (j not in found.parents, -strength[j]))[:_MAX_CURVED]

    def _selected(self, target: int, terms: list[Term], logarithmic: bool) -> Relation:
        """Add the best term at each step, and keep the fit that chance explains least."""
        Z = self._spaces[logarithmic]
        n, residual = len(Z), Z[:, target].copy()
        basis = Z.T[[term[0] for term in terms]]
        for row, term in zip(basis, terms, strict=True):
            for j in term[1:]:
                row *= Z[:, j]
        basis -= basis.mean(axis=1, keepdims=True)
        sizes = np.einsum("ij,ij->i", basis, basis)
        leverage, taken = np.full(n, 1 / n), np.empty((0, n))
        best, parents = Relation(), set[int]()
        for k in range(1, min(len(terms), n - 3, _MAX_TERMS) + 1):
            gains = (basis @ residual) ** 2 / np.where(sizes > 1e-9 * n, sizes, np.inf)
            pick, left = int(gains.argmax()), residual @ residual
            # In few rows, no term stands out until most of the right ones are in.
            least = 1 if len(terms) <= min(50, n / 2) else 1.5 * math.log(len(terms))
            weak = (n - k) * gains[pick] < least * left and (n > 40 or k > _MAX_CURVED)
            if weak or not gains[pick] or left < _EXACT * n:
                break
            direction = basis[pick] - (taken @ basis[pick]) @ taken
            direction /= np.linalg.norm(direction)
            taken = np.vstack([taken, direction])
            sizes -= (basis @ direction) ** 2
            residual -= (residual @ direction) * direction
            leverage += direction**2
            parents.update(terms[pick])
            chance = _log_chance(float(residual @ residual) / n, n, k, len(terms))
            if chance < best.log_chance:
                unexplained = float(np.mean((residual / np.maximum(1 - leverage, 1e-6)) ** 2))
                best = Relation(unexplained, chance, tuple(sorted(parents)), logarithmic)
        return best


def _best(found: list[Relation]) -> Relation:
    return min(found, key=lambda relation: relation.log_chance)


def _standard(values: Array) -> Array:
    scaled = values / np.abs(values).max(axis=0)
    return np.asfortranarray(
        (scaled - scaled.mean(axis=0)) / np.maximum(scaled.std(axis=0), 1e-300)
    )


def _log_chance(left: float, n: int, k: int, n_terms: int) -> float:
    """For k unrelated terms, 1 - R2 has a beta distribution. Any k of the terms could be picked."""
    a, b, left = (n - k - 1) / 2, k / 2, min(max(left, _EXACT), 1.0)
    tail = special.betainc(a, b, left)
    # Where the probability underflows, the first term of its series is close enough.
    log = math.log(tail) if tail > 0 else a * math.log(left) - math.log(a) - special.betaln(a, b)
    return log + math.log(math.comb(n_terms, k))


def rounding_share(column: Array) -> float:
    """Return the share of a column's variance that its printed digits add."""
    column = column[column != 0]
    if len(column) < 2 or not np.ptp(column):
        return 0.0
    powers = 10.0 ** np.floor(np.log10(np.abs(column)))
    share = 0.0
    # A format has a fixed number either of significant digits or of decimals.
    for unit in (powers, np.full(len(column), powers.max())):
        for step in (unit / 10**digits for digits in range(7)):
            if np.allclose(column / step, np.round(column / step), rtol=0, atol=1e-6):
                size = powers.max()
                share = max(share, float(np.mean((step / size) ** 2) / 12 / np.var(column / size)))
                break
    return share
