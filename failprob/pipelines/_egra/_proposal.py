"""The importance density with which EGRA follows a failure region that moves with every run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from failprob._typing import Array

_MAX_CENTRES = 12
# The share of points from a wide density, which notices regions that the centres do not cover.
_WIDE_SHARE = 0.15
# Below one half, the weights would have infinite variance.
_VARIANCE = (0.7, 2.0)


def wide_std(pf: float, d: int) -> float:
    """Return the std of a centred normal that reaches a design point with this probability."""
    return math.sqrt(1 + ndtri(np.clip(pf, 1e-16, 0.5)) ** 2 / d)


@dataclass(frozen=True)
class Proposal:
    """A mixture of normals with one diagonal covariance, in independent normal space."""

    centres: Array
    shares: Array
    std: Array

    @classmethod
    def fit(cls, U: Array, weights: Array, rng: np.random.Generator) -> "Proposal":
        """Cluster weighted points by k-means."""
        keep = weights > 1e-4 * weights.max()
        U, weights = U[keep], weights[keep]
        # Clipping keeps one lucky point from claiming the whole mixture.
        weights = np.minimum(weights, 0.03 * weights.sum())
        weights /= weights.sum()
        effective = 1 / (weights @ weights)
        count = int(np.clip(effective / (2 * U.shape[1]), 1, _MAX_CENTRES))
        centres = _spread_out(U, weights, count, rng)
        for _ in range(3):
            nearest = np.argmax(U @ centres.T - 0.5 * (centres**2).sum(axis=1), axis=1)
            member = (nearest == np.unique(nearest)[:, None]) * weights
            mass = member.sum(axis=1)
            centres = member @ U / mass[:, None]
        variance = weights @ U**2 - mass @ centres**2
        variance = (effective * variance + 50) / (effective + 50)
        # The root favours small regions, whose weight is the least certain.
        shares = np.sqrt(mass)
        return cls(centres, shares / shares.sum(), np.sqrt(np.clip(variance, *_VARIANCE)))

    @classmethod
    def merge(cls, parts: Sequence["Proposal"]) -> "Proposal":
        """Return an equal mixture of the parts, with the covariance of the first."""
        shares = np.concatenate([part.shares for part in parts]) / len(parts)
        return cls(np.vstack([part.centres for part in parts]), shares, parts[0].std)

    def draw(self, n: int, wide: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return points, and weights whose sum over any region estimates its probability."""
        d = len(self.std)
        counts = np.maximum(np.round((1 - _WIDE_SHARE) * n * self.shares), 1).astype(int)
        near, n_wide = counts.sum(), round(_WIDE_SHARE * n)
        U = rng.standard_normal((near + n_wide, d))
        U[:near] *= self.std
        U[:near] += np.repeat(self.centres, counts, axis=0)
        U[near:] *= wide
        squares = U**2
        centres = self.centres / self.std
        ratio = (centres / self.std) @ U.T
        ratio += (np.log(counts) - 0.5 * (centres**2).sum(axis=1) - np.log(self.std).sum())[:, None]
        ratio += 0.5 * squares @ (1 - self.std**-2)
        from_wide = 0.5 * (1 - wide**-2) * squares.sum(axis=1) - d * math.log(wide)
        total = np.exp(np.clip(ratio, -300, 300, out=ratio), out=ratio).sum(axis=0)
        return U, 1 / (total + n_wide * np.exp(np.minimum(from_wide, 300)))


def _spread_out(U: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    pool = U[rng.choice(len(U), 200, p=weights)]
    chosen, distance = [0], np.full(len(pool), np.inf)
    for _ in range(count - 1):
        distance = np.minimum(distance, ((pool - pool[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(np.argmax(distance)))
    return pool[chosen]


Level = Callable[[Array], Array]


def _walk(
    level: Level, U: Array, values: Array, limit: float, step: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Take one Crank-Nicolson step that keeps `level <= limit`; return the next step size too."""
    moved = math.sqrt(1 - step**2) * U + step * rng.standard_normal(U.shape)
    new = level(moved)
    inside = new <= limit
    step = min(0.9, step * math.exp(inside.mean() - 0.4))
    return np.where(inside[:, None], moved, U), np.where(inside, new, values), step


def by_levels(level: Level, d: int, n: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Return points with `level <= 0` and their rough probability, by subset simulation.

    If there are none down to a probability of 1e-15, return the points that come nearest.
    """
    U = rng.standard_normal((n, d))
    values, probability, step = level(U), 1.0, 0.7
    for _ in range(15):
        if np.mean(values <= 0) >= 0.1:
            return U[values <= 0], probability * float(np.mean(values <= 0))
        best = np.argsort(values)[: n // 10]
        limit = values[best[-1]]
        # Two chains from each seed halve the number of calls, which is what costs time here.
        states = [(np.tile(U[best], (2, 1)), np.tile(values[best], 2), step)]
        for _ in range(5):
            states.append(_walk(level, *states[-1][:2], limit, states[-1][2], rng))
        U = np.vstack([state[0] for state in states[1:]])
        values = np.concatenate([state[1] for state in states[1:]])
        probability, step = 0.1 * probability, states[-1][2]
    return U[np.argsort(values)[: n // 10]], probability


def from_afar(level: Level, starts: Array, rng: np.random.Generator) -> Array:
    """Return the `starts` that have `level <= 0`, walked to the likely side of their region.

    This finds regions with steep sides, which subset simulation does not feel from a distance.
    """
    values = level(starts)
    inside = np.flatnonzero(values <= 0)[:150]
    U, values, step = starts[inside], values[inside], 0.5
    for _ in range(12 if len(U) else 0):
        U, values, step = _walk(level, U, values, 0.0, step, rng)
    return U
