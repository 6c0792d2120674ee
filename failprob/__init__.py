"""Failure probability and sensitivity of expensive models, in few solver runs."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `failprob --help` does not wait for SciPy.
_HOMES = {
    "FailprobWarning": "_errors",
    "InputError": "_errors",
    "ModelError": "_errors",
    "Beta": "inputs._families",
    "Exponential": "inputs._families",
    "Frechet": "inputs._families",
    "Gamma": "inputs._families",
    "Gumbel": "inputs._families",
    "GumbelMin": "inputs._families",
    "Lognormal": "inputs._families",
    "Normal": "inputs._families",
    "Triangular": "inputs._families",
    "Uniform": "inputs._families",
    "Weibull": "inputs._families",
    "Truncated": "inputs._marginal",
    "Inputs": "inputs._inputs",
    "Solver": "models._solver",
    "central_composite": "inputs._composite",
    "ReliabilityResult": "reliability._result",
    "GPRegressor": "estimators._gp",
    "SobolScreener": "estimators._screener",
    "FailureProbability": "pipelines._failure_probability",
    "ResponseSurface": "io._response_surface",
    "load_model": "io._model_file",
    "save_model": "io._model_file",
    "LimitStateClassifier": "estimators._classifier",
    "PolynomialSurface": "estimators._polynomial",
    "run_study": "ui._run_study",
    "EGRA": "pipelines._egra._estimator",
}
_SUBPACKAGES = ("reliability", "sensitivity")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
