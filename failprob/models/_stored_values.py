"""Read a chain's runs back from the journal, a few at a time. No solver is run."""

from collections.abc import Callable, Iterator

import numpy as np

from failprob._typing import Array, Mask
from failprob.models._chain import ALIVE, Chain, Values
from failprob.models._runs._job import Job, Outcome, Point
from failprob.models._runs._runner import Runner
from failprob.models._series import padded

# Every named value of a block is in memory at once.
_STORED_CELLS = 1_000_000


def stored_points(chain: Chain, runner: Runner) -> Array:
    """Return the points behind the last solver's stored runs, NaN for a newer variable."""
    journal, names = runner.journal, chain.variables
    points = []
    if journal and chain.has_solver:
        points = journal.points(runner.identity(chain.jobs[-1]).key)
    points = [chain.parameters | point for point in points]
    rows = dict.fromkeys(tuple(point.get(name) for name in names) for point in points)
    return np.array(list(rows), dtype=float).reshape(len(rows), len(names))


def stored_values(
    chain: Chain, stored: Callable[[Job, Point], Outcome | None], X: Array
) -> Iterator[tuple[Array, Mask, Values]]:
    """Yield `X` in blocks, with where the journal has every solver step, and the values."""
    unknown: set[bytes] = set()

    def look_up(job: Job, points: list[Point], X: Array) -> list[Point | None]:
        found = [stored(job, x) for x in points]
        unknown.update(x.tobytes() for x, run in zip(X, found, strict=True) if run is None)
        return [run.outputs if run else None for run in found]

    size = 1
    while len(X):
        block, X = X[:size], X[size:]
        values = chain.evaluate(block, look_up)
        yield block, np.array([x.tobytes() not in unknown for x in block]), values
        if values[ALIVE].any():
            cells = sum(np.size(padded(value)) for value in values.values())
            size = max(1, _STORED_CELLS * len(block) // cells)
