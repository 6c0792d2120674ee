"""Report the solver runs behind a study's `surrogate` steps, in place of calls of the surface."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from failprob.report import wording
from failprob.study.methods import Outcome
from failprob.study.run._problem import StudyRun
from failprob.study.spec._load import Study
from failprob.study.spec._surrogate_step import surface_calls


def with_surface_runs(outcome: Outcome, study: Study) -> Outcome:
    """Add each surface's fit. With no solver in the study, its runs are `n_evaluations`."""
    calls = surface_calls(study.chain).values()
    if not calls or getattr(study.settings, "table", None):
        return outcome
    fits = [
        {
            "source": call.source,
            "response": call.surface.response,
            "n_samples": len(call.surface.y),
            "cv_r2": call.surface.estimator.cv_r2_,
        }
        for call in calls
    ]
    details: dict[str, Any] = {"surrogates": fits}
    metrics = {
        f"surrogate_cv_r2/{call.outputs[0]}": call.surface.estimator.cv_r2_ for call in calls
    }
    result = outcome.result
    if not study.chain.has_solver:
        details["n_surrogate_calls"] = metrics["n_surrogate_calls"] = result.n_evaluations
        result = replace(result, n_evaluations=_count_runs([study]))
    return replace(
        outcome,
        result=result,
        details={**outcome.details, **details},
        metrics=[*outcome.metrics, (0, metrics)],
    )


def total_runs(runs: Sequence[StudyRun]) -> int:
    """Return the solver runs behind a sweep, whose cases may all rest on one surface."""
    shared = [run.study for run in runs if "n_surrogate_calls" in run.record]
    own = (run.record["n_evaluations"] for run in runs if "n_surrogate_calls" not in run.record)
    return _count_runs(shared) + sum(own)


def _count_runs(studies: Iterable[Study]) -> int:
    """Surfaces that were fitted to one file, or at the same points, share their runs."""
    counts: dict[str, int] = {}
    seen = set()
    for call in (call for study in studies for call in surface_calls(study.chain).values()):
        if (points := call.surface.X.tobytes()) not in seen:
            counts[call.source] = len(call.surface.y)
        seen.add(points)
    return sum(counts.values())


def as_sampled(outcome: Outcome) -> Any:
    """Return the result with the count that its history uses: the method's calls of the model."""
    n_calls = outcome.details.get("n_surrogate_calls", outcome.result.n_evaluations)
    return replace(outcome.result, n_evaluations=n_calls)


def surface_lines(outcome: Outcome) -> list[str]:
    """Describe each surface, for the terminal and the report."""
    lines = [
        f"The surrogate of {fit['response']} ({fit['source']}) rests on {fit['n_samples']:,} "
        f"solver runs. Its cross-validation R2 is {wording.number(fit['cv_r2'], '.5f')}."
        for fit in outcome.details.get("surrogates", ())
    ]
    if n_calls := outcome.details.get("n_surrogate_calls"):
        lines.append(f"The method made {n_calls:,} surrogate calls, and no new solver run.")
    return lines
