"""What `run` and `check` print for a person."""

import numpy as np
from rich.console import Console

from failprob.reliability import ReliabilityResult
from failprob.study import CASES, REPORT, Checked, Finished, Run, Sweep, describe
from failprob.ui._terminal import grid, plain
from failprob.ui._wording import headline, interval_scope, ranked

_MAX_INPUTS = 8


def show_finished(finished: Finished, console: Console) -> None:
    if isinstance(finished.plan, Sweep):
        _show_sweep(finished.plan, finished.runs, console)
    else:
        _show_run(finished.runs[0], console)
    console.print()
    if n_reused := sum(run.n_reused for run in finished.runs):
        n_new = sum(run.n_new for run in finished.runs)
        console.print(f"Solver runs: {n_new:,} new, {n_reused:,} taken from the journal.")
    files = [finished.folder / name for name in (REPORT, CASES)]
    console.print(plain(f"Saved:  {next(filter(lambda f: f.exists(), files), finished.folder)}"))
    if finished.tracked.run_id:
        console.print(f"MLflow: run {finished.tracked.run_id} (see it with `failprob ui`)")


def _show_run(run: Run, console: Console) -> None:
    study, result = run.study, run.outcome.result
    console.print(plain(f"{study.name}: {study.method.name}, seed {study.seed}\n", "bold"))
    if isinstance(result, ReliabilityResult):
        _show_reliability(result, console)
    else:
        from failprob.ui._commands._sensitivity import show

        show(result, console)


def _show_reliability(result: ReliabilityResult, console: Console) -> None:
    console.print(grid(headline(result)))
    console.print(interval_scope(result), style="dim")
    if not result.importance:
        return
    shares, point = ranked(result.importance), result.design_point
    header = ["Input", "Share in failure", *(["Most probable failure point"] if point else [])]
    rows = [
        [name, f"{100 * share:3.0f} %", *([f"{point[name]:.5g}"] if point else [])]
        for name, share in shares[:_MAX_INPUTS]
    ]
    if rest := shares[_MAX_INPUTS:]:
        rows.append([f"{len(rest)} more", f"{100 * sum(share for _, share in rest):3.0f} %"])
    console.print()
    console.print(grid(rows, header))


def _show_sweep(sweep: Sweep, runs: tuple[Run, ...], console: Console) -> None:
    console.print(plain(f"{sweep.name}: {len(runs)} cases\n", "bold"))
    header = [*sweep.axes, "Runs"]
    if any(isinstance(run.outcome.result, ReliabilityResult) for run in runs):
        header += ["Pf", "95 % interval", "Converged"]
    rows = []
    for case, run in zip(sweep.cases, runs, strict=True):
        result = run.outcome.result
        rows.append([*case.values.values(), f"{result.n_evaluations:,}"])
        if isinstance(result, ReliabilityResult):
            pf, interval, _, _, converged = (text for _, text in headline(result))
            rows[-1] += [pf, interval, converged]
    console.print(grid(rows, header))


def show_checked(checked: Checked, console: Console) -> None:
    study = checked.study
    what = f"{checked.n_cases} cases, the first by " if checked.n_cases > 1 else "method "
    console.print(plain(f"{study.source.path} is valid: {what}{study.method.name}.\n", "bold"))
    inputs = zip(study.spec.variables.items(), study.inputs.mean, study.inputs.std, strict=True)
    rows = [
        [name, describe(spec), f"{mean:.6g}", f"{std:.6g}"] for (name, spec), mean, std in inputs
    ]
    console.print(grid(rows, ["Input", "Distribution", "Mean", "Std"]))
    if checked.values:
        console.print()
        values = [[name, _value(value)] for name, value in checked.values.items()]
        console.print(grid(values, ["Output", "At the means"]))
    if checked.margin is not None:
        state = "safe" if checked.margin > 0 else "failed"
        verdict = f"Failure is {study.failure}. At the means the margin is {checked.margin:.6g}"
        console.print(plain(f"\n{verdict}: {state}."))


def _value(value: np.ndarray) -> str:
    if value.ndim == 0:
        return f"{value:.6g}"
    return f"{len(value)} values, from {value.min():.6g} to {value.max():.6g}"
