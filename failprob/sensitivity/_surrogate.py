"""Indices of a surrogate that is already fitted."""

from collections.abc import Sequence

import numpy as np

from failprob._random import RandomState, as_generator
from failprob._typing import Array, Function
from failprob.inputs import Inputs, Normal
from failprob.kriging import SQUARED_EXPONENTIAL, Posterior
from failprob.sensitivity import _conditional, _exact
from failprob.sensitivity._emulator import Emulator
from failprob.sensitivity._responses import Responses, Subset, others, require_independent
from failprob.sensitivity._result import Band, SensitivityResult, named

SAMPLED = "pick-freeze on the surrogate"
# A surrogate that misses more of the variance than this earns a warning.
POOR_FIT = 0.05


def inputs_from_range(X: Array, names: Sequence[str]) -> Inputs:
    """Return normal inputs about the data's means, with the range as five standard deviations."""
    # A constant column still needs a distribution; this one is too narrow to matter.
    least = 1e-12 * np.where(X[0] == 0, 1.0, np.abs(X[0]))
    moments = zip(names, X.mean(axis=0), np.ptp(X, axis=0) / 5, least, strict=True)
    return Inputs({name: Normal(mean=m, std=std or floor) for name, m, std, floor in moments})


def surrogate_indices(
    model: Posterior | Function,
    inputs: Inputs,
    *,
    unexplained: float = 0.0,
    n_runs: int = 30,
    random_state: RandomState = 0,
) -> SensitivityResult:
    """Return exact indices of a squared-exponential GP, and sampled ones of anything else.

    A GP knows its own error. For a function, `unexplained` is 1 - cross-validated R2 over
    `n_runs` runs.
    """
    require_independent(inputs, "gp_sobol")
    rng = as_generator(random_state)
    singles: list[Subset] = [(i,) for i in range(len(inputs))]
    if isinstance(model, Posterior):
        responses, n_runs = Responses.of(model.y), len(model.y)
        first, total, missed, route = gp_bands(Emulator.of(model), inputs, singles, rng)
    else:
        function = model
        responses = Responses.of(np.ravel(function(inputs.sample(256, random_state=rng))))
        scale = responses.scale[0] or 1.0
        first, total = sampled_bands(
            lambda X: np.reshape(function(X), (-1, 1)) / scale, inputs, singles, rng
        )
        missed = np.clip(np.nan_to_num([unexplained], nan=1.0), 0.0, 1.0)
        first, total = (
            _conditional.with_surrogate_error(b, missed, n_runs) for b in (first, total)
        )
        route = SAMPLED
    varies = responses.varies
    first, total = (Band(*(part[:, varies] for part in band)) for band in (first, total))
    return SensitivityResult(
        method="gp_sobol" if isinstance(model, Posterior) else "sobol",
        **named(inputs.names, varies, False, first_order=first, total=total),
        n_evaluations=n_runs,
        estimators={"first_order": route, "total": route},
        warnings=tuple(fit_warnings(missed) if varies.any() else responses.warnings),
    )


def gp_bands(
    emulator: Emulator, inputs: Inputs, subsets: Sequence[Subset], rng: np.random.Generator
) -> tuple[Band, Band, Array, str]:
    """Return first-order and total indices, the share of variance missed, and the route taken."""
    points = inputs.sample(1024, method="sobol", random_state=rng)
    if emulator.gp.kernel == SQUARED_EXPONENTIAL:
        both = [*subsets, *(others(subset, len(inputs)) for subset in subsets)]
        closed, variance, route = _exact.variances(emulator, list(inputs.marginals.values()), both)
        own, rest = np.split(closed / np.maximum(variance, 1e-300), 2)
        slack = np.full_like(own, 3e-3 if route == _exact.SAMPLED else 3e-4)
        first, total = Band.around(own, slack), Band.around(1 - rest, slack)
    else:
        first, total = sampled_bands(emulator.predict, inputs, subsets, rng)
        variance, route = emulator.predict(points).var(axis=0), SAMPLED
    error = emulator.squared_error(points)
    missed = error / np.maximum(np.abs(variance) + error, 1e-300)
    first, total = (
        _conditional.with_surrogate_error(band, missed, len(emulator.weights))
        for band in (first, total)
    )
    return first, total, missed, route


def sampled_bands(
    predict: _conditional.Predict,
    inputs: Inputs,
    subsets: Sequence[Subset],
    rng: np.random.Generator,
) -> tuple[Band, Band]:
    """Return first-order and total indices of a cheap function with `(n, n_outputs)` values."""
    copula = _conditional.Copula.of(inputs)
    replicates = np.array(
        [
            _conditional.replicate(predict, copula, subsets, rng)
            for _ in range(_conditional.N_REPLICATES)
        ]
    )
    return _conditional.mean_of(replicates[:, 0]), _conditional.mean_of(replicates[:, 1])


def fit_warnings(unexplained: Array) -> list[str]:
    worst = unexplained.max(initial=0.0)
    if worst <= POOR_FIT:
        return []
    return [
        f"The surrogate misses about {100 * worst:.0f} % of the variance (noise, a missing input "
        "or too few runs). That share could belong to any input, and the intervals allow for it."
    ]
