"""Runs that test the surrogate where it is confident: the first design, and later probes.

A failure region that the surrogate has not felt is the main way to a confident wrong answer. One
with a flat face at distance b in direction a cannot exist if some safe run has a . u > b.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from failprob._typing import Array, Mask
from failprob.inputs import Inputs, Normal, decorrelate, unit_points

_HALF_WIDTH = 4.0
_IMAGINED = 400
# The imagined regions hold between these multiples of Pf.
_SHARES = (0.15, 3.0)
_ISLAND_DEPTH = (-1.0, 0.5)
_ISLAND_FELT = (1.1, 2.0)
# A probe is worth a run if it rules out this share of them, divided by the runs so far: the longer
# an analysis, the less one more run adds to its cost.
_WORTH = 0.3


def _limits(inputs: Inputs) -> tuple[Array, Array]:
    """Keep a size or a modulus from changing sign: solvers crash there, and margins have poles."""
    normal = np.array([isinstance(m, Normal) for m in inputs.marginals.values()])
    to_zero = np.where(normal, -inputs.mean / inputs.std, 0.0)
    limit = np.where(np.abs(to_zero) >= 3.3, 0.75 * to_zero, 0.0)
    return np.where(limit < 0, limit, -8.0), np.where(limit > 0, limit, 8.0)


def _within_limits(U: Array, inputs: Inputs) -> Array:
    if inputs.independent:
        return np.clip(U, *_limits(inputs))
    return decorrelate(inputs, np.clip(U @ inputs.cholesky.T, *_limits(inputs)))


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


def unseen_bound(U: Array, rng: np.random.Generator, confidence: float = 0.95) -> float:
    """Return the probability of a flat-faced region that these runs hit in most directions."""
    reach = (_directions(U.shape[1], rng) @ U.T).max(axis=1)
    return float(ndtr(-np.quantile(reach, 1 - confidence)))


def _shapes(directions: Array, rng: np.random.Generator) -> Array:
    """Return candidate probes in the cube +-1: most on its faces and corners, some within."""
    d = directions.shape[1]
    scattered = rng.uniform(-1, 1, (150, d))
    shapes = np.vstack([directions, scattered, np.sign(scattered[:100])])
    shapes /= np.abs(shapes).max(axis=1, keepdims=True)
    # With every input at its extreme at once, a solver would be far outside what it is built for.
    longest = max(1.15, math.sqrt(d / 2))
    shapes *= np.minimum(1, longest / np.linalg.norm(shapes, axis=1, keepdims=True))
    return shapes * np.minimum(1, rng.uniform(0.4, 1.9, (len(shapes), 1)))


class Prober:
    """Imagines failure regions that no run would have felt, and proposes runs that rule most out.

    Half are flat-faced. The others are islands in two inputs, felt only from nearby.
    """

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        d = len(inputs)
        self._inputs = inputs
        self._normals = _directions(d, rng, _IMAGINED)
        self._sizes = np.exp(rng.uniform(math.log(_SHARES[0]), math.log(_SHARES[1]), _IMAGINED))
        self._planes = np.argsort(rng.random((_IMAGINED, d)), axis=1)[:, :2]
        angles = rng.uniform(0, 2 * np.pi, _IMAGINED)
        self._bearings = np.column_stack([np.cos(angles), np.sin(angles)])[:, :d]
        self._depths = rng.uniform(*_ISLAND_DEPTH, _IMAGINED)
        self._felt = rng.uniform(*_ISLAND_FELT, _IMAGINED)
        self._shapes = _shapes(self._normals[:50], rng)

    @staticmethod
    def radius(pf: float) -> float:
        """Return the distance beyond which a flat-faced region would not matter."""
        return float(-ndtri(np.clip(_SHARES[0] * pf, 1e-9, 0.2)))

    def choose(
        self,
        pf: float,
        effort: int,
        runs: Array,
        safe: Callable[[Array], Mask],
        adjust: Callable[[Array], Array],
    ) -> Array:
        """Return the probes that are worth a run, best first.

        `effort` counts the runs that the limit state has taken, probes and first design apart.
        `safe` says which points the surrogate calls safe; `adjust` moves or drops candidates.
        """
        faces = -ndtri(np.clip(self._sizes * pf, 1e-9, 0.2))
        islands = self._bearings * np.maximum(faces + self._depths, 0.0)[:, None]
        centres = np.zeros_like(self._normals)
        np.put_along_axis(centres, self._planes, islands, axis=1)

        # A margin that has needed many runs has fine detail, so its islands may be small.
        islands_felt = self._felt * np.clip(12 / max(effort, 1), 0.55, 1.0)

        def felt(U: Array) -> Array:
            gaps = ((U[:, self._planes] - islands) ** 2).sum(axis=2)
            return np.hstack([faces <= U @ self._normals.T, gaps < islands_felt**2])

        possible = safe(np.vstack([self._normals * faces[:, None], centres]))
        # A run that fails rules nothing out: a known mode could be hiding another.
        possible &= ~felt(runs[safe(runs)]).any(axis=0)
        reach = min(self.radius(pf) + 0.8, 7.0)
        candidates = adjust(_within_limits(self._shapes * reach, self._inputs))
        candidates = candidates[safe(candidates)]
        rules_out = felt(candidates)[:, possible]
        chosen = []
        worth = max(_WORTH / len(runs), 0.008) * len(possible)
        while rules_out.size and rules_out.sum(axis=1).max() >= worth:
            chosen.append(int(np.argmax(rules_out.sum(axis=1))))
            rules_out = rules_out[:, ~rules_out[chosen[-1]]]
        return candidates[chosen]
