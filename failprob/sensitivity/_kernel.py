"""Indices from runs that already exist."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from failprob._checks import one_of
from failprob._errors import InputError
from failprob._random import RandomState, as_generator
from failprob._typing import Array
from failprob.inputs import Inputs, require_inputs
from failprob.sensitivity import _from_surrogate, _intermediates, _responses
from failprob.sensitivity._density import Density, departure
from failprob.sensitivity._isk import Smoother
from failprob.sensitivity._log_scale import LogScale
from failprob.sensitivity._responses import Responses, Subset, others
from failprob.sensitivity._result import Band, Mask, SensitivityResult
from failprob.sensitivity._runs import Runs
from failprob.sensitivity._surrogate import POOR_FIT, fit_warnings
from failprob.sensitivity._tables import as_runs, column_names

ESTIMATORS = ("auto", "isk", "surrogate")
ISK = "importance-weighted kernel regression (ISK)"
CROSS_VALIDATED = "kernel regression with a cross-validated bandwidth"

# experiments/kernel_limits shows totals leaving 0.05 of the truth beyond this many inputs.
MAX_ISK_INPUTS = 3
MAX_INPUTS = 200
_KEPT_BIAS, _WARNED_BIAS = 0.015, 0.05


class _Found(NamedTuple):
    first: Band
    total: Band
    estimators: dict[str, str]
    warnings: list[str]


def kernel(
    X: ArrayLike,
    y: ArrayLike,
    *,
    inputs: Inputs | None = None,
    estimator: str = "auto",
    groups: Mapping[str, Sequence[str]] | None = None,
    intermediates: Mapping[str, ArrayLike] | None = None,
    random_state: RandomState = None,
) -> SensitivityResult:
    """Estimate first-order and total indices from existing runs, with no new ones.

    The inputs may be correlated, and rows may repeat, as they do in samples from MCMC.

    Parameters
    ----------
    X : array or DataFrame of shape (n, d)
        Columns are named by `inputs` or the DataFrame, or else x1, x2, ...
    y : array or DataFrame of shape (n,) or (n, n_outputs)
    inputs : Inputs, optional
        The inputs' distributions. By default they are estimated from `X`.
    estimator : {"auto", "isk", "surrogate"}
        "isk" is the published kernel method, and "surrogate" is conditional sampling on a GP.
        "auto" keeps "isk" where its measured bias is small. The result names what was used.
    groups : mapping of name to list of inputs, optional
    intermediates : mapping of name to array of shape (n,) or (n, n_outputs), optional
        Quantities computed inside the model, such as its error terms. The total index of one is
        the share that the other intermediates leave unexplained.
    random_state : int or Generator, optional

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(1000, 2))
    >>> result = kernel(X, 2 * X[:, 0] + X[:, 1], random_state=0)
    >>> round(result.first_order["x1"], 1), round(result.total["x2"], 1)
    (0.8, 0.2)
    """
    check_estimator(estimator)
    inputs = None if inputs is None else require_inputs(inputs)
    points, values, names = as_runs(X, y, inputs, least=1)
    subsets = _responses.subsets(names, groups)
    extras = _intermediates.checked(intermediates, list(subsets), values)
    responses = Responses.of(values)
    moving = np.ptp(points, axis=0) > 0
    notes = _constant_inputs(names, moving, inputs)
    runs = Runs.of(points[:, moving] / np.abs(points[:, moving]).max(axis=0), responses.values)
    require_enough(len(runs.rows), int(moving.sum()))
    if responses.varies.any():
        Y = runs.standardised(responses.values)
        column = np.cumsum(moving) - 1
        live = [tuple(int(column[i]) for i in u if moving[i]) for u in subsets.values()]
        rng = as_generator(random_state)
        found = _estimate(points[runs.rows][:, moving], Y, runs, inputs, live, estimator, rng)
        extra = _intermediates.indices(extras, Y, runs, responses.varies)
        first = Band.join([found.first, extra.first], axis=0)
        total = Band.join([found.total, extra.total], axis=0)
        notes += found.warnings + extra.warnings
        estimators = found.estimators | ({"intermediates": CROSS_VALIDATED} if extras else {})
    else:
        first = total = Band(*np.empty((3, len(subsets) + len(extras), 0)))
        estimators = {"first_order": "none", "total": "none"}
    return SensitivityResult(
        method="kernel",
        **responses.fields([*subsets, *extras], first_order=first, total=total),
        n_evaluations=len(points),
        estimators=estimators,
        warnings=(*notes, *responses.warnings),
        outputs=column_names(y),
    )


def check_estimator(estimator: Any) -> None:
    one_of("estimator", estimator, ESTIMATORS)


def least_runs(d: int) -> int:
    return max(20, 3 * d)


def require_enough(n_runs: int, d: int) -> None:
    if d > MAX_INPUTS:
        raise InputError(f"'kernel' takes at most {MAX_INPUTS} inputs, not {d}.")
    if n_runs < least_runs(d):
        raise InputError(
            f"'kernel' needs at least {least_runs(d)} distinct runs for {d} inputs, not {n_runs}. "
            "With so few, fit a GP ('gp_sobol', or 'failprob fit')."
        )


def _constant_inputs(names: Sequence[str], moving: Mask, inputs: Inputs | None) -> list[str]:
    listed = ", ".join(name for name, moves in zip(names, moving, strict=True) if not moves)
    if listed and (inputs is not None or not moving.any()):
        raise InputError(f"The runs say nothing about inputs that never change in them: {listed}.")
    return [f"These inputs never change, so their indices are 0: {listed}."] if listed else []


def _estimate(
    X: Array,
    Y: Array,
    runs: Runs,
    inputs: Inputs | None,
    subsets: list[Subset],
    estimator: str,
    rng: np.random.Generator,
) -> _Found:
    mismatch = None if inputs is None else departure(X, inputs, runs)
    density = Density.estimated(X, runs.weights) if inputs is None else Density.known(X, inputs)
    smoother = Smoother(density, Y, runs.weights, runs.n_effective)
    if estimator == "isk":
        if mismatch:
            raise InputError(
                f"The kernel weights need a sample of the given inputs, but {mismatch}. "
                "Use estimator 'auto', or leave the distributions out."
            )
        return _published(smoother, subsets)[0]
    if estimator == "auto" and X.shape[1] <= MAX_ISK_INPUTS and not mismatch:
        found, bias = _published(smoother, subsets)
        if bias <= _KEPT_BIAS:
            return found
    sampled = _from_surrogate.indices(X, Y, runs, inputs, subsets, rng)
    first, total, unexplained, name, _ = sampled
    estimators, notes = {"first_order": name, "total": name}, fit_warnings(unexplained)
    if max(np.abs(band.value - 0.5).max() for band in (first, total)) > 0.6:
        notes.append(
            "Some estimates fell well outside 0 to 1, so the dependence among the inputs was not "
            "captured. Do not rely on these indices."
        )
    if mismatch:
        notes.append(
            f"In the runs, {mismatch}. The indices are for the given distributions, "
            "so they rest on the surrogate where there are few runs."
        )
    elif estimator == "auto" and (unexplained > POOR_FIT).any():
        poor = unexplained > POOR_FIT
        if (scale := LogScale.of(X)).columns.any():
            smoother = replace(smoother, density=Density.estimated(scale(X), runs.weights))
        _smooth_instead(sampled, smoother, subsets, poor)
        where = "" if poor.all() else f" where the surrogate is poor, elsewhere {name}"
        estimators["first_order"] = CROSS_VALIDATED + where
    return _Found(first, total, estimators, notes)


def _smooth_instead(
    sampled: _from_surrogate.Sampled, smoother: Smoother, subsets: list[Subset], poor: Mask
) -> None:
    """Replace the poor outputs' first-order indices: one input needs no fit in all of them."""
    for row, subset in enumerate(subsets):
        if len(subset) != 1:
            continue
        smoothed = smoother.cross_validated(subset)
        for first, total, better in zip(sampled.first, sampled.total, smoothed, strict=True):
            first[row, poor] = better[0, poor]
            # A total below the input's own effect would pass it off as safe to fix.
            if sampled.independent:
                total[row, poor] = np.maximum(total[row, poor], better[0, poor])


def _published(smoother: Smoother, subsets: list[Subset]) -> tuple[_Found, float]:
    """Return the indices by eq. 2 and 3 of the paper, and their largest measured bias."""
    d = smoother.density.X.shape[1]
    rests = [others(subset, d) for subset in subsets]
    closed = {subset: smoother.closed(subset) for subset in dict.fromkeys(subsets + rests)}
    first = Band.join([closed[subset].band() for subset in subsets], axis=0)
    total = Band.join([closed[rest].band().complement() for rest in rests], axis=0)
    bias = max(float(each.bias.max()) for each in closed.values())
    notes = []
    if bias > _WARNED_BIAS or d > MAX_ISK_INPUTS:
        notes.append(
            f"Kernel weights may be off by {min(bias, 1):.2f} here: too many inputs, too few runs "
            "or too sharp a response. Estimator 'auto' uses one that holds."
        )
    return _Found(first, total, {"first_order": ISK, "total": ISK}, notes), bias
