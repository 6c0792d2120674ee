"""`ask` and `tell`, for a solver that someone runs elsewhere."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from failprob.ui._commands._run import Assignments, OutFolder, Seed, StudyPath, overrides, run_plan
from failprob.ui._table_options import with_table_format
from failprob.ui._terminal import Answer, JsonFlag, NoTrackFlag, command, grid, plain

if TYPE_CHECKING:
    from failprob.io import TableFormat

_MOST_SHOWN = (12, 8)
_COUNTS = {
    "stored": "Results stored",
    "extra": "Results stored at points that were not asked for",
    "failed": "Failed runs",
    "known": "Told before",
    "blank": "Rows with no result yet",
}


def register(app: typer.Typer) -> None:
    for function in (ask, tell):
        app.command()(function)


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
    from failprob.models import RunsNeeded
    from failprob.study import POINTS, default_folder, load_study, with_hand_model, write_points

    plan = with_hand_model(load_study(study, overrides(assignments), seed=seed, jobs=jobs))
    try:
        answer = run_plan(plan, out, track=not no_track, by_hand=True)
    except RunsNeeded as error:
        needed = error
    else:
        return Answer({"finished": True, "points": [], **answer.data}, answer.show)
    path = table or (out or default_folder(plan)) / POINTS
    points, outputs = write_points(needed, path), needed.job.outputs

    def show(console: Console) -> None:
        console.print(plain(f"Wrote {len(points)} point{'s' * (len(points) > 1)} to {path}\n"))
        if len(points) <= _MOST_SHOWN[0] and len(points[0]) <= _MOST_SHOWN[1]:
            rows = [[f"{value:.7g}" for value in point.values()] for point in points]
            console.print(grid(rows, list(points[0])), "")
        console.print(
            plain(
                f"Fill in {', '.join(outputs)} (or 'failed'), give the table to 'failprob tell', "
                "and ask again."
            )
        )

    data = {"finished": False, "table": str(path), "points": points, "outputs": outputs}
    return Answer(data | {"warnings": []}, show)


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
        bool, typer.Option("--replace", help="Correct results that were told before.")
    ] = False,
) -> Answer:
    """Store the results of runs that were made by hand."""
    from failprob.io import read_table
    from failprob.study import default_folder, load_study, with_hand_model
    from failprob.study import tell as store

    plan = with_hand_model(load_study(study, overrides(assignments), seed=seed))
    told = store(plan, out or default_folder(plan), read_table(table, form), replace=replace)

    def show(console: Console) -> None:
        console.print(grid((text, told.counts[k]) for k, text in _COUNTS.items() if told.counts[k]))
        console.print("\nGo on with 'failprob ask'.")

    counts = {f"n_{kind}": told.counts[kind] for kind in _COUNTS}
    return Answer({**counts, "warnings": told.warnings}, show)
