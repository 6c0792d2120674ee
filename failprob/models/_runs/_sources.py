"""The files that a step depends on: noticing a change, and carrying them to another machine."""

import hashlib
import os
import shutil
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from failprob import _platform
from failprob._errors import InputError

Archive = dict[Path, tuple[bytes, int]]
"""The content and the permissions of files, by their path on the study's machine."""

# A file can change twice within one tick of its file system's clock.
_CLOCK_TICK = 2.0


def file_digest(path: Path) -> str | None:
    """Return `size:hash`, or None if there is no such file."""
    if not os.path.isfile(path):
        return None
    status = path.stat()
    if time.time() - status.st_mtime < _CLOCK_TICK:
        return _read_digest(path)
    return _settled_digest(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=20_000)
def _settled_digest(path: Path, stamp: tuple[int, ...]) -> str:
    return _read_digest(path)


def _read_digest(path: Path, limit: float = float("inf")) -> str:
    digest, size = hashlib.sha256(), 0
    with path.open("rb") as stream:
        while block := stream.read(int(min(2**20, limit - size))):
            digest.update(block)
            size += len(block)
    return f"{size}:{digest.hexdigest()}"


def _size(digest: str) -> int:
    return int(digest.partition(":")[0])


def _starts_with(path: Path, digest: str) -> bool:
    return path.is_file() and _read_digest(path, _size(digest)) == digest


def absolute(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return a normal form that keeps links, on which a virtual environment's Python relies."""
    return Path(os.path.abspath(folder / os.path.expanduser(path)))


def files_under(path: Path) -> list[Path]:
    """Return a file, or every file of a folder."""
    if os.path.isfile(path):
        return [path]
    if not os.path.isdir(path):
        raise InputError(f"There is no file or folder {path}.")
    found = (file for file in path.rglob("*") if "__pycache__" not in file.parts)
    return sorted(file for file in found if file.is_file())


@dataclass(frozen=True)
class Sources:
    """The files of a step.

    `fixed` are surely part of the model: scripts, and the files that the user listed. `watched`
    are only named somewhere in it, and may turn out to be its logs. `mirror` is the folder that
    stands for the root of the file system, on a worker that does not see the study's disk.
    """

    folder: Path = Path()
    fixed: dict[Path, str | None] = field(default_factory=dict)
    watched: dict[str, Path] = field(default_factory=dict)
    mirror: Path | None = None

    @classmethod
    def of(cls, folder: Path, fixed: Iterable[Path], watched: Iterable[Path] = ()) -> "Sources":
        digests = {path: file_digest(path) for path in fixed}
        named = {_name(path, folder): path for path in watched if path not in digests}
        return cls(folder, digests, named)

    def fixed_digests(self) -> dict[str, str | None]:
        # Relative names, so that a study keeps its runs when its folder moves.
        return {_name(path, self.folder): digest for path, digest in self.fixed.items()}

    def watched_digests(self, skip: Collection[str]) -> dict[str, str]:
        found = {name: file_digest(path) for name, path in self.watched.items() if name not in skip}
        # An empty file holds no part of a model: it is a marker, or a log yet to be written.
        return {name: digest for name, digest in found.items() if digest and _size(digest)}

    def write_times(self) -> dict[str, int]:
        found = ((name, path) for name, path in self.watched.items() if os.path.isfile(path))
        return {name: path.stat().st_mtime_ns for name, path in found}

    def require_unchanged(self) -> None:
        for path, digest in self.fixed.items():
            if file_digest(path) != digest:
                raise _edited(path)

    def accept_change(self, name: str, before: str | None, *, first_run: bool) -> str | None:
        path = self.watched[name]
        grew = before is not None and _starts_with(path, before) and file_digest(path) != before
        if before is None or (grew and first_run):
            return None
        if not first_run and not grew:
            raise _edited(path)
        return (
            f"{path} changed while the solver ran, so it counts as the solver's own output and "
            "later changes to it go unnoticed. If it is an input, list it under 'files'."
        )

    def here(self, path: Path) -> Path:
        """Return where `path` is on this machine."""
        return path if self.mirror is None else self.mirror.joinpath(*_platform.below_root(path))

    def shipped(self, skip: Collection[str]) -> dict[Path, str | None]:
        """Return the digests of the files that a worker needs."""
        named = (path for name, path in self.watched.items() if name not in skip)
        return self.fixed | {path: digest for path in named if (digest := file_digest(path))}

    def are_here(self, digests: dict[Path, str | None]) -> bool:
        """Tell whether this machine sees the files. Other workers may have added to a log."""
        return self.folder.is_dir() and all(
            file_digest(path) == digest
            or (path not in self.fixed and digest is not None and _starts_with(path, digest))
            for path, digest in digests.items()
        )

    def unpacked(self, archive: Archive, mirror: Path) -> "Sources":
        copy = replace(self, mirror=mirror)
        try:
            copy.here(self.folder).mkdir(parents=True, exist_ok=True)
            for path, (content, mode) in archive.items():
                copy.here(path).parent.mkdir(parents=True, exist_ok=True)
                copy.here(path).write_bytes(content)
                copy.here(path).chmod(mode)
        except OSError:
            shutil.rmtree(mirror, ignore_errors=True)
            raise
        return copy


def pack(paths: Iterable[Path]) -> Archive:
    return {path: (path.read_bytes(), _platform.permissions(path)) for path in paths}


def _name(path: Path, folder: Path) -> str:
    same_drive = path.drive == folder.drive
    return Path(os.path.relpath(path, folder) if same_drive else path).as_posix()


def _edited(path: Path) -> InputError:
    return InputError(
        f"{path} changed while the study ran, so later runs would not match the earlier ones. "
        "Undo the change to resume, or run again to start on the changed model."
    )
