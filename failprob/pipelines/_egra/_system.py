"""Failure modes, and the system that they make up."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array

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


class Margin(Protocol):
    """One mode's margin in independent normal space, in units of its own that keep the sign."""

    def predict(self, U: Array) -> tuple[Array, Array]: ...
    def covariance(self, U: Array) -> Array: ...


class Surrogate(Margin, Protocol):
    """A margin that is learnt from runs."""

    def fit(self, U: Array, y: Array) -> None: ...
    def to_warped(self, y: Array) -> Array: ...
    def to_margin(self, z: Array) -> Array: ...
    def left_out(self) -> Array | None: ...


@dataclass(frozen=True)
class Belief:
    """The fitted surrogates of a system, each with the factor that widens its std."""

    surrogates: Sequence[Margin]
    inflation: Array
    sets: CutSets

    def moments(self, U: Array) -> tuple[Array, Array]:
        """Return the mean and std of every mode, each of shape (n, n_modes)."""
        means, stds = zip(*(surrogate.predict(U) for surrogate in self.surrogates), strict=True)
        return np.column_stack(means), np.maximum(np.column_stack(stds) * self.inflation, 1e-12)

    def margin(self, U: Array, deviations: Array) -> Array:
        """Return the system's margin with every mode moved by so many standard deviations."""
        mean, std = self.moments(U)
        return combine(mean + deviations[:, None] * std, self.sets)

    def score(self, U: Array) -> tuple[Array, Array]:
        """Return the system's margin in standard deviations, and the mode that decides it."""
        mean, std = self.moments(U)
        scores = mean / std
        score = combine(scores, self.sets)
        return score, np.argmax(scores == score[:, None], axis=1)
