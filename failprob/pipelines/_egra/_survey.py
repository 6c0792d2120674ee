"""What the surrogate believes about failure, as a weighted sample."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from failprob._typing import Array
from failprob.pipelines._egra._proposal import Proposal, by_levels, from_afar, wide_std
from failprob.pipelines._egra._system import Belief

_POINTS = 3000
_FINAL_COV = 0.008
_FINAL_POINTS = 1_000_000
Z95 = 1.96


@dataclass(frozen=True)
class Survey:
    """Points that may fail. `score` is the margin in posterior standard deviations."""

    U: Array
    weights: Array
    score: Array
    mode: Array  # the failure mode that decides each point
    variance: float  # of the estimate of Pf, from sampling

    def below(self, score: float) -> float:
        """Return the probability of a score up to this one; 0 gives the estimate of Pf."""
        return min(1.0, float(self.weights @ (self.score <= score)))

    @cached_property
    def pf(self) -> float:
        return self.below(0.0)

    @cached_property
    def doubt(self) -> Array:
        """Each point's share of the probability that is expected to be misclassified."""
        return self.weights * ndtr(-np.abs(self.score))

    @cached_property
    def risk(self) -> Array:
        return self.weights * ndtr(-self.score)

    @property
    def effective_size(self) -> float:
        risk = self.risk / max(self.risk.max(initial=0.0), 1e-300)
        return float(risk.sum() ** 2 / max(risk @ risk, 1e-300))

    @property
    def cov(self) -> float:
        """The sampling coefficient of variation of Pf."""
        return math.sqrt(self.variance) / self.pf if self.pf else math.inf

    def interval(self) -> tuple[float, float]:
        """Return Pf with the whole surface moved by 1.96 std either way, and the sampling error.

        Errors of opposite sign in different places would cancel; this does not count on it.
        """
        if self.pf == 0:
            return 0.0, max(self.below(Z95), float(self.risk.sum()))
        sampling = Z95 * self.cov * self.pf
        # A small chance of a large region escapes the 1.96 std surface, but not the mean.
        over = max(self.below(Z95), self.pf + 2 * self.doubt[self.score > 0].sum()) - self.pf
        under = self.pf - self.below(-Z95)
        low, high = self.pf - math.hypot(under, sampling), self.pf + math.hypot(over, sampling)
        return max(low, 0.0), min(high, 1.0)


class Surveyor:
    """Surveys one belief after another, each from the importance density of the last."""

    def __init__(self, d: int) -> None:
        self._d = d
        self._size = _POINTS + 60 * max(0, d - 10)
        self._proposal: Proposal | None = None
        self._risk = 0.5

    def survey(
        self, belief: Belief, known: Array, rng: np.random.Generator, *, search: bool = False
    ) -> Survey:
        """Sample the belief. With `search`, or on losing track, look for its regions afresh."""
        if self._proposal is None or search:
            self._search(belief, known, rng)
        for _ in range(3):
            found = self._draw(belief, self._size, rng)
            if found.effective_size >= 5:
                self._risk = float(found.risk.sum())
                self._proposal = Proposal.fit(found.U, found.risk, rng)
            elif search:
                break
            else:
                return self.survey(belief, known, rng, search=True)
            if found.effective_size >= 0.04 * self._size:
                break
        return found

    def final(self, belief: Belief, rng: np.random.Generator, n_samples: int | None) -> Survey:
        """Sample until the sampling error is small beside any that the surrogate leaves."""
        size = min(n_samples or _FINAL_POINTS, 5 * self._size)
        parts = [self._draw(belief, size, rng)]
        first = parts[0]
        wanted = (first.cov / _FINAL_COV) ** 2 if first.pf else 1.0
        if first.pf:
            wanted /= max(1.0, first.doubt.sum() / first.pf / 0.05) ** 2
        count = math.ceil(n_samples / size if n_samples else min(wanted, _FINAL_POINTS / size))
        parts += [self._draw(belief, size, rng) for _ in range(count - 1)]
        U, weights, score, mode = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("U", "weights", "score", "mode")
        )
        variance = sum(part.variance for part in parts) / len(parts) ** 2
        return Survey(U, weights / len(parts), score, mode, variance)

    def _draw(self, belief: Belief, n: int, rng: np.random.Generator) -> Survey:
        assert self._proposal is not None
        U, weights = self._proposal.draw(n, wide_std(self._risk, self._d), rng)
        score, mode = belief.score(U)
        keep, fails = score < 7.0, score <= 0
        if weights @ fails > 0.5:
            # Near 1, the error of the total weight would swamp the small probability of safety.
            weights /= weights.sum()
            errors = weights * (fails - weights @ fails)
        else:
            errors = weights * fails - weights @ fails / len(U)
        return Survey(U[keep], weights[keep], score[keep], mode[keep], float(errors @ errors))

    def _search(self, belief: Belief, known: Array, rng: np.random.Generator) -> None:
        # One more normal variable stands for the surrogate's error.
        def level(V: Array) -> Array:
            return belief.margin(V[:, :-1], V[:, -1])

        d = self._d
        points, self._risk = by_levels(level, d + 1, self._size // 4, rng)
        far = rng.standard_normal((1000, d + 1)) * max(2.0, wide_std(self._risk, d))
        starts = np.vstack([np.column_stack([known, np.zeros(len(known))])[-50:], far])
        groups = [points, from_afar(level, starts, rng)]
        parts = [Proposal.fit(g[:, :-1], np.ones(len(g)), rng) for g in groups if len(g)]
        self._proposal = Proposal.merge([self._proposal, *parts] if self._proposal else parts)
