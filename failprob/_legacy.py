"""What files of release 0.1 need. Nothing else in the package knows their layout.

Its pickles and MLflow models name private paths, and its journal keys are digests of such pickles.
"""

import sys
from ast import literal_eval
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

_FAMILIES = "Beta Exponential Frechet Gamma Gumbel GumbelMin Lognormal Normal Triangular Uniform"
_EGRA_PARTS = """coordinates.Coordinates crashes.CrashRegion crashes._NearestRun design.Prober
default.DefaultLearner evidence.Covariance margin_gp.MarginGP options.Plan proposal.Proposal
published.PublishedLearner region.Region runs.Runs survey.Survey survey.Surveyor system.Belief
warp.Warp wrapped.Plain wrapped.Wrapped"""
# Each old path, and the path today. None stands for a `Bag`. A module that still exists finds its
# old names if it defines a `Stored` class, or else by `__getattr__ = old_names(__name__)`.
HOMES: dict[str, str | None] = {
    "_kriging._posterior.Posterior": "kriging.Posterior",
    "estimators._classifier.LimitStateClassifier": "LimitStateClassifier",
    "estimators._gp.GPRegressor": "GPRegressor",
    "estimators._polynomial.PolynomialSurface": "PolynomialSurface",
    "estimators._polynomial.Surface": "estimators._polynomial.Surface",
    "estimators._screener.SobolScreener": "SobolScreener",
    "estimators._svm.Machine": "estimators._svm.Machine",
    **{f"inputs._families.{name}": name for name in [*_FAMILIES.split(), "Weibull"]},
    "inputs._inputs.Inputs": "Inputs",
    "inputs._marginal.SciPyMarginal": "inputs._marginal.SciPyMarginal",
    "inputs._marginal.Truncated": "Truncated",
    "io._response_surface.ResponseSurface": "ResponseSurface",
    "models._runs._local.Processes": None,
    "models._solver.Solver": "Solver",
    "pipelines._egra._estimator.EGRA": "EGRA",
    **dict.fromkeys(f"pipelines._egra._{path}" for path in _EGRA_PARTS.split()),
    "pipelines._failure_probability.FailureProbability": "FailureProbability",
    "pipelines._margin.Coding": "pipelines._margin.Coding",
    "pipelines._margin.Margin": "pipelines._margin.SurrogateMargin",
    "reliability._result.Estimate": "reliability.Estimate",
    "reliability._result.ReliabilityResult": "ReliabilityResult",
    "sensitivity._result.MainEffect": "sensitivity.MainEffect",
    "sensitivity._result.SensitivityResult": "sensitivity.SensitivityResult",
}
# Private attributes: those that are now stored without the underscore, and those not stored.
_RENAMED = """_base _distribution _factor _files _folder _frozen _function _given _high _kept _low
_lower _machine _margin _nominal _path _posterior _retries _scale _shape _support _upper _version"""
_NOT_STORED = ("_distribution", "_frozen", "_log_mean", "_log_std", "_mirror", "_whitener")

# The defaults of each class and function, as "name=value", or only the name for None.
_SAMPLING = "n_samples target_cov max_evaluations random_state callback"
_SEARCH = "step=1e-3 tolerance=1e-3 max_iterations=100 max_evaluations callback"
_KERNEL = "estimator='auto' groups intermediates random_state"
_DEFAULTS = {
    "Coding": "failure=True labels=(False,True) threshold=0.0 notes=() doubts=()",
    "Estimate": "pf_interval",
    "FailureProbability": "method='importance' n_samples target_cov n_resamples=10 g n_check=0 "
    "failure_label random_state",
    "GPRegressor": "trend='constant' kernel='squared_exponential' noise=0.0 optimizer='gradient' "
    "bounds=True length_scales",
    "Inputs.sample": "method='random' random_state",
    "LimitStateClassifier": "C gamma threshold n_levels=1",
    "MainEffect": "lower upper",
    "Margin": "scorer='predict'",
    "PolynomialSurface": "degree=2 interactions=True",
    "ReliabilityResult": "warnings=() cov n_failed_runs=0 includes_surrogate_error design_point "
    "importance history=()",
    "SensitivityResult": "converged=True warnings=() n_failed_runs=0 outputs shapley "
    "shapley_interval importance importance_interval main_effects",
    "SobolScreener": "threshold=0.05 k method='auto' inputs",
    "amv": f"iterate=True {_SEARCH}",
    "central_composite": "half_width=3.0 corners=True",
    "failure_importance": "n_samples=16000 random_state",
    "fast": "n_samples n_harmonics=6 random_state",
    "form": _SEARCH,
    "gp_sobol": "n_samples half_width=3.0 trend='constant' noise=0.0 groups random_state",
    "kernel": f"inputs {_KERNEL}",
    "kernel_sequential": f"max_evaluations=2048 tolerance=1e-3 callback {_KERNEL}",
    "run_study": "out seed overrides track=True client",
    "save_model": "inputs response X",
    "shapley": "n_samples=4096 random_state",
    "sobol": "n_samples=1024 sampling='sobol' groups random_state",
    "subset": f"level_probability=0.1 {_SAMPLING}",
    **dict.fromkeys(("importance", "lhs", "monte_carlo"), _SAMPLING),
    **dict.fromkeys(("load_model", "EGRA.predict", "GPRegressor.predict"), ""),
    "ResponseSurface.predict": "",
}
_POSITIONAL: dict[str, Any] = {"failure_importance": [None], "gp_sobol": [None], "predict": [False]}


