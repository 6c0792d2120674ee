"""Build a `command` step from its keys."""

import math
import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from failprob._errors import InputError, ModelError
from failprob.models import (
    STDERR,
    STDOUT,
    STUDY_DIR,
    Chain,
    Command,
    FolderReader,
    Found,
    Job,
    JsonOutput,
    Messages,
    Output,
    Pick,
    RegexOutput,
    TableOutput,
    Template,
    absolute,
    command_job,
    copies_of,
    decoded,
    inside_run_folder,
    picked,
    shown_line,
)
from failprob.solvers import FormatName, Query, is_cut_short, require_meshio
from failprob.study.spec._geometry import build_geometry
from failprob.study.spec._key_errors import at
from failprob.study.spec._schema import CommandSpec, InputFileSpec, OutputSpec, ProgramSpec


@dataclass(frozen=True, kw_only=True)
class ColumnOutput(Output):
    """A column of a table, by its name or by its number from 1."""

    column: int | str
    pick: Pick = "last"

    def read(self, content: bytes) -> Found:
        from failprob.io import parse_table

        try:
            table = parse_table(content, "the table")
            if isinstance(self.column, int) and self.column > len(table.names):
                raise ModelError(f"the table has only {len(table.names)} columns")
            name = table.names[self.column - 1] if isinstance(self.column, int) else self.column
            values = table.numbers([name], allow_missing=True)[:, 0].tolist()
        except InputError as error:
            # The reader's advice is about options that a step does not have.
            raise ModelError(str(error).partition(". ")[0].rstrip(".")) from None
        cells, rows = table.text(name), picked(list(range(len(table))), self.pick)
        text = "" if content.startswith(b"PK") else decoded(content)  # A workbook has no lines.

        def line(row: int) -> tuple[int, str]:
            return table.lines[row], shown_line(text, table.lines[row]) or cells[row]

        faults = [("the value is NaN or missing", row) for row in rows if math.isnan(values[row])]
        ends_file = rows[-1] == len(table) - 1 and text.endswith(cells[-1])
        if ends_file and is_cut_short(cells[-1], cells[-20:-1]):
            faults.append(("the file is cut off", rows[-1]))
        for reason, row in faults:
            raise ModelError("{}, in line {}: {!r}".format(reason, *line(row)))
        return Found([values[row] for row in rows], *line(rows[0]), len(table))


def command_step(spec: CommandSpec, chain: Chain, folder: Path) -> Job:
    templates, readers = {}, {}
    copies: dict[str, Path] = {}
    commands = _commands(spec, chain, folder)
    for name, source in spec.templates.items():
        with at("templates", name):
            templates[inside_run_folder(name)] = _template(absolute(source, folder), chain)
    for number, name in enumerate(spec.files):
        with at("files", number):
            found = copies_of(name, folder)
            if clash := [n for n in found if copies.get(n, found[n]) != found[n]]:
                raise InputError(f"Two files would both be copied to {clash[0]}.")
            copies |= found
    for name, output in spec.outputs.items():
        with at("outputs", name):
            if output.python is None:
                readers[name] = _reader(output)
    geometry = build_geometry(spec, templates, chain, folder)
    functions = _functions(spec.outputs, chain, folder)
    messages = Messages(_texts(spec.require, "require"), _texts(spec.forbid, "forbid"))
    with at("commands" if spec.commands else "command"):
        return command_job(
            commands,
            folder,
            templates=templates,
            geometry=geometry,
            copies=copies,
            outputs=list(spec.outputs),
            readers=readers,
            functions=functions,
            messages=messages,
            timeout=spec.timeout,
        )


def _commands(spec: CommandSpec, chain: Chain, folder: Path) -> list[Command]:
    files = set(spec.templates)
    if not spec.commands:
        return [_command(spec.command, spec, chain, folder, files)]
    if spec.stdin is not None:
        with at("stdin"):
            raise InputError(
                "Give it to the command that reads it, as in {command: [solver], stdin: ...}."
            )
    shared, commands = _environment(spec, chain), []
    for number, entry in enumerate(spec.commands):
        with at("commands", number):
            command = _command(entry.command, entry, chain, folder, files)
        commands.append(replace(command, env={**shared, **command.env}))
    return commands


