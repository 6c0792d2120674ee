"""Work out what a command needs, from its arguments and templates."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from failprob import _platform
from failprob._errors import InputError
from failprob.models._command._job import CommandJob, find_program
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
    command: Sequence[Template],
    folder: Path,
    *,
    templates: Mapping[str, Template],
    copies: Mapping[str, Path],
    readers: Mapping[str, Output],
    messages: Messages,
    timeout: float | None,
) -> CommandJob:
    """Return the job, with every file that it can be seen to depend on."""
    if command[0].names().keys() - {STUDY_DIR}:
        raise InputError("The program's own name can hold no value but {{study_dir}}.")
    texts = [_constant_text(argument, folder) for argument in command]
    made = {*templates, *(reader.file for reader in readers.values()), STDOUT, STDERR}
    made |= messages.files
    copied = _beside_study(texts[1:], folder, made) | dict(copies)
    named = [*_absolute_paths(texts[1:]), *_included(templates, folder)]
    program = None if Path(texts[0]).as_posix() in templates else find_program(texts[0], folder)
    own = [program] if program and _is_shipped(texts[0], program, folder) else []
    scripts = [path for path in (*own, *copied.values(), *named) if is_script(path)]
    code, data = scan([*scripts, *_run_as_module(texts, folder)], import_roots(folder))
    _copy_imports(copied, code, folder, made)
    # A script means its own run's deck and results, not those left from a trial by hand.
    data = [path for path in data if path.name not in made]
    inputs = (name for text in (*command, *templates.values()) for name in text.names())
    return CommandJob(
        label=_label(texts),
        inputs=tuple(name for name in dict.fromkeys(inputs) if name != STUDY_DIR),
        outputs=tuple(readers),
        sources=Sources.of(folder, [*own, *copied.values(), *code], [*named, *data]),
        timeout=timeout,
        command=tuple(command),
        templates=dict(templates),
        copies=copied,
        readers=dict(readers),
        messages=messages,
        program_digest=file_digest(program) if program and os.access(program, os.R_OK) else None,
    )


def _constant_text(argument: Template, folder: Path) -> str:
    """Return an argument if it is the same in every run, and otherwise nothing."""
    varies = argument.names().keys() - {STUDY_DIR}
    return "" if varies else argument.render({STUDY_DIR: str(folder)})


def _label(texts: Sequence[str]) -> str:
    scripts = [text for text in texts[1:] if text.endswith((".py", ".sh", ".m", ".jl", ".R"))]
    return " ".join(Path(text).name for text in (texts[0], *scripts[:1]))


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


def _included(templates: Mapping[str, Template], folder: Path) -> list[Path]:
    """Return the files that templates refer to as `{{study_dir}}/name`."""
    texts = [text for template in templates.values() for text in _INCLUDED.findall(template.text)]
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
