"""Work out what a command needs, from its arguments and templates."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath

from failprob import _platform
from failprob._errors import InputError
from failprob.models._command._commands import Command, find_program, logs_of
from failprob.models._command._folder_reader import FolderReader
from failprob.models._command._geometry import Geometry
from failprob.models._command._job import CommandJob
from failprob.models._command._messages import Messages
from failprob.models._command._outputs import Output
from failprob.models._command._process import STDERR, STDOUT
from failprob.models._command._template import STUDY_DIR, Template
from failprob.models._runs._scripts import import_roots, is_script, module_files, scan
from failprob.models._runs._sources import Sources, absolute, file_digest, files_under

_INCLUDED = re.compile(r"\{\{[ \t]*study_dir[ \t]*\}\}[/\\]([^\r\n\"',;(){}]{1,250})")


def inside_run_folder(name: str) -> str:
    """Return the normal form of a file's name in a run's folder, which it may not leave."""
    path = PurePosixPath(name.replace("\\", "/"))
    outside = path.is_absolute() or PureWindowsPath(name).drive or ".." in path.parts
    if outside or not path.parts or "{{" in name or "\0" in name:
        raise InputError(f"'{name}' must be a file inside the run's own folder, such as out.txt.")
    if not all(map(_platform.is_file_name, path.parts)):
        raise InputError(f"Windows does not allow '{name}' as the name of a file.")
    return path.as_posix()


def copies_of(name: str, folder: Path) -> dict[str, Path]:
    """Return the files of an entry of `files`, by their name in a run's folder."""
    source = absolute(name, folder)
    if folder.is_relative_to(source):
        raise InputError(f"'{name}' holds the study itself. List the files that the solver needs.")
    base = folder if source.is_relative_to(folder) else source.parent
    return {file.relative_to(base).as_posix(): file for file in files_under(source)}


def command_job(
    commands: Sequence[Command],
    folder: Path,
    *,
    templates: Mapping[str, Template],
    geometry: Mapping[str, Geometry],
    copies: Mapping[str, Path],
    outputs: Sequence[str],
    readers: Mapping[str, Output],
    functions: Sequence[FolderReader],
    messages: Messages,
    timeout: float | None,
) -> CommandJob:
    """Return the job, with every file that it can be seen to depend on."""
    if any(command.arguments[0].names().keys() - {STUDY_DIR} for command in commands):
        raise InputError("The program's own name can hold no value but {{study_dir}}.")
    lines = [command.constant_arguments(folder) for command in commands]
    made = {*templates, *(reader.file for reader in readers.values()), STDOUT, STDERR}
    made |= messages.files
    made.update(name for i in range(len(lines)) for name in logs_of(i + 1, len(lines)))
    copied = _named_files(commands, folder, made, copies) | dict(copies)
    texts = [*templates.values(), *(text for command in commands for text in command.other_texts)]
    named = [*(path for line in lines for path in _absolute_paths(line[1:]))]
    named += _included(texts, folder)
    names = [line[0] for line in lines]
    programs = [None if Path(n).as_posix() in templates else find_program(n, folder) for n in names]
    own = [p for name, p in zip(names, programs, strict=True) if p and _is_shipped(name, p, folder)]
    scripts = [path for path in (*own, *copied.values(), *named) if is_script(path)]
    scripts += [path for line in lines for path in _run_as_module(line, folder)]
    code, data = scan(scripts, import_roots(folder))
    _copy_imports(copied, code, folder, made)
    code += [path for reader in functions for path in reader.job.sources.fixed]
    data += [path for reader in functions for path in reader.job.sources.watched.values()]
    # A script means its own run's deck and results, not those left from a trial by hand.
    data = [path for path in data if path.name not in made]
    arguments = [argument for command in commands for argument in command.arguments]
    inputs = [name for text in (*arguments, *texts) for name in text.names()]
    inputs += [name for reader in functions for name in reader.job.inputs]
    inputs += [dimension.name for moving in geometry.values() for dimension in moving.dimensions]
    return CommandJob(
        label=", then ".join(command.label(folder) for command in commands),
        inputs=tuple(name for name in dict.fromkeys(inputs) if name != STUDY_DIR),
        outputs=tuple(outputs),
        sources=Sources.of(folder, [*own, *copied.values(), *code], [*named, *data]),
        timeout=timeout,
        commands=tuple(map(_with_digest, commands, programs)),
        templates=dict(templates),
        geometry=dict(geometry),
        copies=copied,
        readers=dict(readers),
        functions=tuple(functions),
        messages=messages,
    )


