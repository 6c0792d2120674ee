"""Ask any fitted estimator the same questions, through Pipelines and parameter searches."""

import inspect
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from failprob._random import draw_seed
from failprob._typing import Array


def steps_of(model: Any) -> list[Any]:
    """Return the estimators that a point passes through, in order."""
    if hasattr(model, "best_estimator_"):
        return steps_of(model.best_estimator_)
    if isinstance(model, Pipeline):
        active = [step for _, step in model.steps if step not in (None, "passthrough")]
        return [inner for step in active for inner in steps_of(step)]
    return [model]


def final_step(model: Any) -> Any:
    """Return the estimator that makes the prediction."""
    return steps_of(model)[-1]


def as_fitted(model: Any, X: Array) -> Any:
    """Return X as the model saw it in `fit`: with column names if it had them."""
    names = getattr(model, "feature_names_in_", None)
    if names is None:
        return X
    import pandas as pd

    return pd.DataFrame(X, columns=names)


def final_features(model: Any, X: Array) -> Any:
    """Return X as the final step receives it."""
    steps = steps_of(model)
    features = as_fitted(steps[0], X)
    for step in steps[:-1]:
        features = step.transform(features)
    return features


def has_std(model: Any) -> bool:
    """Return whether the model predicts its own standard deviation."""
    return "return_std" in inspect.signature(final_step(model).predict).parameters


def predict_mean(model: Any, X: Array) -> Array:
    """Return the prediction at physical points, shape (n,)."""
    return np.asarray(final_step(model).predict(final_features(model, X)), dtype=float).ravel()


def predict_with_std(model: Any, X: Array) -> tuple[Array, Array | None]:
    """Return the prediction at physical points and its std, or None if the model has none."""
    if not has_std(model):
        return predict_mean(model, X), None
    mean, std = final_step(model).predict(final_features(model, X), return_std=True)
    return np.asarray(mean, dtype=float).ravel(), np.asarray(std, dtype=float).ravel()


def dropped_inputs(model: Any, n_inputs: int) -> tuple[int, ...]:
    """Return the columns of X that feature selectors keep from the final step.

    Columns are followed through selectors and one-to-one steps such as scalers, up to the first
    step that mixes them.
    """
    kept = np.arange(n_inputs)
    for step in steps_of(model)[:-1]:
        if hasattr(step, "get_support"):
            kept = kept[step.get_support()]
        elif not _is_one_to_one(step, len(kept)):
            break
    return tuple(int(j) for j in np.setdiff1d(np.arange(n_inputs), kept))


def _is_one_to_one(step: Any, n_columns: int) -> bool:
    if not hasattr(step, "get_feature_names_out"):
        # A plain function of the columns, such as a logarithm, has no names to give.
        return getattr(step, "n_features_in_", None) == n_columns and hasattr(step, "func")
    names = getattr(step, "feature_names_in_", [f"x{j}" for j in range(n_columns)])
    return list(step.get_feature_names_out()) == list(names)


def seeded_clone(model: Any, rng: np.random.Generator) -> Any:
    """Return an unfitted copy in which every step without a seed has one from `rng`."""
    copy = clone(model)
    unseeded = [
        name
        for name, value in copy.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    copy.set_params(**{name: draw_seed(rng) for name in sorted(unseeded)})
    return copy  # A FrozenEstimator's set_params returns nothing.


def clone_sharing(estimator: Any, *shared: str) -> Any:
    """Return an unfitted copy that shares these parameters with the original.

    A deep copy of the model or of a callback would split its journal and its counters.
    """
    params = estimator.get_params(deep=False)
    return type(estimator)(
        **{name: v if name in shared else clone(v, safe=False) for name, v in params.items()}
    )
