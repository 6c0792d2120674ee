"""From the state of EGRA's loop to a result, with its warnings."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from scipy.special import ndtri

from failprob._typing import Array
from failprob.inputs import finite_u
from failprob.pipelines._active_learning import _tuning as tuning
from failprob.pipelines._active_learning._answers import stopped_on_verdict, with_answers
from failprob.pipelines._active_learning._failure_goal import FailureGoal
from failprob.pipelines._active_learning._options import Plan
from failprob.pipelines._active_learning._roughness import noise_note, obstacle_note, with_rounding
from failprob.pipelines._posterior import PosteriorSample
from failprob.pipelines._surrogate_error import Interval
from failprob.reliability import (
    Estimate,
    FreeMargin,
    ReliabilityResult,
    Shares,
    as_surrogate,
    failed_runs_note,
    has_data,
    run_method,
    unless_too_wide,
    with_data_effect,
)
from failprob.sampling import Z95


def progress(plan: Plan[FailureGoal]) -> Estimate:
    """Return the estimate from the loop's own small sample."""
    return Estimate(len(plan.loop.runs), *_estimate(plan, plan.goal.sample))


def _estimate(
    plan: Plan[FailureGoal],
    sample: PosteriorSample,
    resampled: tuple[float, Interval] | None = None,
) -> tuple[float, Interval]:
    loop, goal = plan.loop, plan.goal
    pf, interval = goal.estimate(sample, resampled)
    return pf, interval if loop.converged else goal.unfinished(interval, loop.rng("unseen"))


def conclude(
    plan: Plan[FailureGoal],
    history: Sequence[Estimate],
    predict: Callable[[Array], Array],
    *,
    spent: bool,
) -> ReliabilityResult:
    """Return the result so far, from a large sample."""
    loop, goal, runs = plan.loop, plan.goal, plan.goal.runs
    rng, inputs = loop.rng("conclude"), goal.bounds.inputs
    final = goal.final_sample(None if plan.sampling else plan.n_samples, rng)
    goal.concluded_from = final
    problems, resampled = list(_problems(plan, final, spent)), None
    cov = final.cov if final.pf else None
    if plan.sampling:
        target = 0.01 if plan.sampling == "importance" and plan.n_samples is None else None
        options = {"n_samples": plan.n_samples, "target_cov": target, "random_state": rng}
        sampled = run_method(plan.sampling, as_surrogate(predict), inputs, **options)
        assert sampled.pf_interval is not None
        resampled, cov = (sampled.pf, sampled.pf_interval), sampled.cov
        problems += [f"Final sampling: {w}" for w in sampled.warnings if not sampled.converged]
    pf, interval = _estimate(plan, final, resampled)
    interval, no_failure = goal.one_sided(interval, rng)
    interval, notes = with_rounding(goal, predict, pf, interval, rng)
    notes = notes or noise_note(goal, final, predict, rng)
    if spent and not loop.converged:
        notes += obstacle_note(loop.surrogates, len(runs), len(inputs))
    notes += failed_runs_note(int(runs.crashed.sum()), len(runs), goal.on_failure)
    if runs.n_impossible:
        notes += [
            f"{runs.n_impossible:,} given runs are outside the inputs' range and were not used."
        ]
    region, shares = goal.crash_region, Shares(inputs)
    counted = final.failures if region is None else region.counted(goal.on_failure, final.failures)
    shares.add(counted.U, counted.weights)
    result = ReliabilityResult(
        method="egra",
        pf=pf,
        pf_interval=interval,
        beta=float(-ndtri(pf)),
        n_evaluations=len(runs),
        converged=loop.converged and not problems and (not no_failure or stopped_on_verdict(plan)),
        warnings=(*problems, *no_failure, *notes),
        cov=cov,
        n_failed_runs=int(runs.crashed.sum()),
        includes_surrogate_error=True,
        importance=shares.result(),
        history=(*history[:-1], Estimate(len(runs), pf, interval)),
    )
    result = with_answers(result, plan, counted, goal.estimate(final, resampled)[1])
    if has_data(inputs):
        result = with_data_effect(result, inputs, _free_margin(plan))
    result = unless_too_wide(result, "Lower `tolerance`.")
    return plan.target.judge(result) if plan.target else result


def _free_margin(plan: Plan[FailureGoal]) -> FreeMargin:
    """Return the surrogate, with the two edges of its 95 % band."""

    def margin(deviations: float, X: Array) -> Array:
        return plan.goal.posterior.margin(finite_u(plan.goal.bounds.inputs, X), deviations)

    remedy = "The surrogate has few runs there. A study of the best fit alone would give it."
    return FreeMargin(partial(margin, 0.0), [partial(margin, z) for z in (-Z95, Z95)], remedy)


def _problems(plan: Plan[FailureGoal], final: PosteriorSample, spent: bool) -> Iterator[str]:
    loop = plan.loop
    if loop.converged:
        most = tuning.UNREACHED_TOLERANCES * loop.parts.stopping_rule.accepted_error
        yield from () if stopped_on_verdict(plan) else plan.goal.problems(final, most)
    elif loop.gave_up:
        yield "EGRA stopped because so many runs failed. Fix the model, or set `bounds`."
    elif spent:
        yield (
            f"The budget of {plan.budget:,} runs was spent before EGRA converged; this is the "
            "estimate so far. Raise max_evaluations."
        )
    else:
        yield "EGRA has not converged yet; this is the estimate so far."
    # Until a run has failed, only the upper bound counts, and it does not rest on this sample.
    if final.pf and final.cov > 0.1 and (plan.goal.runs.y <= 0).any():
        yield f"The sampling of the surrogate is rough (c.o.v. {final.cov:.2g}). Raise n_samples."
