"""One run of a step's external programs, in a folder of its own."""

import errno
import os
import shutil
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from failprob import _platform
from failprob._errors import InputError, ModelError
from failprob.models._command._commands import Command, find_program, gather_logs, logs_of
from failprob.models._command._folder_reader import FolderReader
from failprob.models._command._geometry import Geometry
from failprob.models._command._messages import Messages
from failprob.models._command._outputs import Output
from failprob.models._command._process import STDERR, STDOUT
from failprob.models._command._tables import ResultFiles, TableOutput
from failprob.models._command._template import STUDY_DIR, Template
from failprob.models._runs._job import (
    Job,
    Point,
    Reading,
    ReadOutputs,
    RunFailed,
    Settings,
    digest_of,
)
from failprob.models._runs._sources import absolute
from failprob.models._values import one_run

# Free bytes. Stopping early leaves room for the runs under way to finish.
_ENOUGH_TO_START, _NEARLY_NONE = 2**18, 2**14
_NO_SPACE = ("No space left on device", "Disk quota exceeded")


@dataclass(eq=False, kw_only=True)
class CommandJob(Job):
    """`templates` and `copies` are keyed by their name in the run's folder."""

    commands: tuple[Command, ...]
    templates: dict[str, Template]
    copies: dict[str, Path]
    readers: dict[str, Output]
    geometry: dict[str, Geometry] = field(default_factory=dict)
    functions: tuple[FolderReader, ...] = ()
    messages: Messages = field(default_factory=Messages)

    def __post_init__(self) -> None:
        # A reader is the user's Python, which needs a process to itself, as a Python step does.
        self.waits = not self.functions

    def definition(self) -> Any:
        first, *later = (command.definition() for command in self.commands)
        optional = {
            "then": later,
            "readers": [reader.definition() for reader in self.functions],
            "geometry": {name: moving.definition() for name, moving in self.geometry.items()},
        }
        return {
            **first,
            **{key: value for key, value in optional.items() if value},
            "templates": {name: digest_of(asdict(deck)) for name, deck in self.templates.items()},
            "copies": sorted(self.copies),
            "outputs": {name: asdict(reader) for name, reader in self.readers.items()},
            **self.messages.definition(),
        }

    def check_runnable(self) -> None:
        for command in self.commands:
            self._program(command, Path())

    def _program(self, command: Command, run_folder: Path) -> Path:
        study_dir = self.sources.here(self.sources.folder)
        name = command.arguments[0].render({STUDY_DIR: str(study_dir)})
        if (made := Path(name).as_posix()) in self.templates:
            return run_folder / made
        program = find_program(name, study_dir)
        if program is None and name.startswith("./") and command is not self.commands[0]:
            built = _platform.program_files(run_folder / made)  # by an earlier command
            return next(filter(os.path.isfile, built), built[-1])
        if program is None:
            hint = " Give each argument as an item of its own." if " " in name else ""
            raise InputError(f"The program '{name}' is not on the PATH or beside the study.{hint}")
        if not os.access(program, os.X_OK):
            raise InputError(
                f"{program} is not executable. Run 'chmod +x' on it, or put its interpreter first."
            )
        return run_folder / made if made in self.copies else program

    def run(self, point: Point, settings: Settings) -> Point:
        name = f"run-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}"
        folder = absolute(name, settings.folder or Path(tempfile.gettempdir()))
        folder.parent.mkdir(parents=True, exist_ok=True)
        _require_space(folder.parent, _ENOUGH_TO_START)
        folder.mkdir()
        try:
            outputs = self._run_in(folder, point, settings)
        except ModelError as error:
            log = _last_lines(folder, getattr(error, "logs", (STDOUT, STDERR)))
            _require_space(folder, _NEARLY_NONE, log)
            raise RunFailed(f"{error}.{log}", folder) from None
        except (InterruptedError, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        # A number cut short by a full disk may still read as a number.
        _require_space(folder, _NEARLY_NONE)
        if not settings.keep_folders:
            shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def _run_in(self, folder: Path, point: Point, settings: Settings) -> Point:
        values = {**point, STUDY_DIR: str(self.sources.here(self.sources.folder))}
        self._fill(folder, values)
        results = ResultFiles(folder, self.readers.values())
        with results.explaining():
            self._run_commands(folder, values, settings)
        self.messages.check(folder)
        results.require_finished()
        absent = tuple(file for file in self.messages.forbid if not (folder / file).is_file())
        outputs = ReadOutputs({}, {}, absent)
        for name in self.readers:
            self._read(name, folder, results, outputs)
        for function in self.functions:
            outputs.update(function.read(folder, point, self.sources, settings))
        return outputs

    def _run_commands(self, folder: Path, values: Point, settings: Settings) -> None:
        count, start = len(self.commands), time.monotonic()
        for number, command in enumerate(self.commands, 1):
            logs = logs_of(number, count)
            left = self.timeout and max(0.0, self.timeout - (time.monotonic() - start))
            try:
                program = self._program(command, folder)
                if not program.exists():
                    raise ModelError(f"no earlier command has made {program.name}")
                status = command.run(program, folder, values, settings, left, logs)
                gather_logs(folder, logs)
                _require_success(status, self.timeout)
                if number < count:  # Otherwise the next command would get the blame.
                    Messages(forbid=self.messages.forbid).check(folder)
            except ModelError as error:
                if count == 1:
                    raise
                which = f"command {number} of {count} ({command.label(self.sources.folder)})"
                raise _CommandFailed(f"{error}, in {which}", logs) from None

    def _fill(self, folder: Path, values: Point) -> None:
        # An old result among the copied files must not pass for this run's.
        results = {reader.file for reader in self.readers.values()} | self.messages.files
        for name in (*self.copies, *self.templates):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.copies.items():
            if name not in results and name not in self.templates:
                shutil.copyfile(self.sources.here(source), folder / name)
                with suppress(OSError):
                    (folder / name).chmod(_platform.permissions(self.sources.here(source)))
        for name, template in self.templates.items():
            (folder / name).write_bytes(self.geometry.get(name, template).render_bytes(values))

    def _read(self, name: str, folder: Path, results: ResultFiles, outputs: ReadOutputs) -> None:
        reader = self.readers[name]
        count = 1 if isinstance(reader, TableOutput) else len(self.commands)
        path = folder / (reader.file or logs_of(count, count)[0])
        if not path.is_file():
            raise ModelError(f"it wrote no {reader.file}")
        where = reader.file or ("standard output" if count == 1 else path.name)
        try:
            if isinstance(reader, TableOutput):
                found = results.read(reader)
            else:
                found = reader.read(path.read_bytes())
        except ModelError as error:
            raise ModelError(f"'{name}' cannot be read from {where}: {error}") from None
        outputs[name] = one_run(name, found.value)
        outputs.readings[name] = Reading(where, found.line, found.text, found.matches)
        if found.places is not None and isinstance(outputs[name], list):
            outputs.places[name] = found.places
        if found.warning:
            outputs.warnings[name] = found.warning


class _CommandFailed(ModelError):
    def __init__(self, reason: str, logs: tuple[str, str]) -> None:
        super().__init__(reason)
        self.logs = logs


def _require_success(status: int | None, timeout: float | None) -> None:
    if status is None:
        raise RunFailed(f"it was stopped at its timeout of {timeout:g} s")
    name = _platform.ending_signal(status)
    if status < 0 and name == "SIGXFSZ":
        raise OSError(errno.EFBIG, "The solver reached the limit on the size of a file")
    if status < 0:
        raise RunFailed(f"it was ended by signal {name}")
    if status:
        meaning = f", which may mean signal {name}" if name else ""
        raise RunFailed(f"it ended with exit status {status}{meaning}")


def _require_space(folder: Path, least: int, log: str = "") -> None:
    usage = shutil.disk_usage(folder)
    if usage.free < least <= usage.total or any(text in log for text in _NO_SPACE):
        raise OSError(errno.ENOSPC, "The disk is full. The finished runs are stored", str(folder))


def _last_lines(folder: Path, logs: tuple[str, str]) -> str:
    for name in reversed(logs):
        if not (folder / name).is_file():
            continue
        with (folder / name).open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - 1000))
            lines = [line for line in stream.read().decode(errors="replace").splitlines() if line]
        if lines:
            shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines[-5:])
            return f" The end of {name}:\n  " + "\n  ".join(shown)
    return ""
