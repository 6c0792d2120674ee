"""From the loop's last surrogate to the posterior, its diagnostics and its warnings."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from failprob._typing import Array
from failprob.inputs import describe_sample, normal_scores, sample_mismatch
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._loop import Loop
from failprob.pipelines._calibration._chains import Chains, run_chains
from failprob.pipelines._calibration._diagnostics import misfits, shape_warnings
from failprob.pipelines._calibration._goal import PosteriorGoal
from failprob.pipelines._calibration._residuals import ResidualSurrogate
from failprob.pipelines._calibration._result import CalibrationResult, joined

_ENDS = (0.025, 0.975)


def conclude(loop: Loop[PosteriorGoal], names: Sequence[str], n_samples: int) -> CalibrationResult:
    """Return the posterior of the inputs in `names`."""
    goal, rng = loop.goal, loop.rng("conclude")
    inputs, runs = goal.bounds.inputs, goal.runs
    starts = [goal.draw(rng) for _ in range(tuning.STARTS)]
    chains = run_chains(goal.log_likelihood, starts, n_samples, rng)
    V = chains.thinned(n_samples, rng)
    U, noises = V[:, : len(inputs)], goal.noises(V)
    every = inputs.to_x(U)
    X = every[:, [inputs.names.index(name) for name in names]]
    effect = float(goal.effects(V).sum())
    problems = list(_problems(loop, chains, V, effect))
    problems += _exact_fits(goal) if problems else ()
    if effect < tuning.ROUGH_EFFECT:  # Otherwise the surrogate may be what does not fit.
        for surrogate, noise in zip(goal.surrogates, noises, strict=True):
            problems += misfits(surrogate, U[: tuning.FIT_POINTS], noise[: tuning.FIT_POINTS])
    size = min(chains.effective_size, n_samples)
    variables, pairs = describe_sample(X, {name: inputs.marginals[name] for name in names}, size)
    posterior = {"variables": variables, "correlation": pairs}
    mismatch = sample_mismatch(joined(posterior, None), X)
    notes = [
        *shape_warnings(inputs, np.clip(normal_scores(inputs, every), -9, 9), names),
        *_notes(goal, V, names, mismatch, size),
    ]

    def by_name(values: Array) -> dict[str, Any]:
        return dict(zip(names, values.tolist(), strict=True))

    by_response = list(zip(runs.measured, noises, strict=True))
    return CalibrationResult(
        mean=by_name(X.mean(axis=0)),
        std=by_name(X.std(axis=0, ddof=1)),
        interval={name: _interval(x) for name, x in zip(names, X.T, strict=True)},
        correlation=dict(zip(names, map(by_name, np.atleast_2d(np.corrcoef(X.T))), strict=True)),
        noise={m.name: float(np.median(noise)) for m, noise in by_response},
        noise_interval={m.name: _interval(noise) for m, noise in by_response if m.noise is None},
        n_evaluations=len(runs),
        n_failed_runs=int(runs.crashed.sum()),
        converged=not problems,
        warnings=(*problems, *notes),
        marginalised=tuple(name for name in inputs.columns if name not in names),
        autocorrelation_time=chains.autocorrelation_time,
        effective_sample_size=chains.effective_size,
        r_hat=chains.r_hat,
        surrogate_effect=effect,
        posterior=posterior,
        posterior_mismatch=mismatch,
        fit={s.measured.name: _fit(s, U[: tuning.FIT_POINTS]) for s in goal.surrogates},
        samples=X,
    )


def _interval(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, _ENDS).tolist()
    return low, high


def _fit(surrogate: ResidualSurrogate, U: Array) -> dict[str, Any]:
    measured = surrogate.measured
    responses = measured.response(surrogate.residuals(U))
    lower, upper = np.quantile(responses, _ENDS, axis=0)
    data = {"steps": np.flatnonzero(measured.seen), "measured": measured.values[:, measured.seen]}
    return data | {"mean": responses.mean(axis=0), "lower": lower, "upper": upper}


def _problems(loop: Loop[PosteriorGoal], chains: Chains, V: Array, effect: float) -> Iterator[str]:
    """Yield each reason why the samples may not be the posterior of the true model."""
    goal, tolerance = loop.goal, loop.parts.stopping_rule.accepted_error
    if loop.gave_up:
        yield "So many runs gave no value that the calibration stopped. Fix the model."
    elif not loop.converged:
        yield (
            "The runs were spent before the surrogate was confirmed as accurate. Raise "
            "max_evaluations. If that does not help, the model's output may be rounded or rough "
            "beside the noise of the measurements."
        )
    elif effect > tolerance:
        failing = goal.effects(V)[~goal.reachable(V)].sum() > effect / 2
        where = "where the model gives no value" if failing else "where no run was made"
        yield (
            f"Part of the posterior lies {where}, so the surrogate is unsure of it: its effect is "
            f"{effect:.2g}, above the tolerance of {tolerance:g}."
        )
    if not chains.mixed:
        yield (
            f"The Markov chains have not mixed: R-hat is {chains.r_hat:.3f}, and their length is "
            f"{len(chains.points) / chains.autocorrelation_time:.0f} autocorrelation "
            "times. The posterior may be a thin, curved ridge: calibrate the combination of "
            "inputs that the measurements fix."
        )


def _exact_fits(goal: PosteriorGoal) -> Iterator[str]:
    """Name a likely cause of other problems: made-up measurements that were given no noise."""
    for surrogate in goal.surrogates:
        measured = surrogate.measured
        if measured.noise is None and surrogate.noise < tuning.EXACT_FIT * measured.magnitude:
            yield f"The model fits '{measured.name}' almost exactly. Give its 'noise' as a number."


def _notes(
    goal: PosteriorGoal, V: Array, names: Sequence[str], mismatch: float, size: float
) -> Iterator[str]:
    runs = goal.runs
    if runs.crashed.any():
        yield (
            f"{runs.crashed.sum():,} of {len(runs):,} runs gave no value. They were left out, and "
            f"are no evidence against their inputs: {np.mean(~goal.reachable(V)):.0%} of the "
            "posterior lies nearest to one of them."
        )
    inputs = goal.bounds.inputs
    chosen = np.isin(inputs.names, names)
    if inputs.correlation[chosen][:, ~chosen].any():
        yield (
            "A calibrated input is correlated with one that is not calibrated. The posterior "
            "allows for that, but does not pass it on to another study. Calibrate both to keep it."
        )
    if mismatch > max(tuning.MISMATCH, tuning.MISMATCH_BY_CHANCE / math.sqrt(size)):
        yield (
            "Marginals and a correlation matrix describe this posterior badly: they miss a "
            f"probability by {mismatch:.2f}. The samples are not affected, but a study that takes "
            "the posterior as its inputs is. Calibrate other combinations of the inputs, such as "
            "a product, or run the model on the samples."
        )
