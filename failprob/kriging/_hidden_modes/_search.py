"""The search for hidden modes as the runs grow: how many there are, and which governs each run."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from failprob._typing import Array
from failprob.kriging._censored import are_few
from failprob.kriging._hidden_modes import _starts as starts
from failprob.kriging._hidden_modes._likelihood import ModesLikelihood, prior
from failprob.kriging._hidden_modes._parameters import HiddenModes, are_young
from failprob.kriging._hidden_modes._propagation import Propagation
from failprob.kriging._warped_likelihood import Views
from failprob.kriging._warped_search import Search

# With more inputs, the runs of an analysis are too few to tell modes apart.
MOST_INPUTS = 15
# The least of some modes must be likelier than one surface by this log factor, since it has more
# parameters. The largest, which is far rarer in a margin, must be so twice over.
_GAIN = 2.0
# A fit that is behind by more than this is not updated with each run, and is sought half as often.
_BEHIND = 8.0
_SWEEPS, _STEPS, _FIRST_STEPS = 5, 12, 20
# A run this many std beyond its prediction may be the first that another mode governs.
_SURPRISE = 3.5


class _Fit(NamedTuple):
    cost: float  # the negative log posterior, as that of `Search`
    state: Propagation


def _cost(fit: _Fit) -> float:
    return fit.cost


class ModeSearch:
    """Keeps the best fit of each sign, and tries others whenever its `rival` starts afresh."""

    def __init__(self, rival: Search) -> None:
        self._rival = rival
        self._kept: list[HiddenModes] = []  # best first
        self._y: Array = np.empty(0)
        self._views: Views = (self._y, self._y)
        self._behind, self._turn, self._resting = math.inf, 0, False

    def best(self, views: Views, y: Array, misses: Array) -> HiddenModes | None:
        """Return hidden modes, if they beat the rival's fit of the same runs.

        `misses` tells how many std each of the latest runs was above its prediction.
        """
        n, d = views[0].shape
        if n < 2 * d + 8 or d > MOST_INPUTS or are_few(y):
            return None
        self._carry(views, y)
        wide = self._rival.restarted and not self._resting
        self._resting &= not self._rival.restarted
        kept = self._kept[: 2 if wide else int(self._behind < _BEHIND)]
        fits = [self._refined(modes, 1) for modes in kept]
        fits += self._raced(self._after_surprise(kept, misses), 2)
        if wide:
            fits += self._others(fits)
        if not fits:
            return None
        fits.sort(key=_cost)
        best, *rest = *(fit.state.modes for fit in fits), *self._kept
        self._kept = [best, *[modes for modes in rest if modes.sign != best.sign][:1]]
        self._behind = fits[0].cost - self._rival.cost() if len(best) > 1 else math.inf
        self._resting = (wide or self._resting) and self._behind > _BEHIND
        return best if self._behind < 0 else None

    def _carry(self, views: Views, y: Array) -> None:
        """Keep the fits, if the runs only add to the earlier ones."""
        known = len(self._y)
        if self._kept and np.array_equal(views[1][:known], self._views[1]):
            factor = float(np.median(np.abs(y[:known])) / np.median(np.abs(self._y)))
            self._kept = [modes.carried_to(len(y), factor) for modes in self._kept]
        else:
            self._kept = []
        self._views, self._y = views, y

    def _after_surprise(self, kept: list[HiddenModes], misses: Array) -> Iterator[HiddenModes]:
        misses = kept[0].sign * misses if kept else misses
        if misses.min(initial=0.0) < -_SURPRISE:
            y, d = self._y, self._views[0].shape[1]
            modes = kept[0] if kept else starts.from_labels(np.zeros(len(y), np.intp), 1.0, y, d)
            usual = np.argsort(modes.log_scales)[len(modes) // 2]
            yield from self._born(modes, usual, len(y) - len(misses) + int(np.argmin(misses)))

    def _born(self, modes: HiddenModes, like: int, run: int) -> Iterator[HiddenModes]:
        """Yield a fit with a new mode for one run, unless it has too many."""
        if len(modes) < starts.MOST_MODES:
            runs = np.arange(len(self._y)) == run
            # The others have come to explain that run, and would take it back before they adapt.
            yield self._descended(starts.with_new_mode(modes, like, runs), _FIRST_STEPS)

    def _others(self, fits: list[_Fit]) -> list[_Fit]:
        """Return fits from fresh starts, and from changes to the best of all."""
        self._turn += 1
        points, slopes = self._views[1], self._rival.slopes()
        n_modes = len(self._kept[0]) if self._kept else 2
        fresh = self._raced(starts.fresh(points, self._y, slopes, n_modes, self._turn), 2)
        state = min(fits + fresh, key=_cost).state
        labels, scores = state.governing()
        born = self._born(state.modes, labels[np.argmin(scores)], int(np.argmin(scores)))
        return fresh + self._raced([*born, *starts.changed(state, points, slopes, self._turn)], 1)

    def _raced(self, guesses: Iterable[HiddenModes], rounds: int) -> list[_Fit]:
        """Return a fit from each guess, and the best of them after so many more rounds."""
        fits = sorted((self._refined(modes, 1) for modes in guesses), key=_cost)
        return fits + [self._refined(fit.state.modes, rounds) for fit in fits[:1]]

    def _refined(self, modes: HiddenModes, rounds: int) -> _Fit:
        """Propagate and descend in turn."""
        views, y = self._views, self._y
        state = Propagation(modes, views, y).sweep(_SWEEPS)
        for _ in range(rounds):
            state = Propagation(self._descended(_in_use(state), _STEPS), views, y).sweep(_SWEEPS)
        if not np.array_equal((modes := _in_use(state)).young, state.modes.young):
            state = Propagation(modes, views, y).sweep(1)
        cost = state.cost + prior(state.modes)[0] + _GAIN * (1 + (modes.sign < 0))
        return _Fit(cost if math.isfinite(cost) else math.inf, state)

    def _descended(self, modes: HiddenModes, steps: int) -> HiddenModes:
        return ModesLikelihood(modes, self._views, self._y).descend(steps)


def _in_use(state: Propagation) -> HiddenModes:
    """Return the modes that govern a run, each marked as young or not."""
    counts = state.shares.sum(axis=1)
    return replace(state.modes, young=are_young(counts, state.modes.n_inputs)).only(counts >= 0.5)
