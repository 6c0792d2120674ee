"""One run of an external program, in a folder of its own."""

import errno
import os
import shutil
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from failprob import _platform
from failprob._errors import InputError, ModelError
from failprob.models._command._messages import Messages
from failprob.models._command._outputs import Output
from failprob.models._command._process import STDERR, STDOUT, run_program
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


def find_program(name: str, folder: Path) -> Path | None:
    """Look for a path beside the study, and for a bare name on the PATH and then beside it."""
    if not os.path.dirname(name) and (found := _platform.on_path(name)):
        return absolute(found)
    for beside in _platform.program_files(absolute(name, folder)):
        if os.path.isfile(beside):
            return beside
    return Path(sys.executable) if name in ("python", "python3") else None


@dataclass(eq=False, kw_only=True)
class CommandJob(Job):
    """`templates` and `copies` are keyed by their name in the run's folder."""

    command: tuple[Template, ...]
    templates: dict[str, Template]
    copies: dict[str, Path]
    readers: dict[str, Output]
    program_digest: str | None
    messages: Messages = field(default_factory=Messages)

    waits = True

    def definition(self) -> Any:
        return {
            "command": [argument.text for argument in self.command],
            "program": self.program_digest,
            "templates": {name: digest_of(asdict(deck)) for name, deck in self.templates.items()},
            "copies": sorted(self.copies),
            "outputs": {name: asdict(reader) for name, reader in self.readers.items()},
            **self.messages.definition(),
        }

    def check_runnable(self) -> None:
        self._program(Path())

    def _program(self, run_folder: Path) -> Path:
        study_dir = self.sources.here(self.sources.folder)
        name = self.command[0].render({STUDY_DIR: str(study_dir)})
        if (made := Path(name).as_posix()) in self.templates:
            return run_folder / made
        program = find_program(name, study_dir)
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
            log = _last_lines(folder)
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
        program = self._program(folder)
        if program.is_relative_to(folder):
            with suppress(OSError):  # A Windows share has no such permissions.
                program.chmod(0o755)
        arguments = [str(program), *(argument.render(values) for argument in self.command[1:])]
        try:
            status = run_program(arguments, folder, self.timeout, settings.token, settings.unset)
        except OSError as error:
            if error.errno not in (errno.ENOEXEC, errno.ENOENT, errno.EACCES):
                raise
            raise InputError(
                f"{program} cannot be started: {error.strerror}. A script needs a '#!' line that "
                "names its interpreter, and Unix line ends; or put the interpreter first."
            ) from None
        _require_success(status, self.timeout)
        self.messages.check(folder)
        results = ResultFiles(folder, self.readers.values())
        results.require_finished([folder / STDOUT, folder / STDERR])
        absent = tuple(file for file in self.messages.forbid if not (folder / file).is_file())
        outputs = ReadOutputs({}, {}, absent)
        for name in self.outputs:
            self._read(name, folder, results, outputs)
        return outputs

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
            (folder / name).write_bytes(template.render_bytes(values))

    def _read(self, name: str, folder: Path, results: ResultFiles, outputs: ReadOutputs) -> None:
        reader = self.readers[name]
        path = folder / (reader.file or STDOUT)
        if not path.is_file():
            raise ModelError(f"it wrote no {reader.file}")
        where = reader.file or "standard output"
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


def _last_lines(folder: Path) -> str:
    for name in (STDERR, STDOUT):
        if not (folder / name).is_file():
            continue
        with (folder / name).open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - 1000))
            lines = [line for line in stream.read().decode(errors="replace").splitlines() if line]
        if lines:
            shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines[-5:])
            return f" The end of {name}:\n  " + "\n  ".join(shown)
    return ""
