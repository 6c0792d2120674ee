"""Each estimator's fitted state as a model file stores it: JSON numbers, and arrays.

The fields are listed here rather than taken from the estimators, because the format is fixed
and their internals are not.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeInt

from failprob._typing import Array
from failprob.estimators import MAX_ROWS, Surface
from failprob.kriging import Posterior

Reader = Callable[..., Array]
_Positive = Annotated[FiniteFloat, Field(gt=0)]
_NotNegative = Annotated[FiniteFloat, Field(ge=0)]


class GPState(BaseModel):
    kind: Literal["gp"] = "gp"
    kernel: Literal["squared_exponential", "matern52"]
    trend_columns: list[NonNegativeInt]
    y_offset: FiniteFloat
    y_scale: _Positive
    variance: _NotNegative
    nugget: _NotNegative
    jitter: _NotNegative
    log_likelihood: float | None
    rcond: _NotNegative


class PolynomialState(BaseModel):
    kind: Literal["polynomial"] = "polynomial"
    terms: list[tuple[NonNegativeInt, NonNegativeInt]] = Field(min_length=1)
    r2: float | None
    cv_r2: float | None
    noise_std: float | None
    rcond: _NotNegative


def _gp_shapes(n: int, d: int, n_trend: int) -> dict[str, tuple[int, ...]]:
    return {
        **dict.fromkeys(("x_offset", "x_scale", "length_scales"), (d,)),
        **dict.fromkeys(("weights", "loo_residuals", "loo_std"), (n,)),
        "coefficients": (1 + n_trend,),
    }


def store_gp(posterior: Posterior) -> tuple[GPState, dict[str, Array]]:
    arrays = {name: getattr(posterior, name) for name in _gp_shapes(0, 0, 0)}
    arrays["cholesky"] = np.concatenate([row[: i + 1] for i, row in enumerate(posterior.cholesky)])
    return GPState(**_numbers(posterior, GPState)), arrays


def restore_gp(state: GPState, X: Array, y: Array, read: Reader) -> Posterior:
    n, d = X.shape
    if n > MAX_ROWS or any(j >= d for j in state.trend_columns) or state.jitter > state.nugget:
        raise ValueError("its sizes or variances contradict each other")
    shapes = _gp_shapes(n, d, len(state.trend_columns))
    arrays = {name: read(name, shape) for name, shape in shapes.items()}
    packed = read("cholesky", (n * (n + 1) // 2,))
    cholesky = np.zeros((n, n))
    for i in range(n):
        start = i * (i + 1) // 2
        cholesky[i, : i + 1] = packed[start : start + i + 1]
    if min(cholesky.diagonal().min(), arrays["length_scales"].min(), arrays["x_scale"].min()) <= 0:
        raise ValueError("a scale or a pivot is not positive")
    fields = _fields(state)
    fields.update(arrays, trend_columns=np.array(state.trend_columns, dtype=np.intp))
    return Posterior(X=X, y=y, cholesky=cholesky, **fields)


def store_polynomial(surface: Surface) -> tuple[PolynomialState, dict[str, Array]]:
    names = ("centre", "scale", "coef", "cv_predictions")
    state = PolynomialState(**_numbers(surface, PolynomialState))
    return state, {name: getattr(surface, name) for name in names}


def restore_polynomial(state: PolynomialState, X: Array, y: Array, read: Reader) -> Surface:
    n, d = X.shape
    scale = read("scale", (d,))
    if max(map(max, state.terms)) > d or scale.min() <= 0:
        raise ValueError("its terms or scales do not fit its inputs")
    fields = _fields(state)
    fields["terms"] = np.array(state.terms, dtype=np.int64)
    return Surface(
        centre=read("centre", (d,)),
        scale=scale,
        coef=read("coef", (len(state.terms),)),
        y=y,
        cv_predictions=read("cv_predictions", (n,), finite=False),
        **fields,
    )


def _numbers(fitted: object, schema: type[BaseModel]) -> dict[str, Any]:
    names = (name for name in schema.model_fields if name != "kind")
    return {name: np.asarray(getattr(fitted, name)).tolist() for name in names}


def _fields(state: BaseModel) -> dict[str, Any]:
    """JSON has no NaN, so an undefined figure is stored as null."""
    return {name: np.nan if value is None else value for name, value in state if name != "kind"}
