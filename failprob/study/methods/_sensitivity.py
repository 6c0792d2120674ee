"""The study methods `sobol`, `fast`, `gp_sobol`, `kernel` and `shapley`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictInt

from failprob import sensitivity
from failprob._errors import InputError
from failprob._typing import Array
from failprob.io import assign_roles, read_table
from failprob.sensitivity import (
    N_REPEATS,
    SensitivityResult,
    checked_size,
    count,
    curve_length,
    default_size,
    kinds_of,
    outputs_of,
    require_enough,
    require_independent,
    subsets,
)
from failprob.study.methods import Context, Method, Metrics, Outcome, Problem, Settings
from failprob.study.spec._key_errors import at

Count = Annotated[StrictInt, Field(ge=8, le=10**8)] | None
Groups = dict[str, list[str]] | None

_MAX_LOGGED_STEPS = 200


class Sized(Settings):
    n_samples: Count = None
    max_evaluations: Count = None

    def size(self, default: int, runs_each: int = 1) -> int:
        """Return `n_samples`, or else what the budget pays for, or else the default."""
        if self.max_evaluations is None:
            return self.n_samples or default
        if self.n_samples and self.n_samples * runs_each > self.max_evaluations:
            raise InputError(
                f"n_samples = {self.n_samples:,} needs {self.n_samples * runs_each:,} runs, "
                f"but max_evaluations is {self.max_evaluations:,}."
            )
        if self.max_evaluations < 8 * runs_each:
            raise InputError(f"max_evaluations must be at least {8 * runs_each:,} here.")
        return self.n_samples or self.max_evaluations // runs_each


class Sobol(Sized):
    sampling: Literal["sobol", "lhs", "random"] = "sobol"
    groups: Groups = None


class Fast(Sized):
    n_harmonics: StrictInt = Field(6, ge=1, le=100)


class GPSobol(Sized):
    half_width: float = Field(3.0, gt=0, le=8)
    trend: Literal["constant", "linear"] = "constant"
    noise: Annotated[float, Field(ge=0)] | Literal["fit"] = 0.0
    groups: Groups = None


class Kernel(Sized):
    table: str | None = None
    tolerance: float = Field(1e-3, gt=0, lt=1)
    estimator: Literal["auto", "isk", "surrogate"] = "auto"
    groups: Groups = None
    intermediates: list[str] | None = None


def metrics(result: SensitivityResult) -> Metrics:
    """Return MLflow metrics such as `total.NAME`. Those of a series are logged by step."""
    outputs = outputs_of(result)
    by_step: dict[int, dict[str, float]] = {}
    for output in outputs:
        prefix = f"{output.name}." if len(outputs) > 1 else ""
        for kind in kinds_of(result):
            for name, index in getattr(result, kind).items():
                key, values = f"{prefix}{kind}.{name}", np.atleast_1d(output.pick(index))
                count = min(len(values), _MAX_LOGGED_STEPS)
                for step in np.linspace(0, len(values) - 1, count).round().astype(int).tolist():
                    by_step.setdefault(step, {})[key] = float(values[step])
                if output.steps is None:
                    low, high = output.pick(getattr(result, f"{kind}_interval")[name])
                    by_step[0][f"{prefix}{kind}_lower.{name}"] = float(low)
                    by_step[0][f"{prefix}{kind}_upper.{name}"] = float(high)
    return sorted(by_step.items())


def _outcome(result: SensitivityResult, labels: Sequence[str]) -> Outcome:
    result = replace(result, outputs=tuple(labels))
    return Outcome(result=result, metrics=metrics(result))


def _labels(problem: Problem) -> Sequence[str]:
    return getattr(problem.g, "labels", problem.responses)


def _check_groups(problem: Problem, groups: Groups) -> int:
    with at("groups"):
        return len(subsets(problem.inputs.names, groups))


def _require_independent(problem: Problem, method: str) -> None:
    with at("method"):
        require_independent(problem.inputs, method)


def _sobol_size(problem: Problem, settings: Sobol) -> int:
    _require_independent(problem, "sobol")
    block = _check_groups(problem, settings.groups) + 2
    return count("n_samples", settings.size(1024, block), 8, block * len(problem.inputs))


def _run_sobol(problem: Problem, settings: Sobol, context: Context) -> Outcome:
    result = sensitivity.sobol(
        problem.g,
        problem.inputs,
        n_samples=_sobol_size(problem, settings),
        sampling=settings.sampling,
        groups=settings.groups,
        random_state=context.seed,
    )
    return _outcome(result, _labels(problem))


def _fast_size(problem: Problem, settings: Fast) -> int:
    _require_independent(problem, "fast")
    d = len(problem.inputs)
    return curve_length(d, settings.n_harmonics, settings.size(0, N_REPEATS * d) or None)


def _run_fast(problem: Problem, settings: Fast, context: Context) -> Outcome:
    result = sensitivity.fast(
        problem.g,
        problem.inputs,
        n_samples=_fast_size(problem, settings),
        n_harmonics=settings.n_harmonics,
        random_state=context.seed,
    )
    return _outcome(result, _labels(problem))


def _gp_size(problem: Problem, settings: GPSobol) -> int:
    _require_independent(problem, "gp_sobol")
    _check_groups(problem, settings.groups)
    return checked_size(settings.size(default_size(len(problem.inputs))))


def _run_gp(problem: Problem, settings: GPSobol, context: Context) -> Outcome:
    result = sensitivity.gp_sobol(
        problem.g,
        problem.inputs,
        n_samples=_gp_size(problem, settings),
        **settings.model_dump(include={"half_width", "trend", "noise", "groups"}),
        random_state=context.seed,
    )
    return _outcome(result, _labels(problem))


def _shapley_size(problem: Problem, settings: Sized) -> int:
    d = len(problem.inputs)
    return count("n_samples", settings.size(4096, 3 * d + 1), 8, (3 * d + 1) * d)


def _run_shapley(problem: Problem, settings: Sized, context: Context) -> Outcome:
    n = _shapley_size(problem, settings)
    result = sensitivity.shapley(problem.g, problem.inputs, n_samples=n, random_state=context.seed)
    return _outcome(result, _labels(problem))


class _WithIntermediates:
    """The responses, from runs that also keep the intermediates, so that none is run twice."""

    def __init__(self, problem: Problem, names: list[str]) -> None:
        self._names = names
        self._all = problem.quantities([*problem.responses, *names])
        self._kept: list[Array] = []
        self.on_failure = getattr(self._all, "on_failure", "stop")

    def _stems(self) -> Array:
        return np.array([label.partition("[")[0] for label in self._all.labels])  # type: ignore[attr-defined]

    @property
    def labels(self) -> list[str]:
        return [x for x in self._all.labels if x.partition("[")[0] not in self._names]  # type: ignore[attr-defined]

    def __call__(self, X: Array) -> Array:
        table = np.asarray(self._all(X))
        failed = np.isnan(table).any(axis=1)
        self._kept.append(table[~failed])
        y = np.where(failed[:, None], np.nan, table[:, ~np.isin(self._stems(), self._names)])
        return y[:, 0] if y.shape[1] == 1 else y

    def intermediates(self, X: Array) -> dict[str, Array]:
        table = np.vstack(self._kept)
        return {name: table[:, self._stems() == name] for name in self._names}


def _kernel_table(problem: Problem, settings: Kernel, context: Context) -> tuple:
    """Return X, y, the intermediates, the responses' names and the reader's notes."""
    if settings.n_samples or settings.max_evaluations:
        raise InputError("with 'table', all its rows are used and no run is made: give no size.")
    with at("table"):
        table = read_table(context.study_dir / str(settings.table))
        names = list(problem.inputs.names)

        def columns(words: Sequence[str]) -> tuple[str, ...]:
            return assign_roles(table, inputs=names, responses=words).responses

        labels = columns(problem.responses)
        extras = {name: table.numbers(columns([name])) for name in settings.intermediates or ()}
        X, y = table.numbers(names), table.numbers(labels)
        require_enough(*X.shape)
    return X, y[:, 0] if len(labels) == 1 else y, extras, labels, table.notes


def _check_kernel(problem: Problem, settings: Kernel, context: Context) -> None:
    _check_groups(problem, settings.groups)
    if settings.table:
        _kernel_table(problem, settings, context)
        return
    require_enough(settings.size(2048), len(problem.inputs))
    with at("intermediates"):
        for name in settings.intermediates or ():
            if name in (*problem.inputs.names, *problem.responses, *(settings.groups or ())):
                raise InputError(f"'{name}' is already an input, a group or a response.")
            problem.quantities([name])


def _run_kernel(problem: Problem, settings: Kernel, context: Context) -> Outcome:
    options = settings.model_dump(include={"estimator", "groups"})
    options["random_state"] = context.seed
    if settings.table:
        X, y, extras, labels, notes = _kernel_table(problem, settings, context)
        result = sensitivity.kernel(X, y, inputs=problem.inputs, intermediates=extras, **options)
        return _outcome(replace(result, warnings=(*notes, *result.warnings)), labels)
    if settings.intermediates:
        both = _WithIntermediates(problem, list(dict.fromkeys(settings.intermediates)))
        problem = replace(problem, g=both)
        options["intermediates"] = both.intermediates
    changes: list[tuple[int, dict[str, float]]] = []

    def checked(n_runs: int, change: float) -> None:
        changes.append((n_runs, {"largest_change": change}))
        context.status(f"{n_runs} runs, indices moving by {change:.4f}")

    result = sensitivity.kernel_sequential(
        problem.g,
        problem.inputs,
        max_evaluations=settings.size(2048),
        tolerance=None if settings.n_samples else settings.tolerance,
        callback=checked,
        **options,
    )
    outcome = _outcome(result, _labels(problem))
    return replace(outcome, metrics=[*outcome.metrics, *changes])


def _sized(name: str, settings: type[Sized], run: Callable, size: Callable) -> Method:
    def check(problem: Problem, chosen: Sized, context: Context) -> None:
        size(problem, chosen)

    return Method(name, settings, run, kind="sensitivity", check=check)


METHODS = [
    _sized("sobol", Sobol, _run_sobol, _sobol_size),
    _sized("fast", Fast, _run_fast, _fast_size),
    _sized("gp_sobol", GPSobol, _run_gp, _gp_size),
    _sized("shapley", Sized, _run_shapley, _shapley_size),
    Method("kernel", Kernel, _run_kernel, kind="sensitivity", check=_check_kernel),
]
