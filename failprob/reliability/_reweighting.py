"""Pf under other distributions of the fitted inputs, from failure points that are at hand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from failprob._typing import Array
from failprob.inputs import Inputs, Marginal, decorrelate
from failprob.sampling import Mixture, StandardMargin, failure_density, resample

Changes = Mapping[int, Any]
"""By column, another marginal or many `Alternatives`."""

_POINTS_A_DENSITY = 20_000
_LARGEST_SCORE = 37.0


@dataclass(frozen=True)
class Failures:
    """Failure points: physical values, normal scores, and weights that add up to Pf.

    The weights are logarithms. `dependence` points are worth one independent point.
    """

    inputs: Inputs
    X: Array
    Z: Array
    log_weights: Array
    dependence: float = 1.0

    def log_ratios(self, changes: Changes, *, copula: bool = True) -> Array:
        """Return log(changed density / the inputs' own), shape (n,), or (k, n) for k draws."""
        inputs, own = self.inputs, list(self.inputs.marginals.values())
        total: Any = np.zeros(len(self.X))
        moves = {}
        for j, other in changes.items():
            total = total + other.logpdf(self.X[:, j]) - own[j].logpdf(self.X[:, j])
            if copula and np.count_nonzero(inputs.normal_correlation[j]) > 1:
                moves[j] = _finite(other.to_u(self.X[:, j])) - self.Z[:, j]
        # The Gaussian copula has the log density -z'Az / 2, with A = R^-1 - I.
        A = np.linalg.inv(inputs.normal_correlation) - np.eye(len(own)) if moves else np.empty(0)
        for j, move in moves.items():
            others = sum(A[j, k] * moves[k] for k in moves)
            total = total - move * (self.Z @ A[j] + others / 2)
        return np.where(np.isnan(total), -np.inf, total)

    def scores(self, changes: Mapping[int, Marginal]) -> Array:
        Z = self.Z.copy()
        for j, other in changes.items():
            Z[:, j] = _rescored(other, self.X[:, j], Z[:, j])
        return Z

    def pf(self, changes: Changes) -> tuple[Array, Array]:
        """Return Pf after the changes, and the effective number of points that it rests on."""
        return self.total(self.log_ratios(changes))

    def total(self, log_ratios: Array) -> tuple[Array, Array]:
        logs = log_ratios + self.log_weights
        top = np.maximum(logs.max(axis=-1, keepdims=True, initial=-np.inf), -700.0)
        weights = np.exp(logs - top)
        sums, squares = weights.sum(axis=-1), np.einsum("...i,...i", weights, weights)
        size = sums**2 / np.maximum(squares, 1e-300) / self.dependence  # Kish (1965)
        return np.minimum(np.exp(np.minimum(top[..., 0], 0)) * sums, 1.0), size

    def rows(self, chosen: Any) -> "Failures":
        X, Z, log_weights = self.X[chosen], self.Z[chosen], self.log_weights[chosen]
        return replace(self, X=X, Z=Z, log_weights=log_weights)

    def thinned(self, n: int, targets: Sequence[Changes], rng: np.random.Generator) -> "Failures":
        """Return at most `n` points, which serve each of the targets alike."""
        if len(self.X) <= n:
            return self
        logs = np.array([self.log_ratios(changes) + self.log_weights for changes in targets])
        logs = np.maximum(logs, -1e6)
        chances = np.exp(logs - logsumexp(logs, axis=1, keepdims=True)).mean(axis=0)
        chosen, counts = np.unique(resample(chances, n, rng), return_counts=True)
        kept = self.rows(chosen)
        return replace(
            kept,
            log_weights=kept.log_weights + np.log(counts / (n * chances[chosen])),
            dependence=max(1.0, self.dependence * len(chosen) / len(self.X)),
        )


def _finite(scores: Array) -> Array:
    return np.clip(np.nan_to_num(scores), -_LARGEST_SCORE, _LARGEST_SCORE)


def _rescored(marginal: Marginal, x: Array, scores: Array) -> Array:
    """A load that is absent fills an interval of scores, and keeps its place in it."""
    return np.where(marginal.discrete & (x == 0), scores, _finite(marginal.to_u(x)))


def weighted_failures(inputs: Inputs, U: Array, weights: Array, dependence: float) -> Failures:
    """Return the failure points that a method has sampled."""
    U, weights = U[weights > 0], weights[weights > 0]
    return Failures(inputs, inputs.to_x(U), U @ inputs.cholesky.T, np.log(weights), dependence)


class Resampler:
    """Samples a cheap margin where it fails under each of several distributions.

    The samples are pooled by the balance heuristic of multiple importance sampling, so that each
    distribution between these is covered too.
    """

    def __init__(
        self, margin: Callable[[Array], Array], inputs: Inputs, rng: np.random.Generator
    ) -> None:
        self._margin, self._inputs, self._rng = margin, inputs, rng
        self._densities: list[tuple[Mapping[int, Marginal], Mixture]] = []
        self._X = self._Z = np.empty((0, len(inputs)))

    def add(self, changes: Mapping[int, Marginal]) -> Failures:
        """Sample under one more distribution, and return all the failure points so far."""
        inputs, own = self._inputs, list(self._inputs.marginals.values())

        def physical(U: Array) -> Array:
            X = inputs.to_x(U)
            for j, other in changes.items():
                X[:, j] = other.to_x(U @ inputs.cholesky[j])
            return X

        def margin(U: Array) -> Array:
            return np.nan_to_num(self._margin(physical(U)), nan=np.inf)

        density = failure_density(StandardMargin(margin, len(inputs)), self._rng)
        U = density.sample(_POINTS_A_DENSITY, self._rng)[0]
        with np.errstate(all="ignore"):
            U = U[margin(U) <= 0]
        X, Z = physical(U), U @ inputs.cholesky.T
        for j in changes:
            Z[:, j] = _rescored(own[j], X[:, j], Z[:, j])
        self._densities.append((changes, density))
        self._X, self._Z = np.vstack([self._X, X]), np.vstack([self._Z, Z])
        return self._pooled()

    def _pooled(self) -> Failures:
        points = Failures(self._inputs, self._X, self._Z, np.zeros(len(self._X)))
        if not len(points.X):
            return points
        terms = []
        for changes, density in self._densities:
            weights = density.weights(decorrelate(self._inputs, points.scores(changes)))
            terms.append(points.log_ratios(changes) - np.log(np.maximum(weights, 1e-300)))
        log_weights = -logsumexp(terms, axis=0) - np.log(_POINTS_A_DENSITY)
        return replace(points, log_weights=log_weights).rows(np.isfinite(log_weights))
