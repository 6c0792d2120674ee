"""Carry the error of a study's `surrogate` steps into its result.

To a method, such a step is the true model, so the method's own interval knows nothing of it.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from failprob._typing import Array
from failprob.estimators import GPRegressor
from failprob.io import ResponseSurface, outside_range
from failprob.models import Chain, Formula, Values, Vectorized, formula_value
from failprob.reliability import weighted_sample
from failprob.study.spec._load import Study
from failprob.study.spec._surrogate_step import SurfaceCall
from failprob.toolkit import ranges

_N_POINTS = 20_000
_OUTSIDE_SHARE = 0.05
_WIDE = 0.25


def with_surface_error(result: Any, study: Study) -> Any:
    """Widen `pf_interval` by the surfaces' error, or warn that it is left out."""
    steps = study.chain.steps
    calls = {
        k: step.function
        for k, step in enumerate(steps)
        if isinstance(step, Vectorized) and isinstance(step.function, SurfaceCall)
    }
    warnings = [f"{call.source}: {text}" for call in calls.values() for text in call.warnings]
    # Any other step may be a solver, whose runs are not ours to spend.
    cheap = all(k in calls or isinstance(step, Formula) for k, step in enumerate(steps))
    known = all(np.isfinite(call.surface.estimator.noise_std_) for call in calls.values())
    included = cheap and known and getattr(result, "pf_interval", None) is not None
    if included:
        result = _widened(result, study, calls, warnings)
    else:
        warnings += [text for call in calls.values() for text in _left_out(call)]
    if hasattr(result, "includes_surrogate_error"):
        included = included and result.includes_surrogate_error is not False
        result = replace(result, includes_surrogate_error=included)
    return replace(result, warnings=(*result.warnings, *warnings))


def _widened(result: Any, study: Study, calls: dict[int, SurfaceCall], warnings: list[str]) -> Any:
    margin = study.chain.margin(study.failure)
    reaches = {k: _reach(call.surface) for k, call in calls.items()}

    def margins(X: Array) -> tuple[Array, Array, Array]:
        """The margin with every surface at the bad end of its band, its mean, and its good end."""
        middle = formula_value(margin, _evaluate(study.chain, X), len(X))
        worst, best = middle.copy(), middle.copy()
        for k, reach in reaches.items():
            ends = (_evaluate(_shifted(study.chain, k, z), X) for z in (-reach, reach))
            changes = [formula_value(margin, values, len(X)) - middle for values in ends]
            worst += np.fmin(np.fmin(*changes), 0)
            best += np.fmax(np.fmax(*changes), 0)
        return worst, middle, best

    # The search goes far into the tails, where a formula may be undefined.
    with np.errstate(all="ignore"):
        U, weights = weighted_sample(
            lambda X: np.nan_to_num(margins(X)[0], nan=1.0),
            study.inputs,
            _N_POINTS,
            np.random.default_rng(study.seed),
        )
        X = study.inputs.to_x(U)
        worst, middle, best = (weights * (g <= 0) for g in margins(X))
        values = _evaluate(study.chain, X)
    failing = middle if middle.any() else worst
    warnings += [text for call in calls.values() for text in _outside(call, values, failing)]
    low, high = result.pf_interval
    added = float(worst.sum() - middle.sum())
    if worst.any():
        low *= float(best.sum() / middle.sum()) if middle.any() else 0.0
    if added > _WIDE * high:
        warnings.append(
            f"The surrogate's own error leaves Pf between {low:.2g} and {min(high + added, 1):.2g}."
            " More runs near failure would narrow that."
        )
    return replace(result, pf_interval=(low, min(high + added, 1.0)))


def _reach(surface: ResponseSurface) -> float:
    """The half-width of the surface's 95 % band, in its standard deviations."""
    n, estimator = len(surface.y), surface.estimator
    if not isinstance(estimator, GPRegressor):
        return float(stats.t.ppf(0.975, max(n - len(estimator.surface_.coef), 1)))
    # A GP's std takes its fitted parameters as known, which flatters it when runs are few.
    gp = estimator.posterior_
    freedom = max(n - len(gp.length_scales) - len(gp.coefficients) - 1, 1)
    misses = gp.loo_residuals / np.where(gp.loo_std > 0, gp.loo_std, np.inf)
    understated = max(1.0, float(np.mean(misses**2))) * n / freedom
    return float(stats.t.ppf(0.975, freedom) * np.sqrt(understated))


def _evaluate(chain: Chain, X: Array) -> Values:
    return chain.evaluate(X, lambda job, points, rows: [])


def _shifted(chain: Chain, k: int, shift: float) -> Chain:
    step: Any = chain.steps[k]
    other = copy.copy(chain)
    other.steps = list(chain.steps)
    other.steps[k] = replace(step, function=replace(step.function, shift=shift))
    return other


def _outside(call: SurfaceCall, values: Values, weights: Array) -> list[str]:
    if not weights.any():
        return []
    outside = outside_range(call.surface, call.points(values))
    outside = np.broadcast_to(outside, (len(weights), outside.shape[1]))
    share = weights @ outside.any(axis=1) / weights.sum()
    if share <= _OUTSIDE_SHARE:
        return []
    by_input = weights @ outside
    return [
        f"{call.source}: {100 * share:.0f} % of Pf rests on extrapolation beyond the training data "
        f"({ranges(call.surface, by_input >= by_input.max() / 5)}). Add runs there."
    ]


def _left_out(call: SurfaceCall) -> list[str]:
    messages = [
        f"{call.source}: this result does not include the surrogate's own error "
        f"(cross-validation R2 {call.surface.estimator.cv_r2_:.4f})."
    ]
    if call.n_outside > _OUTSIDE_SHARE * call.n_points:
        messages.append(
            f"{call.source}: {100 * call.n_outside / call.n_points:.0f} % of its predictions were "
            "extrapolations beyond the training data."
        )
    return messages