class Bag:
    """The attributes of an object whose class is gone, for its owner's `_restore` to read."""


@cache
def _find(path: str) -> Any:
    if (home := HOMES[path]) is None:
        return type(path.rpartition(".")[2], (Bag,), {})
    module, _, name = f"failprob.{home}".rpartition(".")
    return getattr(import_module(module), name)


def old_names(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for a module, which finds the classes that it used to hold."""

    def find(name: str) -> Any:
        if (path := f"{module}.{name}".removeprefix("failprob.")) not in HOMES:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _find(path)

    return find


class _OldModules:
    """Lets `import` find a module that is gone. It is asked only after the usual finders."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        known = any(f"failprob.{old}".startswith(f"{name}.") for old in HOMES)
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


def install() -> None:
    sys.meta_path.append(_OldModules())


def is_ours(module: str) -> bool:
    return module.partition(".")[0] == "failprob"


def is_our_function(value: Any) -> bool:
    """Tell a function or method of failprob's from a closure, and from a user's wrapper of it."""
    if not isinstance(value, FunctionType) or "<" in value.__qualname__:
        return False
    return is_ours(value.__globals__.get("__name__", ""))


def old_path(cls: Any) -> str | None:
    """Return where release 0.1 had this class."""
    if not isinstance(cls, type) or not is_ours(cls.__module__):
        return None
    named = (old for old, new in HOMES.items() if (new or old).split(".")[-1] == cls.__name__)
    return next((old for old in named if _find(old) is cls), None)


def _keywords(name: str) -> dict[str, Any]:
    pairs = (word.partition("=") for word in _DEFAULTS.get(name, "").split())
    return {key: literal_eval(value or "None") for key, _, value in pairs}


def old_defaults(function: FunctionType) -> tuple[Any, Any] | None:
    """Return the positional and the keyword defaults that a function had, if they are listed."""
    if function.__qualname__ not in _DEFAULTS:
        return None
    return tuple(_POSITIONAL.get(function.__name__, ())), _keywords(function.__qualname__)


def _stored_names(names: dict[str, Any]) -> dict[str, str]:
    """Return the stored name of each old attribute, given those of today's."""
    ours = {f"_{name}": name for name in names.values() if f"_{name}" in _RENAMED.split()}
    return ours | {key: name for key, name in names.items() if name == f"own {key}"}


def from_release(state: dict[str, Any], names: dict[str, Any]) -> dict[str, Any]:
    """Return old attributes under their stored names."""
    renamed = _stored_names(names)
    return {renamed.get(key, key): value for key, value in state.items()}


def to_release(value: Any, state: dict[str, Any], names: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes that an object had, from its stored state less the defaults."""
    renamed = {name: key for key, name in _stored_names(names).items()}
    name = next(filter(None, map(old_path, type(value).__mro__)), "").rpartition(".")[2]
    old = _keywords(name) | {renamed.get(key, key): item for key, item in state.items()}
    if name == "Solver":
        processes = _find("models._runs._local.Processes")()
        vars(processes).update(_idle=[], _all=set())
        old |= {"_journal": None, "_client": None, "_processes": processes}
    # The key held SciPy's object with its random state, which no parameter gives back.
    return old | {key: item for key, item in vars(value).items() if key in _NOT_STORED}


def egra_record(state: dict[str, Any]) -> dict[str, Any]:
    """Return the runs and the last fit of an EGRA, which was stored with all its working parts."""
    import numpy as np

    plan, history = state["_plan"], state["_history"]
    learner, runs = plan.learner, plan.learner.runs
    names = "preset system max_evaluations tolerance n_initial bounds batch_size sampling n_samples"
    options = {name: state[name] for name in names.split()}
    options |= {
        "inputs": learner.inputs,
        "on_failure": learner.on_failure,
        "seed": vars(learner)["_seed"],
    }
    own = None if state["surrogate"] is None else vars(learner)["_make_surrogate"].args[0]
    ends = [estimate.n_evaluations for estimate in history[:-1]]
    rounds = zip(np.split(runs.X, ends), np.split(runs.Y, ends), strict=True)
    best = [vars(surrogate).get("_best") for surrogate in learner.surrogates]
    last_fit = best and {
        "hyperparameters": [pair and np.append(*pair) for pair in best],
        "inflation": learner.belief.inflation,
        "converged": learner.satisfied,
    }
    return {
        "options": options | {"surrogate": own, "n_workers": plan.batch},
        "rounds": [(X, Y) for X, Y in rounds if len(X)],
        "history": history,
        "n_spent": state["_asked"],
        "result": state["_result"],
        "last_fit": last_fit or None,
    }
