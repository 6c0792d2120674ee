"""Write a file so that a crash leaves the old one or the new one, never half of either."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from failprob import _platform


def atomic_write(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write text as UTF-8, with its line ends as they are, or bytes."""
    target = Path(path)
    data = content.encode("utf-8") if isinstance(content, str) else content
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as stream:
            stream.write(data)
            stream.flush()
            _sync(stream.fileno())
        _replace(temporary, target, data)
    except OSError as error:
        # The user knows the target, not the temporary file.
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _platform.NOT_SUPPORTED:
            raise


def _replace(temporary: Path, target: Path, data: bytes) -> None:
    try:
        _platform.replace_file(temporary, target)
    except PermissionError as error:
        with suppress(OSError):
            if target.read_bytes() == data:
                return
        reason = f"{error.strerror}. If it is open in another program, such as Excel, close it"
        raise PermissionError(error.errno, reason) from None
