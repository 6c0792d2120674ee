"""The posterior of a system of failure modes, and an importance sample of where it may fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from failprob._errors import InputError
from failprob._typing import Array
from failprob.pipelines._coherence import coherence
from failprob.pipelines._surrogate_error import Band, Interval, add_errors
from failprob.sampling import (
    Z95,
    RegionTracker,
    StandardMargin,
    WeightedSample,
    effective_size,
)

# A point this many std from failure adds nothing to any probability.
_SURELY_SAFE = 7.0
# A sample worth fewer points than this has lost the region. One worth this share of its size fits.
_LOST, _WELL_FITTED, _MOST_REFITS = 5, 0.04, 3

# Beyond this share of Pf, the posterior mean rests on far regions whose std is a guess.
LARGEST_CORRECTION = 0.12
# The share of the probability that noise decides, which is accepted as error. It takes about 50
# runs at the limit state to get there.
_LET_GO = 0.05

CutSets = tuple[tuple[int, ...], ...]


def cut_sets(system: Any, n_modes: int) -> CutSets:
    """Return the sets of modes whose joint failure fails the system."""
    if system is None or (isinstance(system, str) and system == "series"):
        return tuple((mode,) for mode in range(n_modes))
    if isinstance(system, str) and system == "parallel":
        return (tuple(range(n_modes)),)
    try:
        sets = tuple(tuple(cut) for cut in system)
    except TypeError:
        sets = ()
    modes = [mode for cut in sets for mode in cut]
    if not (sets and all(sets) and all(isinstance(mode, Integral) for mode in modes)):
        raise InputError(
            f"system must be 'series', 'parallel' or lists of column numbers, not {system!r}."
        )
    if n_modes and not all(0 <= mode < n_modes for mode in modes):
        raise InputError(f"system names a mode outside the model's columns 0 to {n_modes - 1}.")
    return sets


def combine(margins: Array, sets: CutSets) -> Array:
    """Return the system's margin from those of its modes, shape (n, n_modes)."""
    if margins.shape[1] == 1:
        return margins[:, 0]
    return np.min([margins[:, cut].max(axis=1) for cut in sets], axis=0)


class ModePosterior(Protocol):
    """One mode's margin in standard normal space, in units of its own that keep the sign."""

    def predict(self, U: Array) -> tuple[Array, Array]: ...
    def covariance(self, U: Array) -> Array: ...


def noise_of(mode: ModePosterior, U: Array) -> Array:
    """Return the part of a mode's std that is the solver's noise, if the mode estimates it."""
    return mode.noise(U) if hasattr(mode, "noise") else np.zeros(len(U))


def nearness(U: Array, runs: Array) -> Array:
    """Return a stand-in for a posterior covariance: a run informs as far as runs lie apart."""
    gaps = np.maximum(cdist(U, runs).min(axis=1), 1e-9)
    return np.exp(-0.5 * np.minimum((cdist(U, U) / np.median(gaps)) ** 2, 100))


@dataclass(frozen=True)
class PosteriorSample(WeightedSample):
    """Points that may fail. `score` is the margin in posterior standard deviations."""

    score: Array
    mode: NDArray[np.intp]  # the failure mode that decides each point
    variance: float  # of the estimate of Pf, from sampling
    coherence: float = 1.0  # the share of the misclassified probability that does not cancel
    noise_effect: float = 0.0  # what the solver's noise adds to Pf
    blurred: float = 0.0  # the probability whose sign the noise changes

    @classmethod
    def pooled(cls, parts: Sequence["PosteriorSample"]) -> "PosteriorSample":
        U, weights, score, mode = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("U", "weights", "score", "mode")
        )
        variance = sum(part.variance for part in parts) / len(parts) ** 2
        averages = (
            float(np.mean([getattr(part, name) for part in parts]))
            for name in ("coherence", "noise_effect", "blurred")
        )
        return cls(U, weights / len(parts), score, mode, variance, *averages)

    @cached_property
    def pf(self) -> float:
        """The posterior mean of Pf, as far as that is near the Pf of the surrogate's mean.

        Errors that average to zero still raise Pf, since more points lie on the safe side.
        """
        plain = self.probability(self.score <= 0)
        most = LARGEST_CORRECTION * min(plain, 1 - plain)
        return plain + float(np.clip(self.expected.sum() - plain, -most, most))

    @cached_property
    def failures(self) -> WeightedSample:
        return self.only(self.score <= 0)

    @cached_property
    def misclassified(self) -> Array:
        """Each point's share of the probability that is expected to have the wrong sign."""
        return self.weights * ndtr(-np.abs(self.score))

    @property
    def error(self) -> float:
        """The error in Pf that more runs would remove: about a quarter of the interval."""
        return self.net(self.misclassified.sum())

    def net(self, misclassified: float) -> float:
        """Return the error that a misclassified probability leaves in Pf, and that runs can remove.

        Averaging over noise takes four times the runs to halve an error, so that part is let go.
        """
        error = self.coherence * float(misclassified)
        return max(error - _LET_GO * self.blurred, error / 2)

    @cached_property
    def expected(self) -> Array:
        """Each point's share of the posterior mean of Pf."""
        return self.weights * ndtr(-self.score)

    @property
    def cov(self) -> float:
        """The sampling coefficient of variation of Pf."""
        return math.sqrt(self.variance) / self.pf if self.pf else math.inf

    def interval(self) -> Interval:
        """Return the 95 % interval of Pf, from the surrogate's error and the sampling's."""
        shift = Z95 * self.coherence
        (low, plain, high), pf = Band.of(self, self.score, shift, shift), self.pf
        if pf == 0:
            return 0.0, max(high, float(self.expected.sum()))
        low, high = low * pf / plain, high + pf - plain
        # A small chance of a large region escapes the band, but not the mean.
        high = max(high, pf + 2 * (self.expected.sum() - pf))
        sampling, noise = Z95 * self.cov * pf, abs(self.noise_effect)
        return add_errors(pf, (low, high), (pf - sampling, pf + sampling), (pf - noise, pf + noise))


