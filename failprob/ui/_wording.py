"""How a reliability result is put in words, the same in the terminal and in the report."""

import math
from collections.abc import Sequence

from failprob.reliability import ReliabilityResult


def probability(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "unknown"
    if value in (0, 1):
        return f"{value:.0f}"
    if value > 0.99:
        return f"1 - {1 - value:.2e}"  # Three digits would round it to certainty.
    return f"{value:#.3g}" if value >= 0.01 else f"{value:.2e}"


def interval_text(interval: Sequence[float] | None) -> str:
    return "none" if interval is None else " to ".join(map(probability, interval))


def headline(result: ReliabilityResult) -> list[tuple[str, str]]:
    pf = probability(result.pf)
    if result.pf == 0 and result.pf_interval:
        pf = f"below {probability(result.pf_interval[1])}"
    failed = f" ({result.n_failed_runs:,} gave no value)" if result.n_failed_runs else ""
    return [
        ("Failure probability", pf),
        ("95 % interval", interval_text(result.pf_interval)),
        ("Reliability index", f"{result.beta:.3f}" if math.isfinite(result.beta) else "none"),
        ("Solver runs", f"{result.n_evaluations:,}{failed}"),
        ("Converged", "yes" if result.converged else "NO"),
    ]


def interval_scope(result: ReliabilityResult) -> str:
    if result.pf_interval is None:
        return "This method cannot bound its own error. Confirm it with egra or by sampling."
    return {
        None: "The interval covers the sampling error.",
        True: "The interval covers the surrogate's error and the sampling error.",
        False: "The interval covers the sampling error only, not the surrogate's error.",
    }[result.includes_surrogate_error]


def ranked(importance: dict[str, float]) -> list[tuple[str, float]]:
    return sorted(importance.items(), key=lambda item: -item[1])
