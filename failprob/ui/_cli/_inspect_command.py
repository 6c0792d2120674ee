"""`failprob inspect`: what a solver's result file holds, and how to ask for it in a study."""

import json
import re
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer
from rich.console import Console

from failprob._errors import InputError, ModelError, suggest
from failprob.ui._cli._terminal import Answer, JsonFlag, command, grid, option, plain

if TYPE_CHECKING:
    from failprob.solvers import Contents, ResultFile

_BINARY = (".op2", ".xdb", ".h5", ".odb", ".fil", ".rst", ".rth")
_PLAIN = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)\Z)[A-Za-z][\w./-]*", re.ASCII)


@command
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A solver's result file.")],
    format: Annotated[
        str | None,
        option(
            "nastran, abaqus, ansys, lsdyna, calculix or mesh. Default: as the file shows.",
            metavar="NAME",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> Answer:
    """List a result file's tables, and print the lines that read them in a study."""
    from failprob.solvers import contents

    results = _opened(file, format)
    verdict = results.verdict()
    try:
        found = contents(results)
    except ModelError as error:
        raise InputError(f"{file} cannot be read: {error}.") from None
    data = {
        "file": str(file),
        "format": results.format,
        "finished": verdict.finished,
        "status": verdict.reason,
        "tables": [{k: v for k, v in asdict(x).items() if k != "examples"} for x in found],
        "outputs": _outputs(found, {"file": file.name, "format": results.format}),
    }
    return Answer(data, partial(_show, data, found))


def _opened(file: Path, format: str | None) -> "ResultFile":
    from failprob.solvers import FormatName, ResultFile

    if not file.is_file():
        raise InputError(f"{file} is {'not a file' if file.exists() else 'not found'}.")
    if format is not None:
        if format.lower() not in get_args(FormatName):
            raise InputError(f"Unknown format '{format}'. {suggest(format, get_args(FormatName))}")
        return ResultFile(file, format.lower())
    if file.suffix.lower() in _BINARY or file.name.startswith(("d3plot", "binout")):
        raise InputError(
            f"{file} is a binary result file. Let the solver print its tables too, or add a "
            "post-processing command to the step."
        )
    if (results := ResultFile.recognised(file)) is None:
        raise InputError(
            f"{file} does not look like a solver's result file. Name its format with --format, "
            "or read it in a study with regex, json or column."
        )
    return results


def _outputs(found: list["Contents"], source: dict[str, str]) -> dict[str, dict[str, Any]]:
    outputs: dict[str, dict[str, Any]] = {}
    for keys in (keys for entry in found for keys in entry.examples):
        words = re.findall("[a-z0-9]+", f"{keys['table']} {keys.get('id', 'field')}".lower())
        name = "_".join(words if words[0][0].isalpha() else ["value", *words])
        while name in outputs and outputs[name] != source | keys:
            name += "_"
        outputs[name] = source | keys
    return outputs


def _yaml(value: Any) -> str:
    # YAML reads JSON's strings, except for the pairs of escapes that stand for one character.
    if not isinstance(value, str) or _PLAIN.fullmatch(value):
        return str(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _show(data: dict[str, Any], found: list["Contents"], console: Console) -> None:
    console.print(plain(f"{data['file']}: format {data['format']}.", "bold"))
    opening = {True: "The job finished: ", False: "The job did not finish: ", None: ""}
    console.print(plain(f"{opening[data['finished']]}{data['status']}."))
    if not found:
        console.print(plain("\nIt has no result tables that failprob can read."))
    for entry in found:
        console.print(plain(f"\n{entry.table}" + f" ({entry.part})" * bool(entry.part), "bold"))
        console.print(grid(_facts(entry)))
    if data["outputs"]:
        console.print(plain("\nTo paste into a command step:\n\noutputs:"))
    for name, keys in data["outputs"].items():
        pairs = ", ".join(f"{key}: {_yaml(value)}" for key, value in keys.items())
        console.print(plain(f"  {name}: {{{pairs}}}"))


def _facts(entry: "Contents") -> list[tuple[str, str]]:
    from failprob.solvers import listed

    facts = {
        "case": entry.cases and listed(entry.cases),
        "time": entry.times and listed(entry.times),
        "mode": entry.modes and listed(entry.modes),
        "id": entry.ids and f"{entry.rows}s: {entry.ids}",
        "point": entry.points,
        "layer": entry.layers,
        "component": ", ".join(entry.components),
        "error": entry.error,
    }
    return [(f"  {key}", str(text)) for key, text in facts.items() if text]
