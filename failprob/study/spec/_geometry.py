"""Build a command step's random geometry from its key `geometry`."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

from failprob._errors import InputError, suggest
from failprob._typing import Array
from failprob.inputs import Inputs
from failprob.models import (
    NODE_CARDS,
    Chain,
    CommandJob,
    Deck,
    Dimension,
    Geometry,
    Template,
    absolute,
    inside_run_folder,
    require_same_includes,
)
from failprob.study.spec._key_errors import at
from failprob.study.spec._schema import CommandSpec, DimensionSpec


def build_geometry(
    spec: CommandSpec, templates: Mapping[str, Template], chain: Chain, folder: Path
) -> dict[str, Geometry]:
    """Return what moves the nodes of each template that has a dimension."""
    paths = {inside_run_folder(name): absolute(x, folder) for name, x in spec.templates.items()}

    @cache
    def deck(file: str) -> Deck:
        return Deck.of(paths[file], templates[file])

    def file_of(entry: DimensionSpec) -> str:
        if not paths:
            raise InputError("List the nominal deck under 'templates', as in {job.inp: part.inp}.")
        files = list(paths) if entry.file is None else [inside_run_folder(entry.file)]
        if files[0] not in paths:
            raise InputError(f"'{entry.file}' is not a template. {suggest(files[0], paths)}")
        meshed = [file for file in files if len(deck(file).mesh)]
        if not meshed:
            advice = "".join(deck(file).where_nodes_are() for file in files)
            raise InputError(f"There is no {NODE_CARDS} in {', '.join(files)}.{advice}")
        if len(meshed) > 1:
            raise InputError(f"{' and '.join(meshed)} have nodes. Choose one with the key 'file'.")
        return meshed[0]

    changes: dict[str, list[tuple[Dimension, Array]]] = {}
    for name, entries in spec.geometry.items():
        with at("geometry", name):
            chain.require([name])
            files = [file_of(entry) for entry in entries]
            if len(set(files)) < len(files):
                raise InputError("Two entries move the same file.")
            for file, entry in zip(files, entries, strict=True):
                if entry.nominal == entry.changed:
                    raise InputError(f"'changed' must differ from 'nominal': give {name} in each.")
                changed = Deck.of(absolute(entry.deck, folder))
                change = Dimension.between(
                    name, (entry.nominal, entry.changed), deck(file), changed
                )
                require_same_includes(deck(file), changed, folder, [paths[x] for x in files])
                changes.setdefault(file, []).append(change)
    return {file: Geometry.of(deck(file), own) for file, own in changes.items()}


def geometry_warnings(chain: Chain, inputs: Inputs) -> Iterator[str]:
    for job in chain.jobs:
        for geometry in job.geometry.values() if isinstance(job, CommandJob) else ():
            moments = zip(inputs.mean.tolist(), inputs.std.tolist(), strict=True)
            yield from geometry.warnings(dict(zip(inputs.names, moments, strict=True)))
