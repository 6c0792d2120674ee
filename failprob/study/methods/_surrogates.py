"""The study methods rsm, rsm_gp, sobol_svm and pipeline: their keys, designs and surrogates."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from sklearn.pipeline import Pipeline, make_pipeline

from failprob._errors import InputError, suggest
from failprob._typing import Array
from failprob.estimators import (
    GPRegressor,
    LimitStateClassifier,
    PolynomialSurface,
    SobolScreener,
    count_terms,
)
from failprob.inputs import Inputs, box_design, central_composite
from failprob.sensitivity import pick_freeze_design
from failprob.study.methods import Context, Method, Outcome, Problem
from failprob.study.methods._recipe import Recipe, Sampling, SurrogateSettings, rehearse, run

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

_BLOCKS, _LEAST_BLOCKS = 50, 8
_MOST_INPUTS_WITH_CROSS_TERMS = 17  # Past this the corners double, to 512.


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


class RsmSettings(SurrogateSettings):
    """A polynomial. By default it has cross terms where the design for them is affordable."""

    degree: Literal[1, 2] = 2
    interactions: bool | None = None
    design: Literal["central_composite", "box"] = "central_composite"
    bounds: float = Field(3.0, gt=0, le=8)


class RsmGpSettings(SurrogateSettings):
    """A GP on a uniform Latin hypercube in u = +-bounds (McFarland et al., section 4.2)."""

    bounds: float = Field(3.0, gt=0, le=8)
    trend: Literal["constant", "linear"] = "constant"
    kernel: Literal["squared_exponential", "matern52"] = "squared_exponential"
    noise: float | Literal["fit"] = 0.0


class SobolSvmSettings(SurrogateSettings):
    """Jiang, Fu and Wu's four steps. They state a threshold of 0.05, and apply 0.01."""

    threshold: float = Field(0.01, ge=0, le=1)
    C: float | None = Field(None, gt=0)
    gamma: float | None = Field(None, gt=0)
    n_levels: int = 9


class PipelineSettings(SurrogateSettings):
    """Steps and a design of the user's choice."""

    steps: Steps
    design: Literal["box", "lhs", "sobol", "random", "pick_freeze", "central_composite"] = "box"
    bounds: float = Field(3.0, gt=0, le=8)
    sampling: Sampling = "importance"


def _cross_terms(inputs: Inputs, settings: RsmSettings) -> bool:
    if settings.degree == 1 or settings.interactions is not None:
        return settings.degree == 2 and bool(settings.interactions)
    if len(inputs) > _MOST_INPUTS_WITH_CROSS_TERMS:
        return False
    composite = settings.design == "central_composite"
    needed = len(central_composite(inputs)) if composite else 2 * count_terms(len(inputs), 2, True)
    return needed <= settings.n_training(default=needed)


def _rsm(inputs: Inputs, settings: RsmSettings, rng: np.random.Generator) -> Recipe:
    d = len(inputs)
    surface = PolynomialSurface(degree=settings.degree, interactions=_cross_terms(inputs, settings))
    if settings.design == "central_composite":
        X = central_composite(inputs, half_width=settings.bounds, corners=surface.interactions)
        settings.afford(len(X), "the central composite design")
        return Recipe(X, surface)
    n_terms = count_terms(d, surface.degree, surface.interactions)
    settings.afford(n_terms, "the polynomial")
    return Recipe(
        box_design(inputs, settings.n_training(3 * n_terms), settings.bounds, rng), surface
    )


def _rsm_gp(inputs: Inputs, settings: RsmGpSettings, rng: np.random.Generator) -> Recipe:
    gp = GPRegressor(trend=settings.trend, kernel=settings.kernel, noise=settings.noise)
    return _on_design("box", gp, inputs, settings, rng)


def _sobol_svm(inputs: Inputs, settings: SobolSvmSettings, rng: np.random.Generator) -> Recipe:
    svm = LimitStateClassifier(
        C=settings.C, gamma=settings.gamma, threshold=0.0, n_levels=settings.n_levels
    )
    surrogate = make_pipeline(SobolScreener(settings.threshold), svm)
    return _on_design("pick_freeze", surrogate, inputs, settings, rng)


def _pipeline(inputs: Inputs, settings: PipelineSettings, rng: np.random.Generator) -> Recipe:
    return _on_design(
        settings.design, build_pipeline(settings.steps, inputs), inputs, settings, rng
    )


def _on_design(
    design: str, surrogate: Any, inputs: Inputs, settings: Any, rng: np.random.Generator
) -> Recipe:
    d = len(inputs)
    if design == "pick_freeze":
        X = _pick_freeze_design(inputs, settings, rng)
        return Recipe(X, surrogate, n_draws=len(X) // (d + 1))
    if design == "central_composite":
        X = central_composite(inputs, half_width=settings.bounds)
        settings.afford(len(X), "the central composite design")
        return Recipe(X, surrogate)
    settings.afford(3, "a surrogate")
    n = settings.n_training(default=max(40, 10 * d))
    if design == "box":
        return Recipe(box_design(inputs, n, settings.bounds, rng), surrogate)
    return Recipe(inputs.sample(n, method=design, random_state=rng), surrogate, n_draws=n)


def _pick_freeze_design(
    inputs: Inputs, settings: SurrogateSettings, rng: np.random.Generator
) -> Array:
    if not inputs.independent:
        raise InputError(
            "A pick-freeze design needs independent inputs, and these are correlated. Use "
            "method: pipeline with design: lhs, or rsm_gp, or egra."
        )
    size = len(inputs) + 1
    settings.afford(_LEAST_BLOCKS * size, f"a pick-freeze design of {_LEAST_BLOCKS} blocks")
    n_blocks = settings.n_training(default=_BLOCKS * size) // size
    return pick_freeze_design(inputs, n_blocks, method="lhs", rng=rng, first_order=False)


def _method(name: str, schema: type[SurrogateSettings], plan: Callable[..., Recipe]) -> Method:
    def check(problem: Problem, settings: Any, context: Context) -> None:
        recipe = plan(problem.inputs, settings, np.random.default_rng(context.seed))
        rehearse(recipe, problem, settings)

    def carry_out(problem: Problem, settings: Any, context: Context) -> Outcome:
        rng = np.random.default_rng(context.seed)
        return run(name, plan(problem.inputs, settings, rng), problem, settings, context, rng)

    return Method(name, schema, carry_out, check=check)


METHODS = [
    _method("rsm", RsmSettings, _rsm),
    _method("rsm_gp", RsmGpSettings, _rsm_gp),
    _method("sobol_svm", SobolSvmSettings, _sobol_svm),
    _method("pipeline", PipelineSettings, _pipeline),
]
