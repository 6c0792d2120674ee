"""Refit a surrogate without each fold of the runs, for held-out predictions and a jackknife."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from failprob._typing import Array
from failprob.estimators import (
    Labels,
    LimitStateClassifier,
    SobolScreener,
    UnderdeterminedWarning,
    deal_folds,
    row_groups,
)
from failprob.pipelines._margin import SurrogateMargin
from failprob.pipelines._surrogate import final_step


@dataclass(frozen=True)
class Refits:
    """The refitted surrogates, and each run's margin by the one that did not see it (or NaN)."""

    margins: list[SurrogateMargin]
    held_out: Array
    groups: Labels


def refit_folds(
    margin: SurrogateMargin, X: Array, y: NDArray[Any], n_folds: int, rng: np.random.Generator
) -> Refits | None:
    """Return the refits, or None if there are under three folds or most cannot be fitted."""
    if isinstance(final_step(margin.model), FrozenEstimator):
        return None  # It would keep what it may have learnt from the held-out runs.
    groups = row_groups(X)
    n_groups = int(groups.max()) + 1
    n_folds = min(n_folds, n_groups)
    if n_folds < 3:
        return None
    folds = deal_folds(groups, rng.random(n_groups)[groups], n_folds)
    template, margins, held_out = _template(margin.model), [], np.full(len(X), np.nan)
    for fold in range(n_folds):
        held = folds == fold
        model = _try_fit(template, margin.features(X[~held]), y[~held])
        if model is not None and len(getattr(model, "classes_", "ab")) == 2:
            margins.append(replace(margin, model=model))
            held_out[held] = margins[-1](X[held])
    return Refits(margins, held_out, groups) if len(margins) > max(n_folds / 2, 2) else None


def _template(model: Any) -> Any:
    """Return an unfitted copy that keeps what its searches chose, which would be slow to repeat."""
    if hasattr(model, "best_estimator_"):
        return _template(model.best_estimator_)
    if isinstance(model, Pipeline):
        return Pipeline([(name, _template(step)) for name, step in model.steps])
    if isinstance(model, SobolScreener):
        return FrozenEstimator(model)
    if isinstance(model, LimitStateClassifier):
        return clone(model).set_params(C=model.C_, gamma=model.gamma_)
    return clone(model, safe=False)


def _try_fit(template: Any, X: Any, y: NDArray[Any]) -> Any:
    with warnings.catch_warnings():
        # The fit to all the runs has said what there is to say.
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", UnderdeterminedWarning)
        try:
            return clone(template).fit(X, y)
        except (ValueError, UnderdeterminedWarning):  # Too few rows, or one class.
            return None
