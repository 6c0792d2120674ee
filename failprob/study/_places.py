"""Errors that know which key of a study file they are about."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from failprob._errors import InputError

KeyPath = tuple[str | int, ...]


class PlacedError(InputError):
    """A fault at `path`, such as ("model", 2, "outputs"). The loader adds file, line and column."""

    def __init__(self, message: str, path: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.path: KeyPath = tuple(path)


@contextmanager
def at(*path: str | int) -> Iterator[None]:
    """Place any InputError of the block under `path`."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError(str(error), (*path, *error.path)) from None
    except InputError as error:
        key = getattr(error, "key", None)
        raise PlacedError(str(error), path if key is None else (*path, key)) from None


def dotted(path: KeyPath) -> str:
    """Return a path as --set spells it, with list entries counted from 0."""
    return ".".join(map(str, path))
