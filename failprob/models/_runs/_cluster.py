"""Run a batch on a Dask cluster."""

import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from failprob import _platform
from failprob._errors import InputError
from failprob.models._command._process import stop_runs
from failprob.models._runs._job import Outcome, Point, Settings
from failprob.models._runs._worker import Parcel, cannot_run, solver_run

CONNECT_SECONDS = 15
# A larger model goes only to a worker that reports that it lacks it.
_ALWAYS_SENT_BYTES = 200_000


def connect(address: str) -> Any:
    """Return a client of the scheduler at an address, or in a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install distributed") from None
    where = {"scheduler_file" if os.path.isfile(address) else "address": address}
    try:
        return Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def disconnect(client: Any) -> None:
    # A client that has lost its scheduler logs a traceback as it closes.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


def count_threads(client: Any) -> int:
    return sum(client.nthreads().values())


def run_on_cluster(
    client: Any,
    parcel: Parcel,
    points: Sequence[Point],
    settings: Settings,
    limit: int | None,
    stop: Callable[[], bool],
) -> Generator[tuple[int, Outcome | Exception], None, None]:
    """Yield each run as it ends. Dask itself runs again what a lost worker had started.

    At most `limit` runs are under way, or without it one for each of the cluster's threads.
    """
    from distributed import as_completed

    numbers: dict[Any, int] = {}
    waiting = iter(range(len(points)))
    finished = as_completed(loop=client.loop)
    place = (
        replace(settings, folder=None),
        settings.folder and _platform.portable(settings.folder),
    )

    def submit(number: int, *, with_files: bool) -> None:
        sent = parcel if with_files else replace(parcel, content=b"")
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # "large graph"
            future = client.submit(solver_run, sent, points[number], *place, pure=False)
        numbers[future] = number
        finished.add(future)

    def fill() -> None:
        # No more than can run: a stop then waits for little, and workers may come and go.
        room = (limit or max(1, count_threads(client))) - len(numbers)
        for _, number in zip(range(0 if stop() else room), waiting, strict=False):
            submit(number, with_files=len(parcel.content) < _ALWAYS_SENT_BYTES)

    try:
        _require_running(client)
        fill()
        for future in finished:
            number, outcome = numbers.pop(future), _received(future, settings)
            if outcome is None:
                submit(number, with_files=True)
                continue
            yield number, outcome
            if not isinstance(outcome, ConnectionError):
                fill()
    finally:
        if numbers:
            with suppress(Exception):  # The cluster may be what has failed.
                client.cancel(list(numbers))
                client.run(stop_runs, settings.token, on_error="ignore")


def _require_running(client: Any) -> None:
    if client.status != "running":
        raise ConnectionError(f"The Dask client is {client.status}. The finished runs are stored.")


def _received(future: Any, settings: Settings) -> Outcome | Exception | None:
    from distributed import KilledWorker

    try:
        outcome, files = future.result()
    except KilledWorker as error:
        return Outcome(None, f"{error.allowed_failures + 1} workers died while they ran it", 0)
    except (CancelledError, OSError):
        return ConnectionError("The Dask scheduler was lost. The finished runs are stored.")
    except Exception as error:
        return cannot_run(error)
    if not files:
        return outcome
    folder = (settings.folder or Path(tempfile.gettempdir())) / outcome.folder.name
    for path, content in files.items():
        with suppress(OSError):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
    return replace(outcome, folder=folder)
