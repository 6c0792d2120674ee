"""`failprob design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from failprob._atomic import atomic_write
from failprob._errors import InputError
from failprob.ui._cli._table_options import prepare, print_table
from failprob.ui._cli._terminal import Answer, JsonFlag, command, grid, option, plain

if TYPE_CHECKING:
    from failprob.io import Bounds, Design


@command
def design(
    variables: Annotated[
        list[str] | None,
        typer.Argument(
            help="Each as NAME=LOWER:UPPER, or else one study file.", show_default=False
        ),
    ] = None,
    *,
    n_samples: Annotated[
        int | None, option("Points. Default: 10 for each variable.", "--n-samples", "-n")
    ] = None,
    out: Annotated[
        Path | None,
        option("The table; the settings go beside it, in .design.json. Default: standard output."),
    ] = None,
    augment: Annotated[Path | None, option("Double the design in this .design.json.")] = None,
    iterations: Annotated[int | None, option("Designs to pick the best of. Default: 100.")] = None,
    reduce_correlation: Annotated[
        bool | None, option("Reorder by Iman-Conover. Default: off.")
    ] = None,
    seed: Annotated[int | None, option("Default: 0.", min=0)] = None,
    half_width: Annotated[
        float | None, option("A study's variables span u = +-this. Default: 3.")
    ] = None,
    delimiter: Annotated[str | None, option("comma, semicolon, tab, pipe or whitespace.")] = None,
    force: Annotated[bool, option("Overwrite existing files.", "--force")] = False,
    as_json: JsonFlag = False,
) -> Answer:
    """Make a Latin hypercube of points to run, or double one."""
    from failprob import io

    given = {"seed": seed, "iterations": iterations, "reduce_correlation": reduce_correlation}
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    delimiter = delimiter and io.delimiter_character(delimiter)
    files = [out, out.parent / (out.stem + io.DESIGN_SUFFIX)] if out else []
    for path in files:
        if path.exists() and not force:
            raise InputError(f"{path} exists. Give another --out, or --force to overwrite it.")
    warnings: list[str] = []
    if augment is None:
        bounds = _bounds(variables or [], half_width, warnings)
        n_samples = 10 * len(bounds) if n_samples is None else n_samples
        made = io.new_design(bounds, n_samples, **io.DESIGN_DEFAULTS | settings)
    elif variables or n_samples is not None or half_width is not None:
        raise InputError("--augment doubles a design, so it takes no variables, size or width.")
    else:
        # The table is what users remember, so its name will do.
        beside = augment.parent / (augment.stem + io.DESIGN_SUFFIX)
        made = io.augmented(
            io.load_design(augment if augment.suffix == ".json" else beside), settings
        )
    if files:
        prepare(files[0])
        io.write_table(files[0], made.names, made.points, delimiter=delimiter)
        atomic_write(files[1], made.to_json())

    def show(console: Console) -> None:
        if files:
            _show(console, made, files)
        else:
            print_table(made.names, made.points, delimiter or "comma")

    data = made.model_dump(exclude={"format", "version"}) | made.quality()
    return Answer({"n_samples": len(made.points), **data, "warnings": warnings}, show)


def _bounds(words: list[str], half_width: float | None, warnings: list[str]) -> "Bounds":
    from failprob.io import bounds_of

    if len(words) == 1 and ("=" not in words[0] or words[0].endswith((".yaml", ".yml"))):
        from failprob.study import load_study

        study = load_study(words[0], {"sweep": None})
        inputs = study.inputs
        warnings += study.warnings
        if not inputs.independent:
            warnings.append("The design fills the variables' ranges, whatever their correlation.")
        return bounds_of(inputs, 3.0 if half_width is None else half_width)
    if not words:
        raise InputError("Name variables (load=10:20 t=2:3), a study file, or --augment a design.")
    if half_width is not None:
        raise InputError("--half-width applies only to a study's variables.")
    return [_variable(word) for word in words]


def _variable(word: str) -> tuple[str, float, float]:
    name, _, span = word.rpartition("=")
    try:
        lower, upper = map(float, span.split(":"))
    except ValueError:
        raise InputError(f"'{word}' is not of the form NAME=LOWER:UPPER, as in t=2:3.5.") from None
    return name.strip(), lower, upper


def _show(console: Console, made: "Design", files: list[Path]) -> None:
    n, quality = len(made.points), made.quality()
    new = f"; the last {n // 2:,} are new" if len(made.stages) > 1 else ""
    console.print(plain(f"Latin hypercube of {n:,} points{new}\n", "bold"))
    rows = [(v.name, f"{v.lower:.6g}", f"{v.upper:.6g}") for v in made.variables]
    console.print(grid(rows, ["Variable", "Lower", "Upper"]))
    console.print(
        plain(
            f"\nClosest points {quality['min_distance']:.3f} apart in the unit cube; "
            f"largest correlation {quality['max_correlation']:.3f}\n"
            f"Table     {files[0]}\nSettings  {files[1]}"
        )
    )
