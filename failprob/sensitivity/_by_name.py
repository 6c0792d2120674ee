"""Take a fitted surrogate where a function is expected, and match its inputs by name."""

from collections.abc import Sequence
from typing import Any, Protocol

from failprob._errors import InputError
from failprob._typing import Array
from failprob.models import CountedModel


class Predictor(Protocol):
    def predict(self, X: Any, /) -> Any: ...


def counted(model: Any, names: Sequence[str]) -> CountedModel:
    """Wrap a function, a saved surrogate, a fitted regressor, or the `predict` of either."""
    function = model if callable(model) else getattr(model, "predict", model)
    is_predict = getattr(function, "__name__", None) == "predict"
    owner = getattr(model, "__self__", model)
    own = input_names(owner) if is_predict else None
    if own is None:
        return CountedModel(function, names, vector=True)
    import pandas as pd

    order = columns_for(own, names)

    def predict(X: Array) -> Any:
        return function(pd.DataFrame(X[:, order], columns=own))

    return CountedModel(predict, names, vector=True)


def input_names(model: Any) -> list[str] | None:
    """Return the columns that a surrogate was fitted to, if it knows them."""
    saved = getattr(model, "inputs", None)
    names = saved if isinstance(saved, tuple) else getattr(model, "feature_names_in_", None)
    return None if names is None else list(names)


def columns_for(own: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return where each of `own` is among `names`: by name, or by position if none contradicts."""
    if set(own) <= set(names):
        return [names.index(name) for name in own]
    if len(own) != len(names) or any(
        a != b and a in names for a, b in zip(own, names, strict=True)
    ):
        raise InputError(
            f"The surrogate was fitted on ({', '.join(own)}), but the inputs are "
            f"({', '.join(names)}). Give it the same inputs."
        )
    return list(range(len(own)))