@dataclass(frozen=True, eq=False)
class SystemPosterior:
    """The fitted surrogates of a system's modes, each with the factor that widens its std."""

    modes: Sequence[ModePosterior]
    inflation: Array
    sets: CutSets
    calibration: float = 1.0  # of the coherence

    @property
    def has_hidden_modes(self) -> bool:
        return any(getattr(mode, "has_hidden_modes", False) for mode in self.modes)

    def only(self, sets: CutSets) -> tuple["SystemPosterior", list[int]]:
        """Return the posterior of the modes in these cut sets, and those modes' numbers."""
        used = sorted({mode for cut in sets for mode in cut})
        modes, own = [self.modes[i] for i in used], tuple(tuple(map(used.index, c)) for c in sets)
        return replace(self, modes=modes, inflation=self.inflation[used], sets=own), used

    def moments(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std of every mode, each of shape (n, n_modes)."""
        found = (getattr(mode, "predict_sign", mode.predict)(U) for mode in self.modes)
        means, stds = zip(*found, strict=True)
        return np.column_stack(means), np.maximum(np.column_stack(stds) * self.inflation, 1e-12)

    def margin(self, U: Array, deviations: Array | float = 0.0) -> Array:
        """Return the system's margin with every mode moved by so many standard deviations."""
        mean, std = self.moments(U)
        return combine(mean + np.reshape(deviations, (-1, 1)) * std, self.sets)

    def score(self, U: Array) -> tuple[Array, NDArray[np.intp]]:
        """Return the system's margin in standard deviations, and the mode that decides it."""
        mean, std = self.moments(U)
        return self._decided(mean / std)

    def _decided(self, scores: Array) -> tuple[Array, NDArray[np.intp]]:
        score = combine(scores, self.sets)
        return score, np.argmax(scores == score[:, None], axis=1)

    def sample(
        self,
        tracker: RegionTracker,
        failures: Array,
        rng: np.random.Generator,
        *,
        search: bool = False,
    ) -> PosteriorSample:
        """Sample where the tracker last found failure, and move the tracker on.

        With `search`, or on losing the region, look afresh, also around the known `failures`.
        """
        if tracker.mixture is None or search:
            # One more normal variable stands for the surrogate's error.
            known = np.column_stack([failures, np.zeros(len(failures))])
            margin = StandardMargin(lambda V: self.margin(V[:, :-1], V[:, -1]), known.shape[1])
            tracker.search(margin, known, rng)
        for _ in range(_MOST_REFITS):
            found = self.draw(tracker, tracker.size, rng)
            size = effective_size(found.expected)
            if size < _LOST:
                return found if search else self.sample(tracker, failures, rng, search=True)
            tracker.follow(found.U, found.expected, rng)
            if size >= _WELL_FITTED * tracker.size:
                break
        return found

    def draw(self, tracker: RegionTracker, n: int, rng: np.random.Generator) -> PosteriorSample:
        """Sample the tracker's density as it is."""
        return self.assess(tracker.draw(n, rng), rng)

    def assess(self, drawn: WeightedSample, rng: np.random.Generator) -> PosteriorSample:
        """Return what the surrogates say of a sample.

        The solver's noise is drawn like one more input, since no run can remove it.
        """
        mean, std = self.moments(drawn.U)
        noise = np.column_stack([noise_of(mode, drawn.U) for mode in self.modes])
        noise = np.minimum(noise, std / self.inflation)
        std = np.sqrt(np.maximum(std**2 - (noise * self.inflation) ** 2, 1e-24))
        noisy = mean + noise * rng.standard_normal(mean.shape)
        score, mode = self._decided(noisy / std)
        weights, fails = drawn.weights, score <= 0
        if weights @ fails > 0.5:
            # Near 1, the error of the total weight would swamp the small probability of safety.
            weights = weights / weights.sum()
            errors = weights * (fails - weights @ fails)
        else:
            errors = weights * fails - weights @ fails / len(weights)
        smoothed = combine(mean / np.maximum(noise, 1e-100), self.sets)
        effect = float(weights @ (ndtr(-smoothed) - (smoothed <= 0)))
        blurred, variance = float(weights @ ndtr(-np.abs(smoothed))), float(errors @ errors)
        sample = PosteriorSample(drawn.U, weights, score, mode, variance, 1.0, effect, blurred)
        sample = sample.only(score < _SURELY_SAFE)
        density = sample.weights * np.exp(-0.5 * np.minimum(sample.score**2, 200))
        share = coherence(sample.U, density, sample.mode, self._errors, rng)
        return replace(sample, coherence=min(1.0, self.calibration * share))

    def _errors(self, mode: int, U: Array) -> tuple[Array, Array]:
        return self.modes[mode].covariance(U), noise_of(self.modes[mode], U)
