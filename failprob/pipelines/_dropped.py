"""Put back the effect of inputs that screening dropped, lest the response be too narrow."""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import RidgeCV

from failprob._typing import Array
from failprob.inputs import Inputs, normal_scores

_FARTHEST = 8.0


@dataclass(frozen=True)
class DroppedEffect:
    """A linear or quadratic term in each dropped input, fitted to the surrogate's residuals.

    It is a function of the inputs, not a variance, so it has the right size under their own
    distributions even when the runs were spread wider. The kept inputs get a linear term too,
    because the surrogate has credited them with some of what the dropped ones did.
    """

    inputs: Inputs
    dropped: list[int]
    degree: int
    coef: Array
    intercept: float

    def __call__(self, X: Array) -> Array:
        return _features(X, self.inputs, self.dropped, self.degree) @ self.coef + self.intercept


def fit_dropped_effect(
    X: Array, residuals: Array, inputs: Inputs, dropped: list[int]
) -> tuple[DroppedEffect | None, Array]:
    """Return the effect, if it predicts held-out residuals, and the sizes of what is left."""
    best: tuple[DroppedEffect | None, Array] = (None, np.abs(residuals))
    if not dropped or len(X) < 5 or not residuals.any():
        return best
    for degree in (1, 2):
        ridge = RidgeCV(alphas=len(X) * np.logspace(-5, 2, 15), store_cv_results=True)
        ridge.fit(_features(X, inputs, dropped, degree), residuals)
        squares = ridge.cv_results_[:, ridge.cv_results_.mean(axis=0).argmin()]
        if squares.mean() < 0.95 * np.mean(best[1] ** 2):
            effect = DroppedEffect(inputs, dropped, degree, ridge.coef_, float(ridge.intercept_))
            best = (effect, np.sqrt(squares))
    return best


def _features(X: Array, inputs: Inputs, dropped: list[int], degree: int) -> Array:
    Z = np.clip(np.nan_to_num(normal_scores(inputs, X)), -_FARTHEST, _FARTHEST)
    return Z if degree == 1 else np.hstack([Z, Z[:, dropped] ** 2 / np.sqrt(2)])