def _with_digest(command: Command, program: Path | None) -> Command:
    digest = file_digest(program) if program and os.access(program, os.R_OK) else None
    return replace(command, program_digest=digest)


def _named_files(
    commands: Sequence[Command], folder: Path, made: set[str | None], listed: Mapping[str, Path]
) -> dict[str, Path]:
    """Return the study's files that the commands name, to be copied in."""
    found: dict[str, Path] = {}
    for number, command in enumerate(commands, 1):
        texts = [*command.constant_arguments(folder)[1:], command.stdin_file or ""]
        for name, path in _beside_study(texts, folder, made).items():
            # A result left from a trial by hand would stand in for one that a run did not write.
            if number > 1 and name not in {*found, *listed} and not is_script(path):
                raise InputError(
                    f"Command {number} names {name}, which lies beside the study. If it is an "
                    "input, list it under 'files'. If an earlier command writes it, move this "
                    "old one away."
                )
            found[name] = path
    return found


def _is_shipped(name: str, program: Path, folder: Path) -> bool:
    """Tell the study's own program from an installed one, which a worker has for itself."""
    in_environment = (program.parent.parent / "pyvenv.cfg").exists()
    return (
        program in _platform.program_files(absolute(name, folder))
        and not in_environment
        and (not os.path.isabs(name) or name.startswith(str(folder)))
    )


def _paths_in(texts: Sequence[str]) -> list[str]:
    """Return the arguments, and the values of those written as `option=value`."""
    parts = (part for text in texts for part in (text, text.partition("=")[2]))
    return [part for part in parts if part and len(part) < 1000 and part.isprintable()]


def _absolute_paths(texts: Sequence[str]) -> list[Path]:
    return [absolute(text) for text in _paths_in(texts) if os.path.isabs(text)]


def _beside_study(texts: Sequence[str], folder: Path, made: set[str | None]) -> dict[str, Path]:
    """Return the study's files that arguments name by a relative path, to be copied in."""
    found = {}
    for text in _paths_in(texts):
        path = absolute(text, folder)
        if os.path.isabs(text) or not os.path.isfile(path):
            continue
        if not path.is_relative_to(folder):
            raise InputError(f"A run has its own folder, so write {{{{study_dir}}}}/{text}.")
        if (name := path.relative_to(folder).as_posix()) not in made:
            found[name] = path
    return found


def _included(templates: Iterable[Template], folder: Path) -> list[Path]:
    """Return the files that templates refer to as `{{study_dir}}/name`."""
    texts = [text for template in templates for text in _INCLUDED.findall(template.text)]
    # The name ends at the first space or runs to the end of the field.
    names = {name for text in texts for name in (text.strip(), *text.split()[:1])}
    return [absolute(name, folder) for name in sorted(names) if name.isprintable()]


def _run_as_module(texts: Sequence[str], folder: Path) -> list[Path]:
    if "python" not in Path(texts[0]).name or "-m" not in texts[:-1]:
        return []
    return module_files(f"{texts[texts.index('-m') + 1]}.__main__", import_roots(folder))


def _copy_imports(
    copied: dict[str, Path], code: Sequence[Path], folder: Path, made: set[str | None]
) -> None:
    """A script that is copied in needs the modules that it imports beside it."""
    if any(is_script(path) for path in copied.values()):
        for path in code:
            if path.is_relative_to(folder) and path.relative_to(folder).as_posix() not in made:
                copied.setdefault(path.relative_to(folder).as_posix(), path)
