"""Tell the user what the runs show of the solver: noise, rounding, a jump or kinks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from failprob._typing import Array
from failprob.kriging import WarpedGP
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._failure_goal import FailureGoal
from failprob.pipelines._active_learning._rounding import rounding
from failprob.pipelines._posterior import PosteriorSample, noise_of
from failprob.pipelines._surrogate_error import Interval
from failprob.sampling import resample

Predict = Callable[..., Any]


def with_rounding(
    goal: FailureGoal, predict: Predict, pf: float, interval: Interval, rng: np.random.Generator
) -> tuple[Interval, list[str]]:
    """Widen the interval to hold the Pf of margins that are not rounded, and say so."""
    step, shift = (0.0, 0.0) if goal.runs.levels else rounding(goal.runs.y)
    if not step or not pf:
        return interval, []
    sample = goal.draw(tuning.ROUNDING_POINTS, rng)
    margins = predict(goal.bounds.inputs.to_x(sample.U.clip(-8.0, 8.0)))
    # On both sides of zero, since the surrogate's zero may be either that of the runs or the step.
    change = sample.probability(np.abs(margins) <= abs(shift)) / 2
    if change < tuning.WORTH_A_NOTE * pf:
        return interval, []
    # The shift is a bias, so it adds in full.
    low, high = interval[0] - change * (shift > 0), interval[1] + change * (shift < 0)
    note = (
        f"The margin moves in steps of {step:.3g}, as it does when the solver prints few digits. "
        f"Without the rounding, Pf would be about {change / pf * 100:.0f} % "
        f"{'lower' if shift > 0 else 'higher'}; the interval allows for that. Print more digits."
    )
    return (max(low, 0.0), min(high, 1.0)), [note]


def noise_note(
    goal: FailureGoal, final: PosteriorSample, predict: Predict, rng: np.random.Generator
) -> list[str]:
    """Give the size of the noise, if it decides the outcome of many runs near the limit state."""
    if not final.blurred > tuning.NOISY * min(final.pf, 1 - final.pf) > 0:
        return []
    rows = resample(final.misclassified + 1e-300, 50, rng)
    U, own = final.U[rows].clip(-8.0, 8.0), (np.arange(len(rows)), final.mode[rows])
    noise = np.column_stack([noise_of(mode, U) for mode in goal.posterior.modes])[own]
    in_margin: Array = predict(goal.bounds.inputs.to_x(U), return_std=True)[1]
    size = np.median(noise / goal.posterior.moments(U)[1][own] * in_margin)
    return [
        f"The margin has noise with a std of about {size:.2g}, as remeshing or a loose solver "
        "tolerance gives, or detail that is too fine to learn. More runs cannot remove it. It "
        f"changes Pf by about {abs(final.noise_effect) / final.pf * 100:.0f} %, and the interval "
        "allows for that."
    ]


def obstacle_note(surrogates: list[Any], n_runs: int, n_inputs: int) -> list[str]:
    """Say what the model should return instead, where a smooth margin would have converged."""
    if any(getattr(surrogate, "has_jump", False) for surrogate in surrogates):
        return [
            "The margin jumps, as it does at contact or slip, or where a failure mode in other "
            "units takes over. It takes fewer runs if the model returns each smooth quantity (the "
            "gap, the stress on each side, each mode's margin) and the criterion combines them."
        ]
    advice = (
        "If it is the largest of several stresses, or the least of several margins, let the model "
        "return all of them, and take `max` or `min` in the criterion (from Python, return them as "
        'columns, with system="series").'
    )
    if any(getattr(surrogate, "has_hidden_modes", False) for surrogate in surrogates):
        return [f"The margin has kinks, where one smooth part takes over from another. {advice}"]
    if all(map(_is_one_gp, surrogates)) and n_runs >= tuning.SMOOTH_RUNS_AN_INPUT * (n_inputs + 2):
        return [f"A smooth margin seldom needs so many runs, so this may have kinks. {advice}"]
    return []


def _is_one_gp(surrogate: Any) -> bool:
    """With a field, or with a user's regressor, many runs may have other reasons."""
    return isinstance(surrogate, WarpedGP) or not getattr(surrogate, "has_places", True)
