"""`run`, `check`, `example` and `ui`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from failprob.ui._terminal import Answer, JsonFlag, NoTrackFlag, command, grid, plain

if TYPE_CHECKING:
    from failprob.study import Study, Sweep

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (YAML).")]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The output folder. Solver runs stored there are reused. Default: runs/NAME/seed-N.",
    ),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replace the study's seed.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a value: analysis.method=form. Repeatable."
    ),
]


def register(app: typer.Typer) -> None:
    for function in (run, check, example, ui):
        app.command()(function)


@command
def run(
    study: StudyPath,
    as_json: JsonFlag = False,
    out: OutFolder = None,
    seed: Seed = None,
    assignments: Assignments = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Solver runs at a time.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the solver on a Dask cluster.")
    ] = None,
    no_track: NoTrackFlag = False,
) -> Answer:
    """Run a study: a failure probability, or sensitivity indices."""
    from failprob.study import load_plan

    plan = load_plan(study, overrides(assignments), seed=seed, jobs=jobs, scheduler=scheduler)
    return run_plan(plan, out, track=not no_track)


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from failprob.study import parse_assignment

    return dict(map(parse_assignment, assignments or ()))


def run_plan(
    plan: "Study | Sweep", out: Path | None, *, track: bool, by_hand: bool = False
) -> Answer:
    from failprob.study import Options, execute
    from failprob.ui._progress import Progress
    from failprob.ui._report._study import study_report
    from failprob.ui._summary import show_finished

    try:
        with _terminate_as_interrupt(), Progress() as progress:
            options = Options(report=study_report, watcher=progress, track=track, by_hand=by_hand)
            finished = execute(plan, out, options)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            "Interrupted. Finished solver runs are stored: run the same command to resume."
        ) from None
    return Answer(finished.record, partial(show_finished, finished))


@command
def check(study: StudyPath, as_json: JsonFlag = False, assignments: Assignments = None) -> Answer:
    """Validate a study, and run its model once at the means."""
    from failprob.study import check as check_plan
    from failprob.study import load_plan
    from failprob.ui._summary import show_checked

    with _terminate_as_interrupt():
        checked = check_plan(load_plan(study, overrides(assignments)))
    inputs = checked.study.inputs
    data = {
        "name": checked.study.name,
        "method": checked.study.method.name,
        "means": dict(zip(inputs.names, inputs.mean, strict=True)),
        "outputs": checked.values,
        "margin": checked.margin,
        "warnings": checked.warnings,
    }
    return Answer(data, partial(show_checked, checked))


@command
def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
    as_json: JsonFlag = False,
) -> Answer:
    """List the example studies, or write one out with the files it needs."""
    from failprob.ui._examples import list_examples, write_example

    if name is None:
        examples = list_examples()

        def show_list(console: Console) -> None:
            console.print(grid(examples.items(), ["Example", "What it shows"]))
            console.print("\nWrite one out with: failprob example NAME")

        return Answer({"examples": examples}, show_list)
    files = [str(path) for path in write_example(name, out)]
    study = f'"{files[0]}"' if " " in files[0] else files[0]
    text = f"Wrote {', '.join(files)}\nRun it with: failprob run {study}"
    return Answer({"files": files}, lambda console: console.print(plain(text)))


@command
def ui(
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open the MLflow UI on the tracked runs."""
    from failprob.ui._mlflow_ui import serve

    with _terminate_as_interrupt():
        serve(port, browser=browser)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Clean up after a batch system's SIGTERM as after Ctrl-C, so that no child is left running."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
