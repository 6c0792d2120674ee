"""Fit and tune an RBF support vector machine (Jiang, Fu and Wu, section 2.2)."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from failprob._stored import Stored
from failprob._typing import Array
from failprob.estimators._groups import Labels
from failprob.kriging import kernel_sum

# Gamma times the number of inputs, smoothest first so that it wins a tie.
_GAMMAS = (0.01, 0.05, 0.25, 1.0, 4.0)
# A solver's labels have no noise, so the margin is hard. A wide kernel needs a larger C for that.
_PENALTIES = (100.0, 10.0, 1.0)
_TUNING_ROWS = 2000
# Labels that overlap at a large C would take minutes, and that setting loses anyway.
_TUNING_STEPS_A_ROW = 30


@dataclass(frozen=True)
class Machine(Stored, part="svm"):
    """The decision function (eq. 19): Gaussians around support vectors, plus a constant."""

    centres: Array
    weights: Array
    intercept: float
    gamma: float

    def __call__(self, X: Array, scale: Array | float = 1.0) -> Array:
        if not len(self.centres):
            return np.full(len(X), self.intercept)
        lengths = scale / np.sqrt(2 * self.gamma)
        return kernel_sum(X, self.centres, self.weights, length_scales=lengths) + self.intercept


@dataclass(frozen=True)
class Training:
    """Points of shape (n, d), with labels of shape (n_levels, n), one row for each level.

    The level is a further input of the machine, so the labels at levels beside the limit state
    shape it too (the reduction of ordinal to binary classification).
    """

    points: Array
    labels: NDArray[np.bool_]
    levels: Array

    def rows(self, keep: NDArray[np.bool_]) -> Self:
        return type(self)(self.points[keep], self.labels[:, keep], self.levels)

    def stacked(self) -> Array:
        n_levels, n = self.labels.shape
        return np.column_stack([np.tile(self.points, (n_levels, 1)), np.repeat(self.levels, n)])


def train(data: Training, C: float, gamma: float, *, trial: bool = False) -> Machine:
    """Solve the soft-margin problem (eq. 17 and 18). The machine's last input is the level."""
    points, labels = data.stacked(), data.labels.ravel()
    if labels.all() or not labels.any():
        return Machine(points[:0], np.empty(0), 1.0 if labels.any() else -1.0, gamma)
    steps = _TUNING_STEPS_A_ROW * len(labels) + 2000 if trial else -1
    with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        # The seed is unused, but without one SVC draws from NumPy's global state.
        svc = SVC(C=C, gamma=gamma, max_iter=steps, random_state=0).fit(points, labels)
    return Machine(svc.support_vectors_, svc.dual_coef_[0], float(svc.intercept_[0]), gamma)


def at_limit_state(machine: Machine, offset: Array, scale: Array) -> Machine:
    """Return the machine at level 0, with centres in physical units and each one only once."""
    centres, which = np.unique(machine.centres[:, :-1], axis=0, return_inverse=True)
    weights = machine.weights * np.exp(-machine.gamma * machine.centres[:, -1] ** 2)
    merged = np.bincount(which.ravel(), weights).astype(float)
    return Machine(offset + scale * centres, merged, machine.intercept, machine.gamma)


def cross_validate(
    data: Training, folds: Labels, C: float, gamma: float, *, trial: bool = False
) -> NDArray[np.bool_]:
    """Return the labels predicted for each fold from the others."""
    predicted = np.empty_like(data.labels)
    for fold in np.unique(folds):
        held = folds == fold
        machine = train(data.rows(~held), C, gamma, trial=trial)
        predicted[:, held] = machine(data.rows(held).stacked()).reshape(len(data.levels), -1) > 0
    return predicted


def tune(
    data: Training, folds: Labels, C: float | None, gamma: float | None
) -> tuple[float, float]:
    """Return the C and gamma with the fewest cross-validation errors, holding those given."""
    n, d = data.points.shape
    grid = [
        (penalty, width)
        for width in ([gamma] if gamma else [value / d for value in _GAMMAS])
        for penalty in ([C] if C else [value / min(width * d, 1) for value in _PENALTIES])
    ]
    if len(grid) == 1:
        return grid[0]
    if n > _TUNING_ROWS:
        keep = _sample_by_class(data.labels[len(data.levels) // 2])
        data, folds = data.rows(keep), folds[keep]
    return min(
        grid, key=lambda pair: np.sum(cross_validate(data, folds, *pair, trial=True) != data.labels)
    )


def _sample_by_class(labels: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Thin out the common class first: the rare one holds most of what is known."""
    rng, keep = np.random.default_rng(0), np.zeros(len(labels), dtype=bool)
    rare, common = sorted((np.flatnonzero(labels), np.flatnonzero(~labels)), key=len)
    keep[rng.permutation(rare)[: _TUNING_ROWS // 2]] = True
    keep[rng.permutation(common)[: _TUNING_ROWS - keep.sum()]] = True
    return keep
