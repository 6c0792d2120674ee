"""How far the margin of a surrogate of fixed runs may be from the model's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from failprob._typing import Array
from failprob.estimators import GPRegressor
from failprob.inputs import Inputs, finite_u
from failprob.kriging import Posterior, variance_correction
from failprob.pipelines._dropped_inputs import DroppedEffect
from failprob.pipelines._margin import SurrogateMargin
from failprob.pipelines._resampling import Refits, refit_folds
from failprob.pipelines._surrogate import final_step, has_std, predict_with_std
from failprob.pipelines._surrogate_error import ErrorModel, Field
from failprob.sampling import Z95

_FEW_FAILURES = 10


def band_half_width(estimator: Any, n_runs: int) -> float:
    """Return the half-width of a GP's or a polynomial's 95 % band, in its standard deviations.

    This is for a response whose limit state is not known, so all runs count alike.
    """
    if not isinstance(estimator, GPRegressor):
        return float(stdtrit(max(n_runs - len(estimator.surface_.coef), 1), 0.975))
    # A GP's std takes its fitted parameters as known, which makes it too small when runs are few.
    gp = estimator.posterior_
    freedom = max(n_runs - len(gp.length_scales) - len(gp.coefficients) - 1, 1)
    understated = variance_correction(gp.loo_residuals, gp.loo_std) * n_runs / freedom
    return float(stdtrit(freedom, 0.975) * np.sqrt(understated))


def model_error(
    margin: SurrogateMargin,
    X: Array,
    y: NDArray[Any],
    inputs: Inputs,
    dropped: list[int],
    n_resamples: int,
    rng: np.random.Generator,
) -> ErrorModel:
    """Return the error of a surrogate fitted to X and y: a GP's posterior, or else resampled."""
    coding, last = margin.coding, final_step(margin.model)
    if isinstance(last, GPRegressor):
        return _regression_error(margin, X, y, last.posterior_, inputs, dropped)
    refits = refit_folds(margin, X, coding.targets(y), n_resamples, rng)
    if refits is None:
        return ErrorModel(margin, _band(margin, Z95, 0.0) if has_std(margin.model) else None)
    if coding.kind == "regression":
        return _regression_error(margin, X, y, refits, inputs, dropped)
    return _classification_error(margin, X, coding.failed(y), refits)


def _regression_error(
    margin: SurrogateMargin,
    X: Array,
    y: Array,
    source: Posterior | Refits,
    inputs: Inputs,
    dropped: list[int],
) -> ErrorModel:
    """Bound a regressor by its posterior, or by its held-out errors near the limit state."""
    posterior = source if isinstance(source, Posterior) else None
    residuals = y - source.held_out if isinstance(source, Refits) else source.loo_residuals
    held_out = y - residuals
    known = ~np.isnan(residuals)
    X, y, residuals = X[known], y[known], residuals[known]
    effect, errors = _restore_dropped(X, residuals, inputs) if dropped else (None, residuals)
    near = _near_limit_state(y, y - residuals)
    quantile = float(stdtrit(len(near), 0.975))
    if posterior is not None:
        # What the dropped inputs explain is no longer noise.
        explained = min(float(np.mean(residuals**2 - errors**2)), posterior.noise_std**2)
        variances = np.maximum(posterior.loo_std**2 - explained, 1e-12 * posterior.loo_std**2)
        floor = np.sqrt(posterior.noise_std**2 - explained)
        quantile *= float(np.sqrt(variance_correction(errors[near], np.sqrt(variances[near]))))
    else:
        floor = np.sqrt(np.mean(errors[near] ** 2))

    def restored(part: Field) -> Field:
        return part if effect is None else lambda X: part(X) + effect(X)

    others = [restored(refit) for refit in source.margins] if isinstance(source, Refits) else []
    problems = []
    if y.min() > 0 or y.max() <= 0:
        # Errors were measured among the runs, and grow on the way from them to the limit state.
        quantile *= 1 + (np.abs(y).min() / y.std() if np.ptp(y) > 0 else 0.0)
        problems.append(
            f"{'No' if y.min() > 0 else 'Every'} run is a failure, so the estimate rests on "
            "extrapolation, which the interval may not cover. Spread the runs wider, or use EGRA."
        )
    band = _band(margin, quantile, floor)
    return ErrorModel(restored(margin), band, held_out, others, problems=problems)


