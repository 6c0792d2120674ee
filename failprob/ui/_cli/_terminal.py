"""What every command shares: exit statuses, --json, and output that keeps users' text literal."""

import contextlib
import functools
import json
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NoReturn

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from failprob._errors import FailprobWarning, InputError, ModelError

JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and all else on standard error.")
]
NoTrackFlag = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_BAD_PATH = (
    FileNotFoundError,
    FileExistsError,
    IsADirectoryError,
    NotADirectoryError,
    PermissionError,
)


@dataclass(frozen=True)
class Answer:
    """A command's outcome: `data` for --json, `show` for a person. data["warnings"] is printed."""

    data: Mapping[str, Any]
    show: Callable[[Console], None]


def option(text: str, *flags: str, panel: str | None = None, **rules: Any) -> Any:
    """Declare an option whose help text gives its default."""
    return typer.Option(*flags, help=text, rich_help_panel=panel, show_default=False, **rules)


def console(*, stderr: bool = False) -> Console:
    """Return a console that reads no markup, and does not break paths across lines."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def plain(text: object, style: str = "") -> Text:
    """Return text in which neither markup nor a terminal's escape codes take effect."""
    return Text(_CONTROL.sub("?", str(text).replace("\r\n", "\n")), style=style)


def grid(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Table:
    """Return aligned columns of literal text."""
    rows = list(rows)
    table = Table(box=None, show_header=bool(header), pad_edge=False, padding=(0, 1))
    for title in header or [""] * max(map(len, rows), default=0):
        table.add_column(plain(title), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def warn(message: object) -> None:
    console(stderr=True).print(Text("Warning: ", style="yellow") + plain(message))


def command(function: Callable[..., Answer | None]) -> Callable[..., None]:
    """Print a command's Answer, and turn its errors into a message and an exit status.

    A command with the parameter `as_json: JsonFlag` gets --json.
    """

    @functools.wraps(function)
    def wrapper(**options: Any) -> None:
        as_json = options.get("as_json", False)
        try:
            with _stdout_to_stderr() if as_json else contextlib.nullcontext(), _plain_warnings():
                answer = function(**options)
        except InputError as error:
            _stop(str(error), 2, as_json)
        except ModelError as error:
            _stop(str(error), 1, as_json)
        except OSError as error:
            message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
            _stop(message, 2 if isinstance(error, _BAD_PATH) else 1, as_json)
        except MemoryError:
            _stop("Out of memory. Ask for fewer samples.", 1, as_json)
        except KeyboardInterrupt as error:
            _stop(str(error) or "Interrupted.", 130, as_json)
        if answer is not None:
            _print(answer, as_json)

    return wrapper


def _print(answer: Answer, as_json: bool) -> None:
    from failprob._results import jsonable

    if as_json:
        typer.echo(json.dumps(jsonable(answer.data), allow_nan=False))
    else:
        answer.show(console())
    for message in answer.data.get("warnings", ()):
        warn(message)


def _stop(message: str, status: int, as_json: bool) -> NoReturn:
    console(stderr=True).print(Text("Error: ", style="bold red") + plain(message))
    if as_json:
        typer.echo(json.dumps({"error": message}))
    raise typer.Exit(status)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", FailprobWarning)
        warnings.showwarning = lambda message, *_, **__: warn(message)
        yield


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Divert the file descriptor too: compiled code and child processes bypass `sys.stdout`."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Clean up after a batch system's SIGTERM as after Ctrl-C, so that no child is left running."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
