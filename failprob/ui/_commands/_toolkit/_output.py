"""Where the toolkit's commands write."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

from failprob._errors import InputError


def prepare(target: Path, *sources: Path) -> None:
    """Make the folder of `target`, before any work, and keep it off the files being read."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    if target.exists() and any(source.exists() and target.samefile(source) for source in sources):
        raise InputError(f"{target} is being read, and would be overwritten. Name another file.")
    target.parent.mkdir(parents=True, exist_ok=True)


def print_table(
    names: Sequence[str], rows: Iterable[Iterable[Any]], delimiter: str = "comma"
) -> None:
    from failprob.io import table_text

    # As bytes: Rich would turn tabs into spaces, and the locale may lack a name's letters.
    typer.echo(table_text(names, rows, delimiter=delimiter).encode(errors="replace"), nl=False)
