"""Hand a study's model to its method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from failprob._errors import InputError
from failprob._typing import Array, Function
from failprob.models import Model
from failprob.study._load import Study
from failprob.study._methods._base import Context, Modes, Problem
from failprob.study._places import at

MAX_SEEN = 4000


class Watched:
    """The margin, with an even share of its points kept for the report. Its attributes show."""

    def __init__(self, g: Function) -> None:
        self._g = g
        self._kept: list[Array] = []  # Rows of (point, margin), for every `_stride`-th run.
        self._stride = 1
        self._n_runs = 0

    def __call__(self, X: Array) -> Array:
        y = np.asarray(self._g(X))
        rows = slice(-self._n_runs % self._stride, None, self._stride)
        self._kept.append(np.column_stack([X[rows], y[rows]]))
        self._n_runs += len(X)
        while self._n_runs > MAX_SEEN * self._stride:
            self._kept = [np.concatenate(self._kept)[::2]]
            self._stride *= 2
        return y

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._g, name)

    def __deepcopy__(self, memo: dict) -> "Watched":
        return self  # scikit-learn's clone would otherwise split the record and the journal.

    def seen(self) -> tuple[Array, Array] | None:
        if not self._kept:
            return None
        table = np.concatenate(self._kept)
        return table[:, :-1], table[:, -1]


def pose(study: Study, model: Model, context: Context) -> Problem:
    """Return the problem, once the method has agreed that it can take it."""

    def quantities(names: Sequence[str]) -> Function:
        return model.response(list(names))

    def modes() -> Modes | None:
        system = None if study.responses else model.system(study.failure)
        return None if system is None else Modes(system.g, system.cut_sets)

    g: Function
    if not study.responses:
        g = Watched(model.limit_state(study.failure))
    else:
        g = quantities(study.responses) if study.spec.model else _no_model
    problem = Problem(
        inputs=study.inputs, g=g, responses=study.responses, quantities=quantities, modes=modes
    )
    if study.method.check:
        with study.source.placing_errors(), at("analysis"):
            study.method.check(problem, study.settings, context)
    return problem


def _no_model(X: Array) -> Array:
    raise InputError("The study has no 'model' to give its response.")
