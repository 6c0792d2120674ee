"""How far a surrogate's margin may be from the model's.

Errors are taken to have one sign along the whole limit state. Real ones partly cancel, and that
slack is what lets the interval hold where the error model itself is wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from failprob._typing import Array
from failprob.estimators import GPRegressor
from failprob.inputs import Inputs
from failprob.kriging import Posterior
from failprob.pipelines._dropped import fit_dropped_effect
from failprob.pipelines._margin import Margin
from failprob.pipelines._resampling import Refits, refit_folds
from failprob.pipelines._surrogate import final_step, has_std, predict_with_std

Field = Callable[[Array], Array]
_FEW_FAILURES = 10


@dataclass(frozen=True)
class ErrorModel:
    """The best margin, and what bounds the probability of its being <= 0.

    Attributes
    ----------
    margin : callable
    reach : callable or None
        How far below and above `margin` the true one may be at 95 %. None if that is unknown.
    held_out : ndarray or NaN
        Each run's margin, from a surrogate that did not see it.
    refits : list of callable
        For a jackknife.
    factors : (float, float)
        Multiply the probabilities at the two ends, where a score is too coarse to be shifted.
    doubts : list of str
        Warnings that mark the result as not converged.
    """

    margin: Field
    reach: Callable[[Array], tuple[Array | float, Array | float]] | None = None
    held_out: Array | float = np.nan
    refits: list[Field] = field(default_factory=list)
    factors: tuple[float, float] = (1.0, 1.0)
    doubts: list[str] = field(default_factory=list)


def model_error(
    margin: Margin,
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
        return ErrorModel(margin, _reach(margin, 1.96, 0.0) if has_std(margin.model) else None)
    if coding.kind == "regression":
        return _regression_error(margin, X, y, refits, inputs, dropped)
    return _classification_error(margin, X, coding.failed(y), refits)


def _regression_error(
    margin: Margin,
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
    effect, errors = fit_dropped_effect(X, residuals, inputs, dropped)
    near = _near_limit_state(y, y - residuals)
    quantile = float(stdtrit(len(near), 0.975))
    if posterior is not None:
        # What the dropped inputs explain is no longer noise.
        explained = min(float(np.mean(residuals**2 - errors**2)), posterior.noise_std**2)
        variances = np.maximum(posterior.loo_std**2 - explained, 1e-12 * posterior.loo_std**2)
        overconfidence = _rms(errors[near] / np.maximum(np.sqrt(variances[near]), 1e-300))
        floor = np.sqrt(posterior.noise_std**2 - explained)
        quantile *= max(overconfidence, 1.0)
    else:
        floor = _rms(errors[near])

    def restored(part: Field) -> Field:
        return part if effect is None else lambda X: part(X) + effect(X)

    others = [restored(refit) for refit in source.margins] if isinstance(source, Refits) else []
    doubts = []
    if y.min() > 0 or y.max() <= 0:
        # Errors were measured among the runs, and grow on the way from them to the limit state.
        quantile *= 1 + (np.abs(y).min() / y.std() if np.ptp(y) > 0 else 0.0)
        doubts.append(
            f"{'No' if y.min() > 0 else 'Every'} run is a failure, so the estimate rests on "
            "extrapolation, which the interval may not cover. Spread the runs wider, or use EGRA."
        )
    reach = _reach(margin, quantile, floor)
    return ErrorModel(restored(margin), reach, held_out, others, doubts=doubts)


def _reach(margin: Margin, quantile: float, floor: float) -> Callable[[Array], tuple[Any, Any]]:
    def reach(X: Array) -> tuple[Any, Any]:
        std = predict_with_std(margin.model, X[:, margin.columns])[1] if own else None
        size = quantile * (floor if std is None else np.hypot(std, floor))
        return size, size

    own = has_std(margin.model)
    return reach


def _near_limit_state(observed: Array, predicted: Array) -> NDArray[np.intp]:
    """Return the tenth of the runs (at least 12) that are, or are predicted, nearest to it."""
    distance = np.minimum(np.abs(observed), np.abs(predicted))
    distance[(observed <= 0) != (predicted <= 0)] = 0
    return np.argsort(distance)[: max(12, len(distance) // 10, np.sum(distance == 0))]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _classification_error(
    margin: Margin, X: Array, failed: NDArray[np.bool_], refits: Refits
) -> ErrorModel:
    """Bound a classifier by the cuts of its score at which held-out failures still add up.

    Missed failures and false alarms cancel in Pf, so what counts is their difference.
    """
    known = ~np.isnan(refits.held_out)
    scores, failed, groups = refits.held_out[known], failed[known], refits.groups[known]
    observed, predicted = int(failed.sum()), int(np.sum(scores <= 0))
    # One more error of each kind, so that a clean record does not mean certainty.
    spread = 1.96 * np.sqrt(np.sum(np.bincount(groups, 1.0 * failed - (scores <= 0)) ** 2) + 2)
    doubts, centre, ends = [], 0.0, sorted((observed, predicted))
    if abs(observed - predicted) > spread:
        centre, ends = _cut(scores, observed)[0], [observed, observed]
        doubts.append(
            f"Held out, the classifier calls {predicted} runs failures where {observed} are: it is "
            "biased, by class weights or by too smooth a boundary. The estimate moves its boundary "
            "to match, as far as its scores allow. Use LimitStateClassifier, or no class weights."
        )
    low, low_factor = _cut(scores, max(ends[0] - spread, 0.0))
    high, high_factor = _cut(scores, min(ends[1] + spread, len(scores)))
    n_rare = min(len(np.unique(groups[failed])), len(np.unique(groups[~failed])))
    if n_rare < _FEW_FAILURES:
        doubts.append(
            f"Only {n_rare} independent runs lie on one side of the limit state, too few to place "
            "it or to trust the interval. Add runs, or spread them wider."
        )
    below, above = max(high - centre, 0.0), max(centre - low, 0.0)

    def shifted(part: Field) -> Field:
        return lambda points: part(points) - centre

    def reach(points: Array) -> tuple[float, Array]:
        # Beyond the runs a classifier only continues its boundary, so failure there is a guess.
        beyond = ((points < X.min(axis=0)) | (points > X.max(axis=0))).any(axis=1)
        if beyond.any():
            beyond[beyond] = margin(points[beyond]) <= centre
        return below, np.where(beyond, np.inf, above)

    return ErrorModel(
        shifted(margin),
        reach,
        refits.held_out,
        [shifted(refit) for refit in refits.margins],
        (min(low_factor, 1.0), max(high_factor, 1.0)),
        doubts=doubts,
    )


def _cut(scores: Array, count: float) -> tuple[float, float]:
    """Return the cut with nearest to `count` scores below it, and the factor for the remainder."""
    values, counts = np.unique(scores, return_counts=True)
    if len(values) == 1:
        return 0.0, count / (len(scores) if values[0] <= 0 else 0.5)
    below = np.cumsum(counts)[:-1]
    best = np.abs(below - count).argmin()
    return float(values[best : best + 2].mean()), float(count / below[best])
