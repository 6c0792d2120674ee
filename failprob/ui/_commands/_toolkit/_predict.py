"""`failprob predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from failprob.ui._commands._toolkit._output import prepare, print_table
from failprob.ui._table_options import with_table_format
from failprob.ui._terminal import Answer, JsonFlag, command, plain

if TYPE_CHECKING:
    from failprob.io import TableFormat


@command
@with_table_format
def predict(
    model: Annotated[Path, typer.Argument(help="A model file from `failprob fit` or the app.")],
    table: Annotated[Path, typer.Argument(help="The points. Columns are matched by name.")],
    *,
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .tsv or .xlsx file. Default: standard output.")
    ] = None,
    as_json: JsonFlag = False,
    form: "TableFormat",
) -> Answer:
    """Predict the response, with its standard deviation, at the rows of a table."""
    from failprob.io import load_model, read_table, write_table
    from failprob.study import predict_table

    surface = load_model(model)
    prediction = predict_table(surface, read_table(table, form))
    if out is not None:
        prepare(out, model, table)
        columns = prediction.columns()
        write_table(out, list(columns), zip(*columns.values(), strict=True))

    def show(console: Console) -> None:
        if out is None:
            columns = prediction.columns()
            print_table(list(columns), zip(*columns.values(), strict=True))
        else:
            console.print(plain(f"Wrote {len(prediction.mean):,} predictions to {out}"))

    data = {
        "inputs": surface.inputs,
        "response": surface.response,
        "predictions": prediction.mean,
        "std": prediction.std,
        "extrapolated": prediction.extrapolated,
        "warnings": prediction.warnings,
    }
    return Answer(data, show)
