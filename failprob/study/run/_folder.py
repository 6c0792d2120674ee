"""The output folder: one process at a time, and no finished result ever lost."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import BaseModel

from failprob._atomic import atomic_write
from failprob._errors import InputError
from failprob.io import parse_header
from failprob.study.spec._load import Study
from failprob.study.spec._plan import Sweep

RESULT, STUDY, RUNS, REPORT = "result.json", "resolved.yaml", "runs.csv", "report.html"
CASES = "cases.csv"
RESULT_VERSION = 1
_MARKER = ".failprob-output"
_FILES = (STUDY, RUNS, CASES, REPORT, RESULT)


class _Header(BaseModel):
    name: str


def default_folder(plan: Study | Sweep) -> Path:
    # A folder for each seed, because EGRA builds on the runs it finds: seeds would not be repeats.
    leaf = "sweep" if isinstance(plan, Sweep) else f"seed-{plan.seed}"
    return Path("runs", folder_name(plan.name), leaf)


def folder_name(text: str) -> str:
    """Return a name that every file system takes, and that differs where the texts do."""
    safe = re.sub(r"[^\w.,=+-]+", "_", text).strip(".")[:60]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


@contextmanager
def claim(folder: Path, study: Study | Sweep) -> Iterator[None]:
    """Hold a folder for a study, or refuse one that is in use or holds someone else's files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the output needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    # The system releases this lock when its process dies, so a killed run leaves none behind.
    lock = FileLock(folder / ".failprob-lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another failprob process. Wait for it, or choose another --out."
        ) from None
    try:
        _require_own(folder, study.name)
        (folder / _MARKER).touch()
        yield
    finally:
        lock.release()


def _require_own(folder: Path, name: str) -> None:
    if (folder / RESULT).exists():
        try:
            owner = parse_header((folder / RESULT).read_bytes(), _Header, "result", RESULT_VERSION)
        except InputError as error:
            raise InputError(f"{folder / RESULT}: {error} Or choose another --out.") from None
        if owner.name != name:
            raise InputError(
                f"{folder} holds the finished result of another study, '{owner.name}'. "
                "Choose another --out."
            )
    elif not (folder / _MARKER).exists():
        for path in (folder / file for file in _FILES):
            if path.exists():
                raise InputError(f"{path} was not written by failprob. Choose another --out.")


def result_record(values: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": "failprob-result", "version": RESULT_VERSION, **values}


def save_result(
    folder: Path, record: dict, resolved: str | None, note: Callable[[str], None]
) -> None:
    """Write the result and its study. A different result that is there is moved, with a note."""
    text = json.dumps(record, indent=2, allow_nan=False) + "\n"
    earlier = folder / RESULT
    moved = None
    if earlier.exists() and earlier.read_bytes() != text.encode():
        places = (folder / "earlier" / str(number) for number in count(1))
        moved = next(place for place in places if not (place / RESULT).exists())
        moved.mkdir(parents=True, exist_ok=True)
        # The result goes last, so that an interrupted move continues next time.
        for name in _FILES:
            if (folder / name).exists():
                (folder / name).replace(moved / name)
    if resolved is not None:
        atomic_write(folder / STUDY, resolved)
    atomic_write(folder / RESULT, text)
    if moved:
        note(f"{folder} held a different result, which is now in {moved}.")
