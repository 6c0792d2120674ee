"""The commands of a step, which run one after another in a run's folder."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from failprob import _platform
from failprob._errors import InputError, ModelError
from failprob.models._command._process import STDERR, STDOUT, run_program
from failprob.models._command._template import STUDY_DIR, Template
from failprob.models._runs._job import Point, Settings
from failprob.models._runs._sources import absolute


def find_program(name: str, folder: Path) -> Path | None:
    """Look for a path beside the study, and for a bare name on the PATH and then beside it."""
    if not os.path.dirname(name) and (found := _platform.on_path(name)):
        return absolute(found)
    for beside in _platform.program_files(absolute(name, folder)):
        if os.path.isfile(beside):
            return beside
    return Path(sys.executable) if name in ("python", "python3") else None


@dataclass(frozen=True)
class Command:
    """A program with its arguments. Its standard input is a text, or a file of the run's folder."""

    arguments: tuple[Template, ...]
    env: Mapping[str, Template] = field(default_factory=dict)
    stdin: Template | None = None
    stdin_file: str | None = None
    program_digest: str | None = None

    def definition(self) -> dict[str, Any]:
        """Leave out what is not set, so that a step without it keeps its stored runs."""
        optional = {
            "env": {name: value.text for name, value in self.env.items()},
            "stdin": self.stdin and self.stdin.text,
            "stdin_file": self.stdin_file,
        }
        return {
            "command": [argument.text for argument in self.arguments],
            "program": self.program_digest,
            **{key: value for key, value in optional.items() if value},
        }

    @property
    def other_texts(self) -> list[Template]:
        """Where fields may stand, besides the arguments."""
        return [*self.env.values(), *([self.stdin] if self.stdin else [])]

    def constant_arguments(self, study_dir: Path) -> list[str]:
        """Return each argument if it is the same in every run, and otherwise nothing."""
        values = {STUDY_DIR: str(study_dir)}
        return ["" if a.names().keys() - {STUDY_DIR} else a.render(values) for a in self.arguments]

    def label(self, study_dir: Path) -> str:
        program, *rest = self.constant_arguments(study_dir)
        scripts = [text for text in rest if text.endswith((".py", ".sh", ".m", ".jl", ".R"))]
        return " ".join(Path(text).name for text in (program, *scripts[:1]))

    def run(
        self,
        program: Path,
        folder: Path,
        values: Point,
        settings: Settings,
        timeout: float | None,
        logs: tuple[str, str],
    ) -> int | None:
        """Return the exit status, or None after a timeout."""
        if program.is_relative_to(folder):
            with suppress(OSError):  # A Windows share has no such permissions.
                program.chmod(0o755)
        arguments = [str(program), *(argument.render(values) for argument in self.arguments[1:])]
        env = {name: value.render(values) for name, value in self.env.items()}
        with self._input(folder, values) as stdin:
            try:
                return run_program(
                    arguments, folder, timeout, settings.token, settings.unset, env, stdin, logs
                )
            except OSError as error:
                if error.errno not in (errno.ENOEXEC, errno.ENOENT, errno.EACCES):
                    raise
                raise InputError(
                    f"{program} cannot be started: {error.strerror}. A script needs a '#!' line "
                    "that names its interpreter, and Unix line ends; or put the interpreter first."
                ) from None

    @contextmanager
    def _input(self, folder: Path, values: Point) -> Iterator[IO[bytes] | None]:
        if self.stdin_file:
            if not (folder / self.stdin_file).is_file():
                raise ModelError(f"there is no {self.stdin_file} for standard input")
            with (folder / self.stdin_file).open("rb") as stream:
                yield stream
        elif self.stdin:
            # Unlike a pipe, a file cannot block when the program does not read it.
            with tempfile.TemporaryFile(dir=folder) as scratch:
                # Fortran and the shell's `read` take a last line without its end as an error.
                scratch.write(self.stdin.render_bytes(values).removesuffix(b"\n") + b"\n")
                scratch.seek(0)
                yield scratch
        else:
            yield None


def logs_of(number: int, count: int) -> tuple[str, str]:
    """Return the files for the standard output and error of a command, numbered from 1."""
    return (STDOUT, STDERR) if count == 1 else (f"stdout.{number}.log", f"stderr.{number}.log")


def gather_logs(folder: Path, logs: tuple[str, str]) -> None:
    """Add one command's logs to those of the whole run."""
    for own, whole in zip(logs, (STDOUT, STDERR), strict=True):
        if own != whole and (folder / own).is_file():
            with (folder / own).open("rb") as source, (folder / whole).open("a+b") as target:
                if target.tell():
                    target.seek(-1, os.SEEK_END)
                    # Two numbers must not join into one.
                    target.write(b"" if target.read(1) == b"\n" else b"\n")
                shutil.copyfileobj(source, target)
