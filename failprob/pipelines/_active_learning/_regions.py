"""Hypothetical regions that the surrogate may have missed, and the runs that rule them out."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from failprob._typing import Array, Mask
from failprob.inputs import Inputs
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._goal import LimitStateGoal
from failprob.pipelines._active_learning._initial_design import sparse_directions
from failprob.pipelines._active_learning._vectors import within
from failprob.sampling import resample


class Regions:
    """Flat-faced failure regions, islands of failure in two inputs, and safe bands in failure.

    With `axes`, the surrogate can be wrong only along these, and the regions lie there.
    """

    def __init__(self, inputs: Inputs, rng: np.random.Generator, axes: Sequence[int]) -> None:
        self._basis = np.eye(len(inputs))[list(axes) or slice(None)]
        d, n = len(self._basis), tuning.N_REGIONS
        self._normals = sparse_directions(d, rng)
        smallest, largest = tuning.REGION_SIZES
        self._sizes = np.exp(rng.uniform(math.log(smallest), math.log(largest), n))
        self._planes = np.argsort(rng.random((n, d)), axis=1)[:, :2]
        angles = rng.uniform(0, 2 * np.pi, n)
        self._bearings = np.column_stack([np.cos(angles), np.sin(angles)])[:, :d]
        self._depths = rng.uniform(*tuning.ISLAND_DEPTH, n)
        self._radii = rng.uniform(*tuning.ISLAND_RADIUS, n)
        self._candidates = _candidates(self._normals[:50], rng) @ self._basis
        widths = rng.uniform(*tuning.BAND_SIZES, n)
        self._bands = rng.uniform(0, 1 - widths) + np.array([np.zeros(n), widths])  # as quantiles

    def failure_probes(self, goal: LimitStateGoal, reach: float, effort: int) -> Array:
        """Return probes within `reach`. `effort` counts the runs that the limit state has taken."""
        faces = face_distance(self._sizes * goal.region_size())
        islands = self._bearings * np.maximum(faces + self._depths, 0.0)[:, None]
        centres = np.zeros_like(self._normals)
        np.put_along_axis(centres, self._planes, islands, axis=1)
        detail = np.clip(tuning.FINE_DETAIL_RUNS / max(effort, 1), tuning.SMALLEST_ISLANDS, 1.0)
        if goal.posterior.has_hidden_modes:
            detail = tuning.SMALLEST_ISLANDS
        runs = goal.runs.U @ self._basis.T @ self._basis
        centres = centres @ self._basis
        radii = self._radii * detail * _heights(goal, centres) ** tuning.ISLAND_POWER

        def safe(U: Array) -> Mask:
            return goal.posterior.score(U)[0] > 0

        def shown_by(U: Array) -> Mask:
            U = U @ self._basis.T
            gaps = ((U[:, self._planes] - islands) ** 2).sum(axis=2)
            return np.hstack([faces <= U @ self._normals.T, gaps < radii**2])

        possible = safe(np.vstack([self._normals * faces[:, None] @ self._basis, centres]))
        # A run that fails rules nothing out: a known mode could be hiding another.
        possible &= ~shown_by(runs[safe(runs)]).any(axis=0)
        # Fine detail is often a kink between modes, and a model with two may well have a third.
        worth = np.repeat([1 / detail, 1.0], len(faces))[possible]
        candidates = goal.runnable(self._candidates * reach)
        candidates = candidates[safe(candidates)]
        gains = shown_by(candidates)[:, possible] * worth
        return candidates[_greedy(gains, _least_share(goal) * len(possible))]

    def band_probes(self, goal: LimitStateGoal) -> Array:
        """Return probes inside a large failure region, which rule out safe bands across it."""
        runs = goal.runs
        if goal.sample.pf < tuning.LARGE_PF or runs.levels.all_inputs:
            return runs.U[:0]
        inside, normals = _failures(goal, tuning.N_REGIONS), self._normals @ self._basis
        along = np.sort(inside @ normals.T, axis=0)
        ends = np.take_along_axis(along, (self._bands * (len(along) - 1)).astype(int), axis=0)

        def shown_by(U: Array) -> Mask:
            places = U @ normals.T
            return (ends[0] <= places) & (places <= ends[1])

        candidates = inside[goal.reachable(inside)]
        possible = ~shown_by(runs.U[runs.y <= 0]).any(axis=0)
        gains = shown_by(candidates)[:, possible].astype(float)
        return candidates[_greedy(gains, _least_share(goal) * tuning.N_REGIONS)]


def face_distance(probability: Array | float) -> Array:
    """Return the distance of a flat face with this probability behind it."""
    return -ndtri(np.clip(probability, 1e-9, 0.2))


def _candidates(directions: Array, rng: np.random.Generator) -> Array:
    """Return candidate probes in the cube +-1: most on its faces and corners, some within."""
    d = directions.shape[1]
    scattered = rng.uniform(-1, 1, (150, d))
    points = np.vstack([directions, scattered, np.sign(scattered[:100])])
    points /= np.abs(points).max(axis=1, keepdims=True)
    # With every input at its extreme at once, a solver would be far outside what it is built for.
    points = within(points, max(1.15, math.sqrt(d / 2)))
    return points * np.minimum(1, rng.uniform(0.4, 1.9, (len(points), 1)))


def _least_share(goal: LimitStateGoal) -> float:
    """Return the share of the regions that a probe must rule out."""
    return max(tuning.PROBE_WORTH / len(goal.runs), tuning.LEAST_PROBE_WORTH)


def _greedy(gains: Array, least: float) -> list[int]:
    """Return rows that each gain at least so much in columns that the earlier rows leave."""
    chosen: list[int] = []
    while gains.size and gains.sum(axis=1).max() >= least:
        chosen.append(int(np.argmax(gains.sum(axis=1))))
        gains = gains[:, gains[chosen[-1]] == 0]
    return chosen


def _failures(goal: LimitStateGoal, n: int) -> Array:
    """Return equally likely points of the known failure region."""
    failures = goal.sample.failures
    return failures.U[resample(failures.weights, n, np.random.default_rng(0))]


def _heights(goal: LimitStateGoal, U: Array) -> Array:
    """Return the margin at these points, as a share of that at the origin."""
    top, *heights = goal.posterior.margin(np.vstack([np.zeros(U.shape[1]), U]))
    return np.clip(np.divide(heights, top), *tuning.ISLAND_HEIGHTS) if top > 0 else np.ones(len(U))
