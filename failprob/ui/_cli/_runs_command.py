"""`failprob runs`, which lists what has been tracked."""

from functools import partial
from typing import Annotated, Any

import typer
from rich.console import Console

from failprob.ui._cli._start import load_libraries
from failprob.ui._cli._terminal import Answer, JsonFlag, command, grid, option, plain

_HEADER = ("Date", "Study", "Method", "Result", "95 % interval", "Runs", "Verdict", "Converged")


@command
def runs(
    study: Annotated[
        str | None, typer.Argument(help="List only the study of this name.", show_default=False)
    ] = None,
    *,
    method: Annotated[str | None, option("List only this method.", metavar="NAME")] = None,
    limit: Annotated[
        int,
        typer.Option(
            "--limit", "-n", metavar="N", min=0, max=10**9, help="The newest N; 0 is all."
        ),
    ] = 20,
    as_json: JsonFlag = False,
) -> Answer:
    """List the tracked runs, with Pf, its interval and the solver runs."""
    load_libraries()
    from failprob.study import named_uri, tracked_runs

    rows = tracked_runs(study=study, method=method, limit=limit + 1 if limit else None)
    if rows:
        shown = rows[: limit or None]
        more = len(rows) > len(shown)
        return Answer({"runs": shown, "more": more}, partial(_show, shown, more))
    if rows is not None and study is not None and method is not None:
        text = f"No tracked run of '{study}' has the method '{method}'."
    elif named_uri():
        text = "No runs are tracked in MLFLOW_TRACKING_URI."
    else:
        text = "No runs are tracked in this folder. Run a study here, or go to where you ran one."
    return Answer({"runs": [], "more": False}, lambda console: console.print(plain(text)))


def _show(rows: list[dict[str, Any]], more: bool, console: Console) -> None:
    cells = [_cells(row) for row in rows]
    used = [j for j in range(len(_HEADER)) if any(row[j] for row in cells)]
    table = grid([[row[j] for j in used] for row in cells], [_HEADER[j] for j in used])
    # A number must not be broken across lines to fit, so each run has one line, however long.
    needed = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.width = max(console.width, needed)
    console.print(table)
    if more:
        console.print(f"These are the newest {len(rows):,}. --limit 0 lists all.", style="dim")


def _cells(row: dict[str, Any]) -> list[str]:
    from failprob.report import wording

    # Runs of earlier releases have no answer in words.
    pf = "" if row["pf"] is None else f"Pf {wording.probability(row['pf'])}"
    answer = row["answer"] or pf
    if not answer.startswith("Pf") and pf:
        answer += f"; {pf}"
    converged = {True: "yes", False: "NO", None: ""}[row["converged"]]
    cells = [
        row["date"][:16].replace("T", " "),
        row["study"] + (f" ({row['case']})" if row["case"] else ""),
        row["method"] + (f", seed {row['seed']}" if row["seed"] else ""),  # 0 is the default.
        answer,
        wording.interval_text(row["pf_interval"]) if pf else "",
        "" if row["n_evaluations"] is None else f"{row['n_evaluations']:,}",
        row["verdict"] or "",
        "the verdict" if row["converged"] and row["converged_on"] == "verdict" else converged,
    ]
    return [" ".join(text.split()) for text in cells]
