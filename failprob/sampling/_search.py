"""Find the failure regions, and a density that covers them.

Two searches run, because each finds what the other misses. One follows the margin downhill,
which works with many inputs and for small regions. The other widens the inputs until they fail
and narrows them again: it needs only pass or fail, and a misleading slope cannot lead it astray.
"""

from dataclasses import replace

import numpy as np

from failprob._typing import Array
from failprob.sampling._margin import BudgetSpent, StandardMargin
from failprob.sampling._mixture import Mixture, fit_mixture
from failprob.sampling._sample import WeightedSample, binomial_interval

_ELITE = 0.1
_COMMON_FAILURE = 0.25
_MOST_LEVELS = 20
_WIDTHS = (1.5, 2.0, 2.7, 3.6, 4.8)
_NARROWING = 1.4
_FARTHEST = 10.0
_DRAWS_A_ROUND = 24
_POINTS_A_COORDINATE = 18
_EFFICIENT = 40.0  # The relative variance of the weights of a density that fits.
_NEWS = 0.1
_SHORT_OF_RUNS = "The budget left too few runs for the search. Raise max_evaluations."


class RegionSearch:
    """The search of one limit state, within two thirds of its budget of runs.

    `warning` says afterwards why regions may have been missed, if there is reason to think so.
    """

    def __init__(self, margin: StandardMargin, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self._reserve = margin.budget / 3 if np.isfinite(margin.budget) else 0
        self._full_size = min(max(1000, 40 * margin.d), margin.block_size)
        self._size = int(min(self._full_size, max(margin.budget / _DRAWS_A_ROUND, 20)))
        self._found: list[Mixture] = []
        self._best: Mixture | None = None
        self.warning: str | None = None
        self.ceiling = 1.0  # The upper bound on Pf from plain samples.

    def run(self) -> Mixture | None:
        """Return the density, or None where plain sampling is as good."""
        try:
            self._rounds()
        except BudgetSpent:
            self.warning = _SHORT_OF_RUNS
        return self._joined() if self._found or self._best else None

    def finds_more_than(self, known: Array, pf: float) -> bool:
        """Return whether widening the inputs adds to the `pf` of these `(n, d)` failures."""
        # Points of one chain look like a region of their own, so coarser fits join the finest.
        subsets = [known[::step] for step in (1, 3, 10)]
        fits = [(1.0, fit_mixture(U, np.ones(len(U)), self._rng)) for U in subsets]
        self._best = Mixture.blend(*fits)
        self._reserve = 0
        self._widen_and_narrow()
        U, weights, margins = self._draw(self._joined(), 2 * self._size)
        U, weights = U[margins <= 0], weights[margins <= 0] / len(U)
        if not weights.sum() ** 2 > 30 * (weights @ weights):
            return False  # A few heavy weights would show only that the density fits badly.
        unseen = _unseen_share(U, weights, self._best, self._joined())
        # With many inputs a poor fit looks like news too, but then pf is nearer to the whole.
        return bool(unseen > _NEWS and pf < weights.sum() * (1 - unseen / 2))

    def _rounds(self) -> None:
        """Search again with more samples, until that brings nothing new."""
        for last in (False, False, True):
            if not self._explore():
                return
            previous = self._best
            U, weights = self._refine()
            if self._best is None or self._settled(U, weights, self._best, previous):
                if self._size < self._full_size / 3:
                    self.warning = _SHORT_OF_RUNS
                return
            if last:
                self.warning = "The search did not settle on their number. Try subset simulation."
            self._size = min(4 * self._size, self._margin.block_size)

    def _explore(self) -> bool:
        """Run both searches, unless failure is so common that none is needed."""
        self._afford(self._size)
        U = self._rng.standard_normal((self._size, self._margin.d))
        margins = self._margin.ranked(self._margin(U))
        failures = int(np.count_nonzero(margins <= 0))
        self.ceiling = binomial_interval(failures, len(U))[1]
        if failures >= _COMMON_FAILURE * len(U):
            return False
        self._descend(U, np.ones(len(U)), margins)
        if failures < _ELITE * len(U):
            self._widen_and_narrow()
        return True

    def _refine(self) -> tuple[Array, Array]:
        """Fit one density to all that was found. Return its failure points and their weights."""
        U, weights = np.empty((0, self._margin.d)), np.empty(0)
        for _ in range(2 if self._found or self._best else 0):
            U, weights, margins = self._draw(self._joined(), 2 * self._size)
            U, weights = U[margins <= 0], weights[margins <= 0]
            if len(U):
                self._found, self._best = [], fit_mixture(U, weights, self._rng)
        return U, weights

    def _settled(self, U: Array, weights: Array, best: Mixture, previous: Mixture | None) -> bool:
        # With few points a centre, regions merge or drop out, and nothing else would show it.
        if not weights.sum() > 0 or best.centres.size > self._size / _POINTS_A_COORDINATE:
            return False
        weights = weights / weights.sum()
        if 2 * self._size * (weights @ weights) < _EFFICIENT:
            return True
        return previous is not None and _unseen_share(U, weights, previous, best.guarded()) < _NEWS

    def _descend(self, U: Array, weights: Array, margins: Array) -> None:
        """Fit the lowest tenth of the margins, again and again (the cross-entropy method)."""
        previous = np.inf
        for _ in range(_MOST_LEVELS):
            level = max(np.quantile(margins, _ELITE, method="lower"), 0.0)
            elite = margins <= level
            if level > 0 and elite.mean() > 2 * _ELITE:  # A plateau: only what is below it leads.
                elite = margins < level
            if not elite.any() or level > previous:
                return
            mixture = fit_mixture(U[elite], weights[elite], self._rng)
            if np.any(margins <= 0):
                self._found = [mixture]
            if np.all(margins[elite] <= 0):
                return
            previous = level
            U, weights, margins = self._draw(mixture.guarded(), self._size)

    def _widen_and_narrow(self) -> None:
        """Fit the failures of g(width * u), for widths that fall to 1."""
        width, U = self._widen()
        weights = np.ones(len(U))
        while len(U):
            mixture = fit_mixture(U, weights, self._rng)
            narrower = max(1.0, width / _NARROWING)
            mixture = replace(mixture, centres=mixture.centres * width / narrower)
            if narrower == 1:
                self._found.append(mixture)
                return
            width = narrower
            U, weights, margins = self._draw(mixture.guarded(), self._size, width)
            U, weights = U[margins <= 0], weights[margins <= 0]

    def _widen(self) -> tuple[float, Array]:
        tried = []
        for width in _WIDTHS:
            U, _, margins = self._draw(Mixture.standard(self._margin.d), self._size, width)
            tried.append((width, U[margins <= 0]))
            if np.mean(margins <= 0) >= _ELITE / 2:
                break
        most = max(len(U) for _, U in tried)
        return next((width, U) for width, U in tried if len(U) >= 0.7 * most)

    def _draw(self, mixture: Mixture, n: int, width: float = 1.0) -> tuple[Array, Array, Array]:
        self._afford(n)
        U, weights = mixture.sample(n, self._rng)
        points = U if width == 1 else np.clip(width * U, -_FARTHEST, _FARTHEST)
        # Points without a value attract the search, unless they are to be left out. If they
        # have a probability that matters, the final samples then meet them and apply the policy.
        return U, weights, self._margin.ranked(self._margin.explore(points))

    def _afford(self, n: int) -> None:
        if self._margin.remaining - n < self._reserve:
            raise BudgetSpent

    def _joined(self) -> Mixture:
        parts = [*self._found, self._best] if self._best else self._found
        return Mixture.blend(*((1.0, part) for part in parts)).guarded()


def _unseen_share(U: Array, weights: Array, old: Mixture, new: Mixture) -> float:
    """Return the share of Pf that lies where the old density would hardly ever put a sample."""
    return float(weights @ (old.guarded().weights(U) > 30 * new.weights(U)) / weights.sum())


def failure_density(margin: StandardMargin, rng: np.random.Generator) -> Mixture:
    """Return an importance density for the failures of a cheap margin."""
    return RegionSearch(margin, rng).run() or Mixture.standard(margin.d)


def sample_failure(margin: StandardMargin, n: int, rng: np.random.Generator) -> WeightedSample:
    """Return `n` points in and around the failure regions of a cheap margin."""
    U, weights = failure_density(margin, rng).sample(n, rng)
    return WeightedSample(U, weights / n)
