"""What a user looks at to judge a surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from failprob._typing import Function
from failprob.estimators import GPRegressor
from failprob.io import ResponseSurface
from failprob.kriging import Posterior
from failprob.sensitivity import (
    MainEffect,
    SensitivityResult,
    inputs_from_range,
    main_effects,
    surrogate_indices,
)

ASSUMED_INPUTS = (
    "Indices and main effects take the inputs as independent and normal, "
    "with the range of the runs as five standard deviations."
)
_CORRELATED = 0.5


@dataclass(frozen=True)
class Review:
    surface: ResponseSurface
    indices: SensitivityResult
    warnings: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "gp" if isinstance(self.surface.estimator, GPRegressor) else "polynomial"

    def statistics(self) -> dict[str, float | None]:
        names = ("r2", "cv_r2", "noise_std", "rcond", "log_likelihood")
        fitted = {name: getattr(self.surface.estimator, f"{name}_", None) for name in names}
        if self.kind == "polynomial":
            fitted["log_likelihood"] = _least_squares_log_likelihood(self.surface)
        return fitted

    def to_dict(self) -> dict[str, Any]:
        surface, estimator = self.surface, self.surface.estimator
        lengths = getattr(estimator, "length_scales_", None)
        return {
            "inputs": surface.inputs,
            "response": surface.response,
            "n_samples": len(surface.y),
            "model": self.kind,
            "options": estimator.get_params(),
            **self.statistics(),
            "length_scales": None
            if lengths is None
            else dict(zip(surface.inputs, lengths, strict=True)),
            "first_order": self.indices.first_order,
            "total": self.indices.total,
            "first_order_interval": self.indices.first_order_interval,
            "total_interval": self.indices.total_interval,
            "warnings": self.warnings,
        }


def review_surface(surface: ResponseSurface, warnings: list[str]) -> Review:
    indices = surrogate_indices(
        _model(surface),
        inputs_from_range(surface.X, surface.inputs),
        unexplained=1 - surface.estimator.cv_r2_,
        n_runs=len(surface.y),
    )
    return Review(surface, indices, (*warnings, *indices.warnings, *_correlation_warning(surface)))


def main_effects_of(surface: ResponseSurface) -> dict[str, MainEffect]:
    return main_effects(_model(surface), inputs_from_range(surface.X, surface.inputs), surface.X)


def _model(surface: ResponseSurface) -> Posterior | Function:
    estimator = surface.estimator
    return estimator.posterior_ if isinstance(estimator, GPRegressor) else surface.predict


def _least_squares_log_likelihood(surface: ResponseSurface) -> float | None:
    """With normal residuals; None for an exact fit, where it has no bound."""
    variance = np.mean((surface.y - surface.predict(surface.X)) ** 2)
    if variance <= 1e-26 * np.mean(surface.y**2):
        return None
    return float(-0.5 * len(surface.y) * (np.log(2 * np.pi * variance) + 1))


def _correlation_warning(surface: ResponseSurface) -> list[str]:
    varying = np.flatnonzero(np.ptp(surface.X, axis=0))
    if len(varying) < 2:
        return []
    matrix = np.triu(np.corrcoef(surface.X[:, varying], rowvar=False), 1)
    i, j = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    # Few runs are correlated by chance, with a std of about 1 / sqrt(n).
    if abs(matrix[i, j]) < max(_CORRELATED, min(3.5 / np.sqrt(len(surface.y)), 0.99)):
        return []
    return [
        f"'{surface.inputs[varying[i]]}' and '{surface.inputs[varying[j]]}' are correlated in the "
        f"table ({matrix[i, j]:.2f}), but these indices take them as independent. "
        "`failprob sensitivity` allows for correlation."
    ]
