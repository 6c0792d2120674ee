"""Fit a surrogate to a table of runs."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from failprob._errors import FailprobWarning, InputError, suggest
from failprob.estimators import MAX_ROWS, GPRegressor, PolynomialSurface
from failprob.io import ResponseSurface, Roles, Table, as_surface

KINDS = {"gp": GPRegressor, "polynomial": PolynomialSurface}
MAX_INPUTS = 200
POOR_CV_R2 = 0.9
_LARGEST = 1e150  # its square is still a float


def make_estimator(kind: str, options: Mapping[str, Any]) -> GPRegressor | PolynomialSurface:
    if kind not in KINDS:
        raise InputError(f"Unknown model '{kind}'. {suggest(kind, KINDS)}")
    known = KINDS[kind]().get_params()
    for name in options:
        owner = next((k for k, other in KINDS.items() if name in other().get_params()), None)
        if name not in known:
            hint = f"It belongs to the model '{owner}'." if owner else suggest(name, known)
            raise InputError(f"The model '{kind}' has no option '{name}'. {hint}")
    return KINDS[kind](**options)


def fit_table(
    table: Table, roles: Roles, estimator: GPRegressor | PolynomialSurface
) -> tuple[ResponseSurface, list[str]]:
    """Return the fitted surface, and all that the user should know about table and fit."""
    _check_size(table, roles, estimator)
    names = [*roles.inputs, *roles.responses]
    values = table.numbers(names)
    if np.abs(values).max() > _LARGEST:
        i, j = np.argwhere(np.abs(values) > _LARGEST)[0]
        raise InputError(
            f"{table.source}, row {table.lines[i]}, column '{names[j]}': {values[i, j]:g} is past "
            f"the limit of {_LARGEST:g}. If it marks a failed run, remove the row."
        )
    X, y = np.ascontiguousarray(values[:, :-1]), values[:, -1].copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FailprobWarning)
        estimator.fit(X, y)
    surface = as_surface(estimator, X=X, inputs=roles.inputs, response=roles.responses[0])
    raised = [str(w.message) for w in caught if issubclass(w.category, FailprobWarning)]
    return surface, [*roles.warnings, *raised, *quality_warnings(surface)]


def quality_warnings(surface: ResponseSurface) -> list[str]:
    spans = np.ptp(np.column_stack([surface.X, surface.y]), axis=0)
    messages = [
        f"Column '{name}' has one value in every row, so nothing can be learnt about it."
        for name, span in zip((*surface.inputs, surface.response), spans, strict=True)
        if span == 0
    ]
    cv_r2 = surface.estimator.cv_r2_
    if np.isnan(cv_r2):
        messages.append("There are too few runs to cross-validate this fit, so it is unchecked.")
    elif cv_r2 < POOR_CV_R2:
        messages.append(
            f"The cross-validation R2 is only {cv_r2:.2f}, so predictions are unreliable. "
            "Add runs, look for a missing input, or try a GP with fitted noise."
        )
    return messages


def _check_size(table: Table, roles: Roles, estimator: object) -> None:
    if len(roles.responses) != 1:
        raise InputError(f"A model has one response, not {len(roles.responses)}. Fit one for each.")
    if len(table) < 2:
        raise InputError(f"{table.source}: a fit needs at least 2 runs, and there is 1.")
    if len(roles.inputs) > MAX_INPUTS:
        raise InputError(
            f"{table.source}: a fit takes at most {MAX_INPUTS} inputs, not {len(roles.inputs):,}. "
            "Choose some with --inputs."
        )
    if isinstance(estimator, GPRegressor) and len(table) > MAX_ROWS:
        raise InputError(
            f"{table.source}: an exact GP takes at most {MAX_ROWS:,} rows, and there are "
            f"{len(table):,}. Fit a polynomial (--model polynomial), or a GP to a subset of the "
            "rows. `failprob sensitivity` gives indices from all rows without a fit."
        )
