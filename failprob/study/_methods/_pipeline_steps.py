"""The estimators that a study file may name. It can import and run nothing else."""

from importlib import import_module
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from sklearn.pipeline import Pipeline, make_pipeline

from failprob._errors import InputError, suggest
from failprob.inputs import Inputs

_TRANSFORMERS = {
    "SobolScreener": "failprob",
    **dict.fromkeys(("StandardScaler", "PolynomialFeatures"), "sklearn.preprocessing"),
}
_PREDICTORS = {
    **dict.fromkeys(("GPRegressor", "PolynomialSurface", "LimitStateClassifier"), "failprob"),
    **dict.fromkeys(("LinearRegression", "Ridge"), "sklearn.linear_model"),
    **dict.fromkeys(("SVR", "SVC"), "sklearn.svm"),
    **dict.fromkeys(
        ("RandomForestRegressor", "RandomForestClassifier", "GradientBoostingRegressor"),
        "sklearn.ensemble",
    ),
}
_HOMES = _TRANSFORMERS | _PREDICTORS
# These would print into the JSON output, change the runs in place, or are the study's to set.
_RESERVED = ("verbose", "copy", "copy_X", "inputs")
_MOST_STEPS = 10


def _estimator(name: str) -> Any:
    return getattr(import_module(_HOMES[name]), name)


def _read_step(step: Any) -> dict[str, dict[str, Any]]:
    """Return `Name` or `Name: {parameters}` in the second form."""
    if isinstance(step, str):
        step = {step: None}
    if not isinstance(step, dict) or len(step) != 1:
        raise ValueError("a step is a name, or one name with its parameters: `SVC: {C: 10}`")
    ((name, params),) = step.items()
    if name not in _HOMES:
        raise ValueError(f"unknown step {name!r:.60}. {suggest(name, _HOMES)}")
    if not isinstance(params, dict | None):
        raise ValueError(f"the parameters of {name} must be keys with values")
    known = [key for key in _estimator(name)().get_params() if key not in _RESERVED]
    for key in params or {}:
        if key not in known:
            raise ValueError(f"{name} has no parameter {key!r:.60}. {suggest(key, known)}")
    return {name: params or {}}


Step = Annotated[dict[str, dict[str, Any]], BeforeValidator(_read_step)]
Steps = Annotated[list[Step], Field(min_length=1, max_length=_MOST_STEPS)]


def build_pipeline(steps: Steps, inputs: Inputs) -> Pipeline:
    """Return the unfitted Pipeline."""
    named = [next(iter(step.items())) for step in steps]
    for place, (name, _) in enumerate(named, start=1):
        if place < len(named) and name in _PREDICTORS:
            raise InputError(f"{name} makes the prediction, so it must be the last of the steps.")
        if place == len(named) and name not in _PREDICTORS:
            raise InputError(f"The last step must predict. {suggest('', _PREDICTORS)}")
    estimators = [_estimator(name)(**params) for name, params in named]
    if named[0][0] == "SobolScreener":
        estimators[0].set_params(inputs=inputs)
    if named[-1][0] == "LimitStateClassifier":
        if estimators[-1].threshold not in (None, 0):
            raise InputError("The study's `failure` sets the threshold of LimitStateClassifier.")
        estimators[-1].set_params(threshold=0.0)
    return make_pipeline(*estimators)
