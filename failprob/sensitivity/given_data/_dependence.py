"""Learn from a table how its inputs depend on each other, so as to draw some given the rest.

Inputs fall into independent sets. A set whose normal scores look jointly normal is sampled as a
normal copula. Any other, such as a curved posterior, borrows values from neighbouring runs.

Ranks carry sampling noise, which would blur a thin ridge such as a calibration leaves. So a set
that is clearly tighter in its own values, or their logarithms, is handled in those.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from failprob._typing import Array, Mask
from failprob.sensitivity._arguments import Subset
from failprob.sensitivity._conditional_sampling import Copula
from failprob.sensitivity.given_data._input_sample import WeightedRuns, correlation, rank_scores

Columns = NDArray[np.intp]
Inverse = Callable[[Array], Array]

_N_NEIGHBOURS = 4
_FEW_VALUES = 20
# The fall in the log determinant of the correlations that counts as clearly tighter.
_TIGHTER = 0.1


@dataclass(frozen=True, eq=False)
class Dependence:
    """`labels` numbers each input's set, and `non_normal` lists the sets that are not normal."""

    X: Array
    runs: WeightedRuns
    scores: Array
    labels: Columns
    non_normal: list[Columns]
    unranked: dict[int, Inverse]

    @classmethod
    def of(cls, X: Array, runs: WeightedRuns) -> "Dependence":
        scores, d = rank_scores(X, runs.weights), X.shape[1]
        matrix = correlation(scores, runs.weights)
        # This ignores a chain's autocorrelation, since posteriors are seldom independent.
        linked = np.abs(matrix) > _critical(0.01, d * (d - 1) // 2) / np.sqrt(runs.n_distinct)
        linear = connected_components(linked)[1]
        nonlinear = _nonlinear_links(scores, matrix * (linear[:, None] == linear), runs)
        labels = connected_components(linked | nonlinear)[1].astype(np.intp)
        # Ties hide part of a correlation from the normal scores.
        suspect = nonlinear.any(axis=0) | np.array([len(np.unique(x)) < _FEW_VALUES for x in X.T])
        non_normal = []
        unranked: dict[int, Inverse] = {}
        for label in np.flatnonzero(np.bincount(labels) > 1):
            columns = np.flatnonzero(labels == label)
            tighter = _tighter_scores(X[:, columns], scores[:, columns], runs.weights)
            if tighter:
                scores[:, columns] = tighter[0]
                unranked.update(zip(columns.tolist(), tighter[1], strict=True))
            if tighter or suspect[columns].any():
                non_normal.append(columns)
        return cls(X, runs, scores, labels, non_normal, unranked)

    @property
    def independent(self) -> bool:
        return len(set(self.labels)) == len(self.labels)

    def describe(self) -> str:
        if self.non_normal:
            return "dependence taken from neighbouring runs"
        if self.independent:
            return "inputs found to be independent"
        return "dependence fitted as a normal copula"

    def resampled(self, rng: np.random.Generator) -> Copula:
        """Return the distribution under Bayesian bootstrap weights, for the sampling error."""
        base = self.runs.weights
        weights = base * rng.gamma(self.runs.n_effective * (base @ base), size=len(base)) + 1e-300
        weights /= weights.sum()
        borrowed = {int(j) for columns in self.non_normal for j in columns}
        order = np.argsort(self.X, axis=0).T
        # Borrowed scores must map back to the values that they came from.
        edges = [
            np.cumsum((base if j in borrowed else weights)[o])[:-1] for j, o in enumerate(order)
        ]

        def to_x(Z: Array) -> Array:
            rows = [
                o[np.searchsorted(e, p)] for o, e, p in zip(order, edges, ndtr(Z.T), strict=True)
            ]
            points = np.take_along_axis(self.X, np.array(rows).T, axis=0)
            for j, inverse in self.unranked.items():
                points[:, j] = inverse(Z[:, j])
            return points

        matrix = correlation(self.scores, weights) * (self.labels[:, None] == self.labels)
        if not self.non_normal:
            return Copula(matrix, to_x)
        return _NeighbourCopula(matrix, to_x, self.scores, weights, self.non_normal, rng)


@dataclass(frozen=True, eq=False)
class _NeighbourCopula(Copula):
    """Draws the sets that are not normal from the nearest runs."""

    table: Array
    weights: Array
    non_normal: list[Columns]
    rng: np.random.Generator

    def scores(self, U: Array) -> Array:
        Z = super().scores(U)
        for columns in self.non_normal:
            order = np.argsort(self.table[:, columns[0]])
            edges = np.cumsum(self.weights[order])[:-1]
            rows = order[np.searchsorted(edges, ndtr(U[:, columns[0]]))]
            Z[:, columns] = self.table[np.ix_(rows, columns)]
        return Z

    def mix(self, A: Array, B: Array, kept: Subset) -> Array:
        B = B.copy()
        for columns in self.non_normal:
            given = np.intersect1d(columns, kept)
            if 0 < len(given) < len(columns):
                B[:, columns] = self.table[np.ix_(self._neighbours(A, given), columns)]
        # The regression then makes up for the distance to the neighbour.
        return super().mix(A, B, kept)

    def _neighbours(self, A: Array, given: Columns) -> Columns:
        whiten = np.linalg.inv(np.linalg.cholesky(self.correlation[np.ix_(given, given)])).T
        # The jitter makes a different choice among tied runs each time.
        points, targets = (
            part[:, given] @ whiten + 1e-9 * self.rng.standard_normal((len(part), len(given)))
            for part in (self.table, A)
        )
        # The nearest is the run itself.
        near = KDTree(points).query(targets, k=_N_NEIGHBOURS * min(len(given), 3) + 1)[1][:, 1:]
        chances = np.cumsum(self.weights[near], axis=1)
        chosen = (chances < self.rng.random((len(A), 1)) * chances[:, -1:]).sum(axis=1)
        return near[np.arange(len(A)), chosen]


def _tighter_scores(X: Array, ranked: Array, weights: Array) -> tuple[Array, list[Inverse]] | None:
    """Return standardised values or logarithms, and the ways back, if either beats the ranks."""

    def log_determinant(values: Array) -> float:
        return float(np.linalg.slogdet(correlation(values, weights))[1])

    def logs_of(chosen: Mask) -> Array:
        return np.log(X, where=chosen, out=X.copy())

    positive = X.min(axis=0) > 0
    logged = min(
        np.zeros_like(positive), positive, key=lambda chosen: log_determinant(logs_of(chosen))
    )
    values = logs_of(logged)
    if log_determinant(values) > log_determinant(ranked) - _TIGHTER:
        return None
    mean = weights @ values
    std = np.sqrt(weights @ (values - mean) ** 2)

    def inverse(j: int) -> Inverse:
        return lambda z: np.exp(mean[j] + std[j] * z) if logged[j] else mean[j] + std[j] * z

    return (values - mean) / std, [inverse(j) for j in range(len(mean))]


def _critical(false_alarm: float, n_tests: int) -> float:
    return float(-ndtri(false_alarm / (2 * max(n_tests, 1))))


def _nonlinear_links(scores: Array, matrix: Array, runs: WeightedRuns) -> Mask:
    """Mark the pairs in a third or fourth moment that jointly normal scores would not have."""
    w, d = runs.weights, len(matrix)
    centred = scores - w @ scores
    white = centred / np.sqrt(w @ centred**2) @ np.linalg.inv(np.linalg.cholesky(matrix)).T
    squares = white**2 - w @ white**2
    limit = _critical(1e-3, d**3) / np.sqrt(runs.n_effective)

    def significant(a: Array, b: Array) -> Mask:
        moment = np.abs((a.T * w) @ b)
        return (moment > limit * np.sqrt((a.T**2 * w) @ b**2)) & (moment > 0.05)

    links = significant(squares, squares) | significant(squares, white)
    for i in range(d - 2):
        later = white[:, i + 1 :]
        triples = np.triu(significant(later * white[:, [i]], later), 1)
        links[i + 1 :, i + 1 :] |= triples
        links[i, i + 1 :] |= triples.any(axis=0)
    np.fill_diagonal(links, False)
    return links | links.T
