"""From a learner's state to a result, with every reason to doubt it."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from failprob._typing import Array
from failprob.pipelines._egra._design import unseen_bound
from failprob.pipelines._egra._learner import Learner
from failprob.pipelines._egra._survey import Survey
from failprob.reliability import Estimate, ReliabilityResult, Shares, run_method


def conclude(
    learner: Learner,
    history: Sequence[Estimate],
    *,
    spent: int | None,
    sampling: str | None,
    n_samples: int | None,
    predict: Callable[[Array], Array],
) -> ReliabilityResult:
    """Return the result so far. `spent` is the budget, if it has run out."""
    rng, runs = learner.rng("conclude"), learner.runs
    final = learner.surveyor.final(learner.belief, rng, None if sampling else n_samples)
    pf, (low, high) = learner.estimate(final)
    cov: float | None = final.cov if final.pf else None
    doubts = list(_doubts(learner, final, spent))
    if sampling:
        target = 0.01 if sampling == "importance" and n_samples is None else None
        options = {"n_samples": n_samples, "target_cov": target, "random_state": rng}
        sampled = run_method(sampling, predict, learner.inputs, **options)
        assert sampled.pf_interval is not None
        under = math.hypot(pf - low, sampled.pf - sampled.pf_interval[0])
        over = math.hypot(high - pf, sampled.pf_interval[1] - sampled.pf)
        pf, cov = min(1.0, pf - final.pf + sampled.pf), sampled.cov
        low, high = max(0.0, pf - under), min(1.0, pf + over)
        doubts += [] if sampled.converged else [f"Final sampling: {w}" for w in sampled.warnings]
    sound = runs.U[~runs.crashed]
    if not np.any(runs.y <= 0) and not (runs.crashed.any() and learner.on_failure == "fail"):
        low, high = 0.0, max(high, unseen_bound(sound, rng), 1e-15)
        doubts.append(
            f"No failure was seen in any run, so rely only on the upper bound: Pf < {high:.3g}."
        )
    elif not np.any(runs.y > 0):
        low, high = min(low, 1 - unseen_bound(sound, rng)), 1.0
    failing = final.score <= 0
    shares = Shares(learner.inputs)
    shares.add(final.U[failing], final.weights[failing])
    return ReliabilityResult(
        method="egra",
        pf=pf,
        pf_interval=(low, high),
        beta=float(-ndtri(pf)),
        n_evaluations=len(runs),
        converged=learner.satisfied and not doubts,
        warnings=(*doubts, *_notes(learner)),
        cov=cov,
        n_failed_runs=int(runs.crashed.sum()),
        includes_surrogate_error=True,
        importance=shares.result(),
        history=(*history[:-1], Estimate(len(runs), pf, (low, high))),
    )


def _doubts(learner: Learner, final: Survey, spent: int | None) -> Iterator[str]:
    if learner.satisfied:
        yield from learner.doubts(final)
    elif learner.gave_up:
        yield "EGRA stopped because so many runs failed. Mend the model, or set `bounds`."
    elif spent is not None:
        yield (
            f"The budget of {spent:,} runs was spent before EGRA converged; this is the estimate "
            "so far. Raise max_evaluations."
        )
    else:
        yield "EGRA has not converged yet; this is the estimate so far."
    if final.pf and final.cov > 0.1:
        yield f"The sampling of the surrogate is rough (c.o.v. {final.cov:.2g}). Raise n_samples."


def _notes(learner: Learner) -> Iterator[str]:
    runs = learner.runs
    if runs.crashed.any():
        reading = "count as failures" if learner.on_failure == "fail" else "were left out"
        yield (
            f"{runs.crashed.sum():,} of {len(runs):,} runs gave no value and {reading}. The "
            "interval allows for the points around them being safe or failures."
        )
    if runs.n_impossible:
        yield f"{runs.n_impossible:,} given runs lie outside the inputs' range and were not used."