def _restore_dropped(X: Array, residuals: Array, inputs: Inputs) -> tuple[Field | None, Array]:
    """Return what all inputs explain of the held-out residuals, if anything, and what is left.

    The kept inputs count too: the surrogate has credited them with some of the others' effect.
    """
    if len(X) < 5 or not residuals.any():
        return None, residuals
    effect = DroppedEffect(inputs)
    left = residuals - effect.fit(finite_u(inputs, X), residuals)
    if not np.mean(left**2) < 0.95 * np.mean(residuals**2):
        return None, residuals
    return lambda points: effect.whole(finite_u(inputs, points)), left


def _band(
    margin: SurrogateMargin, quantile: float, floor: float
) -> Callable[[Array], tuple[Any, Any]]:
    def band(X: Array) -> tuple[Any, Any]:
        std = predict_with_std(margin.model, X[:, margin.columns])[1] if own else None
        size = quantile * (floor if std is None else np.hypot(std, floor))
        return size, size

    own = has_std(margin.model)
    return band


def _near_limit_state(observed: Array, predicted: Array) -> NDArray[np.intp]:
    """Return the tenth of the runs (at least 12) that are, or are predicted, nearest to it."""
    distance = np.minimum(np.abs(observed), np.abs(predicted))
    distance[(observed <= 0) != (predicted <= 0)] = 0
    return np.argsort(distance)[: max(12, len(distance) // 10, np.sum(distance == 0))]


def _classification_error(
    margin: SurrogateMargin, X: Array, failed: NDArray[np.bool_], refits: Refits
) -> ErrorModel:
    """Bound a classifier by the cuts of its score at which held-out failures still add up.

    Missed failures and false alarms cancel in Pf, so what counts is their difference.
    """
    known = ~np.isnan(refits.held_out)
    scores, failed, groups = refits.held_out[known], failed[known], refits.groups[known]
    observed, predicted = int(failed.sum()), int(np.sum(scores <= 0))
    # One more error of each kind, so that a clean record does not mean certainty.
    spread = Z95 * np.sqrt(np.sum(np.bincount(groups, 1.0 * failed - (scores <= 0)) ** 2) + 2)
    problems, centre, ends = [], 0.0, sorted((observed, predicted))
    if abs(observed - predicted) > spread:
        centre, ends = _cut(scores, observed)[0], [observed, observed]
        problems.append(
            f"Held out, the classifier calls {predicted} runs failures where {observed} are: it is "
            "biased, by class weights or by too smooth a boundary. The estimate moves its boundary "
            "to match, as far as its scores allow. Use LimitStateClassifier, or no class weights."
        )
    low, low_factor = _cut(scores, max(ends[0] - spread, 0.0))
    high, high_factor = _cut(scores, min(ends[1] + spread, len(scores)))
    n_rare = min(len(np.unique(groups[failed])), len(np.unique(groups[~failed])))
    if n_rare < _FEW_FAILURES:
        problems.append(
            f"Only {n_rare} independent runs lie on one side of the limit state, too few to place "
            "it or to trust the interval. Add runs, or spread them wider."
        )
    below, above = max(high - centre, 0.0), max(centre - low, 0.0)

    def shifted(part: Field) -> Field:
        return lambda points: part(points) - centre

    def band(points: Array) -> tuple[float, Array]:
        # Beyond the runs a classifier only continues its boundary, so failure there is a guess.
        beyond = ((points < X.min(axis=0)) | (points > X.max(axis=0))).any(axis=1)
        if beyond.any():
            beyond[beyond] = margin(points[beyond]) <= centre
        return below, np.where(beyond, np.inf, above)

    return ErrorModel(
        shifted(margin),
        band,
        refits.held_out,
        [shifted(refit) for refit in refits.margins],
        (min(low_factor, 1.0), max(high_factor, 1.0)),
        problems=problems,
    )


def _cut(scores: Array, count: float) -> tuple[float, float]:
    """Return the cut with nearest to `count` scores below it, and the factor for the remainder."""
    values, counts = np.unique(scores, return_counts=True)
    if len(values) == 1:
        return 0.0, count / (len(scores) if values[0] <= 0 else 0.5)
    below = np.cumsum(counts)[:-1]
    best = np.abs(below - count).argmin()
    return float(values[best : best + 2].mean()), float(count / below[best])
