"""The search for the warped GP's hyperparameters, as its runs grow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from failprob._typing import Array, Mask
from failprob.kriging._censored import are_few
from failprob.kriging._conditioned import Conditioned
from failprob.kriging._ridge import Ridge
from failprob.kriging._slopes import slopes_at
from failprob.kriging._warped_likelihood import (
    NOISE,
    Hyperparameters,
    MarginalLikelihood,
    Views,
    prior_mean,
)

# The parameters are sought afresh whenever the runs have grown by this factor.
_RESTART = 1.12
# Evaluations of the likelihood: from the last optimum, which has moved little, and from afresh.
_WARM_STEPS, _FRESH_STEPS, _RIDGE_STEPS = 20, 50, 80
# The likelihood is flat where the noise is small, so a descent from there would never find any.
_SOME_NOISE = -5.0
# Each direction has as many parameters as there are inputs, so runs rarely support more.
MOST_DIRECTIONS = 3
# The search for a jump starts from at least this log noise, which stands in for the jump.
_NOISE_OF_A_JUMP = -4.0
# The squared score from which a cut is worth a fit. The best of many is often 6 by chance.
_LEAST_JUMP = 8.0


class _Fit(NamedTuple):
    cost: float  # the negative log posterior
    found: Hyperparameters


def _cost(fit: _Fit) -> float:
    return fit.cost


def _best(fits: list[_Fit]) -> _Fit:
    return min(fits, key=_cost)


class Search:
    """Descends from the `last` optimum, and at times afresh and with more parts."""

    def __init__(self, warped: bool, structured: bool) -> None:
        self._may_warp, self._structured = warped, structured
        self._restarted_at = self._restarts = 0
        self.restarted = False  # whether the latest `best` has started afresh
        self.last: Hyperparameters | None = None
        self._spare: list[Hyperparameters] = []  # the best ridge, while it is not the best fit

    def best(self, views: Views, y: Array, free: Mask) -> Hyperparameters:
        """Return the hyperparameters for the runs that are `free` of any plateau."""
        first = views[0][free]
        self._views = first, first if views[0] is views[1] else views[1][free]
        self._span, self._y = y, y[free]
        fits = [] if self.last is None else [self._continued(self.last)]
        self.restarted = not fits or len(self._y) >= _RESTART * self._restarted_at
        if self.restarted:
            plain = self._afresh()
            fits = [*map(self._charged, fits), plain]
            if self._structured:
                fits += self._with_more_parts(plain, _best(fits))
        self._fit = _best(fits)
        self.last = self._fit.found
        return self.last

    def cost(self) -> float:
        """Return the negative log posterior of the latest `best`."""
        return (self._fit if self.restarted else self._charged(self._fit)).cost

    def slopes(self, found: Hyperparameters | None = None) -> Array:
        """Return the slopes at the runs, of the latest `best` or of another fit."""
        surface = self._surface(found or self._fit.found)
        return slopes_at(lambda *views: surface.mean(views), *self._views)

    def _continued(self, last: Hyperparameters) -> _Fit:
        if last.jump is None:
            return self._descend(last, _WARM_STEPS)
        known = len(last.jump) - 1
        if len(self._span) > len(self._y) or known > len(self._y):
            return self._descend(replace(last, jump=None), _FRESH_STEPS)
        # The earlier runs say which side each new one is on.
        (first, second), y = self._views, self._y
        before = Conditioned((first[:known], second[:known]), y[:known], np.zeros(known), last, y)
        sides = before.sides_of((first[known:], second[known:]), y[known:])
        return self._with_sides(replace(last, jump=np.append(last.jump, sides)), 1)

    def _afresh(self) -> _Fit:
        d = self._views[0].shape[1]
        fresh = prior_mean(d)
        fresh[:d] -= self._restarts % 2  # Every other time, from shorter lengths.
        fresh[NOISE] = _SOME_NOISE
        self._restarted_at, self._restarts = len(self._y), self._restarts + 1
        views = range(2 - (self._views[0] is self._views[1]))
        return _best([self._descend(Hyperparameters(fresh, view), _FRESH_STEPS) for view in views])

    def _with_more_parts(self, plain: _Fit, best: _Fit) -> list[_Fit]:
        """Return fits with one ridge direction, with one more than the best, and with a jump."""
        n, d = self._views[0].shape
        fits = [self._charged(self._descend(start, _FRESH_STEPS)) for start in self._spare]
        for parent in (plain, best) if best.found.ridge is not None else (plain,):
            rank = len(_directions(parent.found))
            if rank < min(MOST_DIRECTIONS, d - 1) and n >= (rank + 2) * d + 6:
                starts = self._grown(parent.found)
                fits += [self._charged(self._descend(start, _RIDGE_STEPS)) for start in starts]
        ridges = sorted((f for f in (best, *fits) if f.found.ridge is not None), key=_cost)
        self._spare = [fit.found for fit in ridges[:1] if fit.cost > min(plain.cost, best.cost)]
        if n >= 2 * d + 10 and n == len(self._span):
            fits += self._jumps(plain.found, [fit.found for fit in ridges])
        return fits

    def _descend(self, start: Hyperparameters, steps: int) -> _Fit:
        y = self._y
        # A warp could squeeze a few repeated values, as pass or fail gives, without limit.
        warped = self._may_warp and not are_few(y)
        likelihood = MarginalLikelihood(self._views, start, y, self._span)
        return _Fit(*likelihood.descend(steps, warped=warped))

    def _surface(self, found: Hyperparameters) -> Conditioned:
        return Conditioned(self._views, self._y, np.zeros(len(self._y)), found, self._span)

    def _charged(self, fit: _Fit) -> _Fit:
        """Add what a ridge's directions or a jump's sides cost, since the same runs chose them."""
        if fit.found.part is None:
            return fit
        return fit._replace(cost=fit.cost + self._surface(fit.found).occam)

    def _bending(self, found: Hyperparameters) -> Array:
        """Return the directions, not yet in a ridge, along which the slope changes most."""
        slopes, known = self.slopes(found), _directions(found)
        slopes -= slopes.mean(axis=0)
        slopes -= slopes @ np.linalg.pinv(known) @ known
        return np.linalg.svd(slopes, full_matrices=False)[2][: 1 if len(known) else 2]

    def _grown(self, found: Hyperparameters) -> list[Hyperparameters]:
        """Return starts with one more direction."""
        weight = 0.0 if found.ridge is None else found.ridge[0]
        grown = (np.vstack([_directions(found), 0.3 * new]) for new in self._bending(found))
        return [replace(found, ridge=Ridge.parameters(weight, directions)) for directions in grown]

    def _jumps(self, plain: Hyperparameters, ridges: list[Hyperparameters]) -> list[_Fit]:
        """Return a fit with the likeliest jump, if there is a sign of one."""
        starts = np.vstack([np.eye(plain.n_inputs), *map(_directions, ridges)])
        # A kernel that is fitted to a jump is rough enough to hide it, so use a smooth one.
        own = plain.own.copy()
        own[: plain.n_inputs] = np.maximum(own, prior_mean(plain.n_inputs))[: plain.n_inputs]
        own[NOISE] = max(own[NOISE], _NOISE_OF_A_JUMP)
        smooth = replace(plain, own=own)
        gain, sides = self._surface(smooth).cut(starts)
        if gain < _LEAST_JUMP:
            return []
        fit = self._with_sides(replace(smooth, jump=np.append(0.0, sides)), 4)
        assert fit.found.jump is not None
        return [] if _follows_levels(self._views[0], fit.found.jump[1:]) else [self._charged(fit)]

    def _with_sides(self, start: Hyperparameters, rounds: int) -> _Fit:
        """Descend, and move the runs that fit better on the other side of the jump, in turn."""
        for _ in range(rounds):
            fit = self._descend(start, _WARM_STEPS)
            odds = self._surface(fit.found).side_odds
            # Only the worst few, since one run on the wrong side makes its neighbours look wrong.
            wrong = np.flatnonzero(odds < min(0.5 * odds.min(), 0.0))
            if not len(wrong):
                return fit
            assert fit.found.jump is not None
            jump = fit.found.jump.copy()
            jump[1 + wrong] *= -1
            start = replace(fit.found, jump=jump)
        return self._descend(start, _WARM_STEPS)


def _follows_levels(points: Array, sides: Array) -> bool:
    """Tell whether the sides only part the few values that one input was run at.

    A length scale explains that as well, and leaves no doubt about where a boundary lies.
    """
    for column in points.T:
        if are_few(column.round(6)):
            above, below = column[sides > 0], column[sides < 0]
            if not np.intersect1d(above.round(6), below.round(6)).size:
                return True
    return False


def _directions(found: Hyperparameters) -> Array:
    part = found.part
    return part.directions if isinstance(part, Ridge) else np.empty((0, found.n_inputs))
