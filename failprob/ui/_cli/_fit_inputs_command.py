"""`failprob fit-inputs`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from failprob._atomic import atomic_write
from failprob._errors import InputError
from failprob.ui._cli._table_options import report_path, with_table_format
from failprob.ui._cli._terminal import Answer, JsonFlag, command, grid, option, plain

if TYPE_CHECKING:
    from failprob.io import Table, TableFormat
    from failprob.toolkit import InputFits

_MOST_PAIRS = 15


@command
@with_table_format
def fit_inputs(
    table: Annotated[Path, typer.Argument(help="The tests: delimited text or .xlsx.")],
    *,
    columns: Annotated[
        list[str] | None, option("Columns to fit, with commas. Default: all measured values.")
    ] = None,
    ignore: Annotated[list[str] | None, option("Columns to leave out.")] = None,
    dist: Annotated[
        str, typer.Option(help="A family, several with commas, or auto to weigh the usual ones.")
    ] = "auto",
    censored: Annotated[
        list[str] | None,
        option("A column, and the one that marks its run-outs.", metavar="COLUMN=MARKS"),
    ] = None,
    out: Annotated[
        Path | None, option("The report. Default: TABLE's name with .inputs.html.")
    ] = None,
    as_json: JsonFlag = False,
    form: "TableFormat",
) -> Answer:
    """Fit distributions to test data, and print the `variables` block of a study."""
    from failprob import toolkit
    from failprob.io import read_table
    from failprob.report import input_fits_report
    from failprob.study import variables_block

    tests = read_table(table, form)
    report = report_path(out, table, "inputs")
    families = [name.strip() for name in dist.split(",")]
    fits = toolkit.fit_inputs(
        tests,
        columns=_names(tests, columns),
        ignore=_names(tests, ignore),
        dist=families if len(families) > 1 else families[0],
        censored=dict(map(_pair, censored or ())),
    )
    block, text = variables_block(fits, table.as_posix(), form)
    data: dict[str, Any] = block | {
        "yaml": text,
        "columns": {name: fit.to_dict() for name, fit in fits.columns.items()},
        "pairs": fits.pairs,
        "report": str(report),
        "warnings": list(fits.warnings),
    }
    try:
        atomic_write(report, input_fits_report(fits, table.name, text))
    except OSError as error:
        data["warnings"].append(f"The report was not written. {error.filename}: {error.strerror}.")
        data["report"] = None
    return Answer(data, lambda console: _show(fits, data, console))


def _names(table: "Table", words: list[str] | None) -> list[str]:
    lists = ([word] if table.find(word) else word.split(",") for word in words or ())
    return [name.strip() for names in lists for name in names]


def _pair(text: str) -> tuple[str, str]:
    column, _, marks = text.rpartition("=")
    if not (column and marks):
        raise InputError("--censored: write COLUMN=MARKS, such as cycles=runout.")
    return column, marks


def _show(fits: "InputFits", data: dict[str, Any], console: Console) -> None:
    from failprob.report import FIT_MEANING, PAIR_MEANING, column_line, family_table, pair_table

    for name, fit in fits.columns.items():
        header, rows = family_table(fit)
        console.print(plain(name, "bold"), plain(column_line(fit)), sep=": ")
        console.print(grid(rows, header))
        console.print()
    console.print(FIT_MEANING + "\n", style="dim")
    if fits.pairs:
        header, rows = pair_table(fits)
        console.print(grid(rows[:_MOST_PAIRS], header))
        console.print(PAIR_MEANING + "\n", style="dim")
    console.print(plain(f"Probability plots: {data['report'] or 'none'}\n"))
    console.print(plain(data["yaml"].rstrip()))