def _command(
    arguments: list[str], spec: ProgramSpec, chain: Chain, folder: Path, files: set[str]
) -> Command:
    command = Command(
        tuple(_text(text, chain, "command", number) for number, text in enumerate(arguments)),
        _environment(spec, chain),
    )
    with at("stdin"):
        if isinstance(spec.stdin, InputFileSpec):
            return replace(command, stdin_file=inside_run_folder(spec.stdin.file))
        if spec.stdin and (spec.stdin in files or os.path.isfile(folder / spec.stdin)):
            raise InputError(
                f"This would send the text '{spec.stdin}'. For the file's content, write "
                f'{{file: {spec.stdin}}}. For its name, write "{spec.stdin}\\n".'
            )
        return replace(command, stdin=_text(spec.stdin, chain) if spec.stdin else None)


def _environment(spec: ProgramSpec, chain: Chain) -> dict[str, Template]:
    return {name: _text(value, chain, "env", name) for name, value in spec.env.items()}


def _text(text: str, chain: Chain, *key: str | int) -> Template:
    template = Template(text)
    with at(*key):
        chain.require(template.names().keys() - {STUDY_DIR})
    return template


def _functions(outputs: dict[str, OutputSpec], chain: Chain, folder: Path) -> list[FolderReader]:
    """Return the Python readers. One that gives several outputs is called once a run."""
    names: dict[str, list[str]] = {}
    for name, output in outputs.items():
        if output.python is not None:
            with at("outputs", name):
                if output.model_fields_set != {"python"}:
                    raise InputError("'python' takes no other key: the function gets the folder.")
            names.setdefault(output.python, []).append(name)
    functions = []
    for target, own in names.items():
        with at("outputs", own[0], "python"):
            functions.append(FolderReader.of(target, folder, own, chain.names))
            chain.require(functions[-1].job.inputs)
    return functions


def _texts(by_file: dict[str, list[str]], key: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, texts in by_file.items():
        with at(key, name):
            file = {"stdout": STDOUT, "stderr": STDERR}.get(name) or inside_run_folder(name)
        found.setdefault(file, []).extend(texts)
    return found


def _template(path: Path, chain: Chain) -> Template:
    try:
        template = Template.from_bytes(path.read_bytes())
        names = template.names()
    except OSError as error:
        raise InputError(
            f"The template {path} cannot be read: {error.strerror}. Write each entry as "
            "'file to write: template'."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name, line in names.items():
        try:
            chain.require({name} - {STUDY_DIR})
        except InputError as error:
            raise InputError(f"{path}: Line {line}: {error}") from None
    return template


def _table_reader(spec: OutputSpec, file: str | None, keys: dict[str, Any]) -> Output:
    if others := sorted(spec.model_fields_set & {"regex", "key", "column", "pick"}):
        other = others[0].replace("key", "json")
        raise InputError(f"'{other}' does not go with '{next(iter(keys), 'format')}'.")
    if spec.format is None:
        raise InputError(f"A result table needs a 'format': {', '.join(get_args(FormatName))}.")
    if spec.table is None:
        raise InputError("Give a 'table', such as stress. 'failprob inspect FILE' lists them.")
    if spec.format == "mesh":
        require_meshio()
    return TableOutput(file=file, format=spec.format, keys=keys)


def _reader(spec: OutputSpec) -> Output:
    with at("file"):
        file = None if spec.file is None else inside_run_folder(spec.file)
    if sum(way is not None for way in (spec.regex, spec.key, spec.column)) > 1:
        raise InputError("Give only one of regex, json and column.")
    keys = spec.model_dump(include={key.name for key in fields(Query)}, exclude_none=True)
    if keys or spec.format:
        return _table_reader(spec, file, keys)
    if spec.regex is not None:
        with at("regex"):
            return RegexOutput(file=file, regex=spec.regex, pick=spec.pick)
    if spec.column is not None:
        return ColumnOutput(file=file, column=spec.column, pick=spec.pick)
    if "pick" in spec.model_fields_set:
        raise InputError("'pick' goes with regex or column.")
    return Output(file=file) if spec.key is None else JsonOutput(file=file, key=spec.key)
