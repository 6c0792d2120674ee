"""Importance sampling of a region that moves a little between samples, as a surrogate's does."""

import math

import numpy as np
from scipy.special import ndtri

from failprob._typing import Array
from failprob.sampling._margin import StandardMargin
from failprob.sampling._markov import subset_simulation, walk
from failprob.sampling._mixture import Mixture, cluster_mixture
from failprob.sampling._sample import WeightedSample

# The share of points from a wide density, which notices regions that the mixture does not cover.
_WIDE_SHARE = 0.15
# Subset simulation: the share that seeds each level, and where it gives up.
_LEVEL_SHARE, _SMALLEST_PROBABILITY = 0.1, 1e-15
# Of this many wide points, up to so many failures are walked inward, for so many steps.
_FAR_POINTS, _WALKERS, _WALK_STEPS = 1000, 150, 12


class RegionTracker:
    """Keeps a mixture on a region by refitting it to each sample. `size` suits one refit."""

    def __init__(self, d: int) -> None:
        self.size = 3000 + 60 * max(0, d - 10)
        self.mixture: Mixture | None = None
        self._d, self._probability = d, 0.5

    def draw(self, n: int, rng: np.random.Generator) -> WeightedSample:
        assert self.mixture is not None
        wide = Mixture(np.zeros((1, self._d)), np.full((1, self._d), self._wide_std()), np.ones(1))
        density = Mixture.blend((1 - _WIDE_SHARE, self.mixture), (_WIDE_SHARE, wide))
        U, weights = density.sample(n, rng)
        return WeightedSample(U, weights / n)

    def follow(self, U: Array, weights: Array, rng: np.random.Generator) -> None:
        """Move to the region whose probability these weights make up."""
        self.mixture, self._probability = cluster_mixture(U, weights, rng), float(weights.sum())

    def search(self, margin: StandardMargin, known: Array, rng: np.random.Generator) -> None:
        """Add the regions where `margin` is <= 0, some of whose points may be `known`.

        Subset simulation follows the slope. Wide points find regions with steep sides, which
        show no slope from a distance. Inputs of the margin beyond the first d are left out.
        """
        n = self.size // 4
        level = subset_simulation(margin, n, _LEVEL_SHARE, _SMALLEST_PROBABILITY, rng)[1]
        # Where nothing fails, the points that come nearest stand in.
        lowest = np.argsort(level.margins)[: max(np.sum(level.margins <= 0), n // 10)]
        self._probability = level.probability * len(lowest) / n
        far = rng.standard_normal((_FAR_POINTS, margin.d)) * max(2.0, self._wide_std())
        starts = np.vstack([known[-_WALKERS // 3 :], far])
        walked = walk(margin, starts[margin(starts) <= 0][:_WALKERS], _WALK_STEPS, rng)
        groups = [U[:, : self._d] for U in (level.U[lowest], walked) if len(U)]
        parts = [self.mixture, *(cluster_mixture(U, np.ones(len(U)), rng) for U in groups)]
        self.mixture = Mixture.blend(*((1.0, part) for part in parts if part))

    def _wide_std(self) -> float:
        """Return the std of a centred normal that reaches a design point of this probability."""
        return math.sqrt(1 + ndtri(np.clip(self._probability, 1e-16, 0.5)) ** 2 / self._d)
