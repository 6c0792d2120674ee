"""Runs that test the surrogate where it is confident: the first design, and later probes.

A failure region that the surrogate has not felt is the main way to a confident wrong answer. One
with a flat face at distance b in direction a cannot exist if some safe run has a . u > b.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from failprob._typing import Array
from failprob.inputs._families import Normal
from failprob.inputs._inputs import Inputs
from failprob.inputs._sampling import unit_points

_HALF_WIDTH = 4.0
# A region with less than this share of Pf need not be found.
_NEGLIGIBLE = 0.1
# A probe must rule out at least this share of all directions to be worth a run.
_WORTH = 0.08


def _limits(inputs: Inputs) -> tuple[Array, Array]:
    """Keep a size or a modulus from changing sign: solvers crash there, and margins have poles."""
    normal = np.array([isinstance(m, Normal) for m in inputs.marginals.values()])
    to_zero = np.where(normal, -inputs.mean / inputs.std, 0.0)
    return np.where(to_zero <= -3.3, 0.75 * to_zero, -8.0), np.where(
        to_zero >= 3.3, 0.75 * to_zero, 8.0
    )


def _within_limits(U: Array, inputs: Inputs) -> Array:
    if inputs.independent:
        return np.clip(U, *_limits(inputs))
    return inputs._decorrelate(np.clip(U @ inputs._factor.T, *_limits(inputs)))


def first_design(inputs: Inputs, n: int, rng: np.random.Generator) -> Array:
    """Return the origin and n - 1 points that reach out in as many directions as they can."""
    d = len(inputs)
    directions = _directions(d, rng)
    designs = [
        _HALF_WIDTH * (2 * unit_points(max(n - 1, 1), d, "lhs", rng) - 1)
        for _ in range(20 if d <= 20 else 1)
    ]
    best = max(designs, key=lambda U: np.minimum((directions @ U.T).max(axis=1), 4.0).mean())
    return np.vstack([np.zeros(d), _within_limits(best, inputs)])[:n]


def _directions(d: int, rng: np.random.Generator, n: int = 400) -> Array:
    """Return unit vectors that lean on few inputs each, as real failure modes do."""
    vectors = rng.standard_normal((n, d))
    if d > 2:
        rank = np.argsort(rng.random((n, d)), axis=1)
        vectors *= rank < rng.choice([1, 2, 2, 3, 4, d], n)[:, None]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def unseen_bound(U: Array, rng: np.random.Generator) -> float:
    """Return the probability of a flat-faced region that these runs hit in 95 % of directions."""
    reach = (_directions(U.shape[1], rng) @ U.T).max(axis=1)
    return float(ndtr(-np.quantile(reach, 0.05)))


class Prober:
    """Proposes runs in the directions that no run has covered."""

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs = inputs
        self.directions = _directions(len(inputs), rng)
        shapes = np.vstack([self.directions[:100], rng.uniform(-1, 1, (150, len(inputs)))])
        self._shapes = np.vstack([shapes, np.sign(shapes[-100:])])
        self._shapes /= np.abs(self._shapes).max(axis=1, keepdims=True)

    @staticmethod
    def radius(pf: float) -> float:
        """Return the distance beyond which a flat-faced region would not matter."""
        return float(-ndtri(np.clip(_NEGLIGIBLE * pf, 1e-9, 0.02)))

    def candidates(self, radius: float) -> Array:
        reach = min(radius + 0.7, 7.0)
        U = self._shapes * reach
        longest = reach * max(1.15, math.sqrt(U.shape[1] / 2.0))
        U *= np.minimum(1.0, longest / np.linalg.norm(U, axis=1, keepdims=True))
        return _within_limits(U, self._inputs)

    def choose(self, runs: Array, candidates: Array, open_: Array, radius: float) -> Array:
        """Return the candidates that are worth a run. `open_` marks directions still safe."""
        exposed = open_ & ((self.directions @ runs.T).max(axis=1) < radius)
        covers = candidates @ self.directions.T >= radius
        chosen = []
        while len(candidates):
            gains = (covers & exposed).mean(axis=1)
            best = int(np.argmax(gains))
            if gains[best] < _WORTH:
                break
            chosen.append(best)
            exposed &= ~covers[best]
        return candidates[chosen]
