"""Sort a result's outputs into single values and series, for display."""

import re
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from failprob.sensitivity._result import SensitivityResult

KINDS = ("first_order", "total", "shapley", "importance")

_NUMBERED = re.compile(r"(.*?)[\[_ (=]{0,3}(\d{1,12}(?:\.\d{1,12})?)[\])]?")
_SHORTEST_SERIES = 4
_MOST_PARTS = 12


class Output(NamedTuple):
    """`where` picks this output from an index. `steps` is None for a single value."""

    name: str
    where: int | slice | None
    steps: list[float] | None = None

    def pick(self, index: Any) -> Any:
        """Return this output's part of an index, or of both ends of an interval."""
        return index if self.where is None else np.asarray(index)[..., self.where]


def outputs_of(result: SensitivityResult) -> list[Output]:
    """Take neighbouring names like T[0], T[1] or T_0.5, T_1.0 as one series."""
    index = next(iter(result.first_order.values()))
    if np.ndim(index) == 0:
        return [Output(result.outputs[0] if result.outputs else "response", None)]
    names = result.outputs or [f"response[{t}]" for t in range(np.size(index))]
    parts, start = [], 0
    for stem, run in groupby(map(_split, names), key=lambda pair: pair[0]):
        steps = [step for _, step in run]
        stop = start + len(steps)
        if stem is not None and len(steps) >= _SHORTEST_SERIES and np.all(np.diff(steps) > 0):
            parts.append(Output(stem or "response", slice(start, stop), steps))
        else:
            parts += [Output(names[t], t) for t in range(start, stop)]
        start = stop
    if len(parts) > _MOST_PARTS:
        return [Output("response", slice(None), list(map(float, range(len(names)))))]
    return parts


def kinds_of(result: SensitivityResult) -> list[str]:
    return [kind for kind in KINDS if getattr(result, kind)]


def _split(name: str) -> tuple[str | None, float]:
    match = _NUMBERED.fullmatch(name[:200])
    return (match[1], float(match[2])) if match else (None, 0.0)
