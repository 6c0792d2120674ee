"""The commands for study files: `run`, `check`, `init`, `example`, `ask` and `tell`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from failprob.ui._cli._start import load_libraries
from failprob.ui._cli._table_options import with_table_format
from failprob.ui._cli._terminal import (
    Answer,
    JsonFlag,
    NoTrackFlag,
    command,
    grid,
    plain,
    terminate_as_interrupt,
)

if TYPE_CHECKING:
    from failprob.io import TableFormat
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

_MOST_SHOWN = (12, 8)
TOLD_ROWS = {
    "stored": "Results stored",
    "extra": "Results stored at points that were not asked for",
    "failed": "Failed runs",
    "known": "Already stored",
    "blank": "Rows with no result yet",
}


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
    load_libraries()
    from failprob.study import load_plan

    plan = load_plan(study, _overrides(assignments), seed=seed, jobs=jobs, scheduler=scheduler)
    return _run_with_progress(plan, out, track=not no_track)


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    from failprob.study import parse_assignment

    return dict(map(parse_assignment, assignments or ()))


def _run_with_progress(
    plan: "Study | Sweep", out: Path | None, *, track: bool, by_hand: bool = False
) -> Answer:
    from failprob.study import RunOptions, run_plan
    from failprob.ui._cli._summary import Progress, show_finished

    try:
        with terminate_as_interrupt(), Progress() as progress:
            options = RunOptions(watcher=progress, track=track, by_hand=by_hand)
            finished = run_plan(plan, out, options)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            "Interrupted. Finished solver runs are stored: run the same command to resume."
        ) from None
    return Answer(finished.record, partial(show_finished, finished))


@command
def check(study: StudyPath, as_json: JsonFlag = False, assignments: Assignments = None) -> Answer:
    """Validate a study, and run its model once at the means."""
    load_libraries()
    from failprob.inputs import moments_by_name
    from failprob.study import check_plan, field_facts, load_plan
    from failprob.ui._cli._summary import show_checked

    with terminate_as_interrupt():
        checked = check_plan(load_plan(study, _overrides(assignments)))
    inputs = checked.study.inputs
    data = {
        "name": checked.study.name,
        "method": checked.study.method.name,
        "means": {name: mean for name, (mean, _) in moments_by_name(inputs).items()},
        **field_facts(inputs),
        "outputs": checked.values,
        "readings": {name: reading._asdict() for name, reading in checked.readings.items()},
        "margin": checked.margin,
        "warnings": checked.warnings,
    }
    return Answer(data, partial(show_checked, checked))


@command
def init(
    deck: Annotated[Path, typer.Argument(metavar="DECK", help="A solver's input file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The study to write. Default: beside the deck."),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="calculix, abaqus, nastran, ansys or lsdyna. Default: as the deck shows.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> Answer:
    """Write a commented first study for a finite-element deck."""
    from failprob.study import write_starter

    path, solver = write_starter(deck, out, solver)
    study = f'"{path}"' if " " in str(path) else path
    text = f"Wrote {path}, for {solver}.\nEdit the lines marked EDIT, then: failprob check {study}"
    return Answer({"study": str(path), "solver": solver}, lambda shown: shown.print(plain(text)))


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
def ask(
    study: StudyPath,
    as_json: JsonFlag = False,
    out: OutFolder = None,
    seed: Seed = None,
    assignments: Assignments = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs you can make at a time.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .tsv or .xlsx file. Default: DIR/points.csv."),
    ] = None,
    no_track: NoTrackFlag = False,
) -> Answer:
    """Write the next points to run by hand, or give the result once no more are needed."""
    load_libraries()
    from failprob.models import RunsNeeded
    from failprob.study import (
        POINTS_FILE,
        default_folder,
        load_study,
        with_hand_model,
        write_points,
    )

    plan = with_hand_model(load_study(study, _overrides(assignments), seed=seed, jobs=jobs))
    try:
        answer = _run_with_progress(plan, out, track=not no_track, by_hand=True)
    except RunsNeeded as error:
        needed = error
    else:
        return Answer({"finished": True, "points": [], **answer.data}, answer.show)
    path = table or (out or default_folder(plan)) / POINTS_FILE
    points, outputs = write_points(needed, path), needed.job.outputs

    def show(console: Console) -> None:
        console.print(plain(f"Wrote {len(points)} point{'s' * (len(points) > 1)} to {path}\n"))
        if len(points) <= _MOST_SHOWN[0] and len(points[0]) <= _MOST_SHOWN[1]:
            rows = [["" if x is None else f"{x:.7g}" for x in point.values()] for point in points]
            console.print(grid(rows, list(points[0])), "")
        console.print(
            plain(
                f"Fill in {', '.join(outputs)} (or 'failed'), give the table to 'failprob tell', "
                "and ask again."
            )
        )

    data = {"finished": False, "table": str(path), "points": points, "outputs": outputs}
    return Answer(data | {"warnings": list(plan.warnings)}, show)


@command
@with_table_format
def tell(
    study: StudyPath,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The points, with their results.")],
    form: "TableFormat",
    as_json: JsonFlag = False,
    out: OutFolder = None,
    seed: Seed = None,
    assignments: Assignments = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct results that are already stored.")
    ] = False,
) -> Answer:
    """Store the results of runs that were made by hand."""
    load_libraries()
    from failprob.io import read_table
    from failprob.study import default_folder, load_study, tell_results, with_hand_model

    plan = with_hand_model(load_study(study, _overrides(assignments), seed=seed))
    told = tell_results(plan, out or default_folder(plan), read_table(table, form), replace=replace)

    def show(console: Console) -> None:
        console.print(
            grid((text, told.counts[k]) for k, text in TOLD_ROWS.items() if told.counts[k])
        )
        console.print("\nGo on with 'failprob ask'.")

    counts = {f"n_{kind}": told.counts[kind] for kind in TOLD_ROWS}
    return Answer({**counts, "warnings": told.warnings}, show)
