"""Read runs and surrogates of every kind as margins, where failure is <= 0."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

from failprob._errors import FailprobWarning, InputError, ModelError
from failprob._stored import Stored
from failprob._typing import Array, Function
from failprob.estimators import LimitStateClassifier, require_both_sides, two_classes
from failprob.inputs import Inputs
from failprob.models import CountedModel
from failprob.pipelines._surrogate import as_fitted

_TINY = 1e-300
_ZERO_AND_ONE = (
    "y holds only 0 and 1. This surrogate takes margins, so 0 was read as failure. If that is "
    "right, give failure_label=0. For labels, use LimitStateClassifier() without a threshold."
)


@dataclass(frozen=True)
class Coding(Stored, part="coding", names={"problems": "doubts"}):
    """How the user's y is to be read.

    Attributes
    ----------
    kind : {"regression", "threshold", "margins", "labels"}
        The last three are for a classifier that labels margins itself, one that needs margins
        labelled for it, and one that is given labels.
    failure : object
        The class that means failure.
    notes, problems : tuple of str
        Warnings about this reading. A problem marks the result as not converged.
    """

    kind: str
    failure: Any = True
    labels: tuple[Any, ...] = (False, True)
    threshold: float = 0.0
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()

    @classmethod
    def of(cls, surrogate: Any, y: NDArray[Any], failure_label: Any) -> Self:
        thresholds = [
            step.threshold
            for step in (surrogate, *surrogate.get_params().values())
            if isinstance(step, LimitStateClassifier) and step.threshold is not None
        ]
        if thresholds or not is_classifier(surrogate):
            if y.dtype.kind not in "fiu" or failure_label not in (None, 0):
                raise InputError(
                    "This surrogate takes margins, but it was given labels. For a model that only "
                    "passes or fails, use LimitStateClassifier() without a threshold."
                )
            unsure = failure_label is None and set(np.unique(y)) == {0, 1}
            problems = (_ZERO_AND_ONE,) if unsure and not any(thresholds) else ()
            if thresholds:
                return cls("threshold", threshold=thresholds[0], problems=problems)
            return cls("regression", problems=problems)
        if failure_label is not None:
            classes = tuple(two_classes(y).tolist())
            if failure_label not in classes:
                raise InputError(f"failure_label is {failure_label!r}, which y does not hold.")
            return cls("labels", failure_label, classes)
        if y.dtype == bool:
            return cls("labels")
        if y.dtype.kind not in "fiu":
            labels = " or ".join(map(repr, two_classes(y).tolist()))
            raise InputError(f"Say which label means failure: failure_label={labels}.")
        if np.isin(y, (0, 1)).all():
            note = "y holds 0 and 1, and 1 was read as failure. Give failure_label to be sure."
            return cls("labels", 1, notes=(note,))
        return cls("margins")

    def failed(self, y: NDArray[Any]) -> NDArray[np.bool_]:
        """Return which of these values or labels are failures."""
        return y == self.failure if self.kind == "labels" else y <= self.threshold

    def targets(self, y: NDArray[Any]) -> NDArray[Any]:
        """Return y as the surrogate takes it."""
        if self.kind != "regression":
            require_both_sides(self.failed(y))
        return self.failed(y) if self.kind == "margins" else y

    def verdicts(self, g: Function, inputs: Inputs) -> Callable[[Array], Array]:
        """Return the true model as 1 for a failure, 0 for none and NaN for no value."""

        def as_margins(X: Array) -> Array:
            values = np.asarray(g(X))
            lost = np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
            if np.isin(values[~lost], self.labels).all():
                return np.where(lost, np.nan, np.where(self.failed(values), -1.0, 1.0))
            if values.dtype.kind != "f":
                raise ModelError(f"The model returned labels other than those in y, {self.labels}.")
            return values  # Margins, although its earlier runs were given as labels.

        as_margins.on_failure = getattr(g, "on_failure", "stop")  # type: ignore[attr-defined]
        margins = as_margins if self.kind == "labels" else g
        model = CountedModel(margins, inputs.names, repeats=inputs.levels.all_inputs)
        return lambda X: np.heaviside(self.threshold - model(X), 1.0)


@dataclass(frozen=True)
class SurrogateMargin(Stored, part="margin"):
    """A fitted surrogate as a function of physical points in the order of the inputs.

    `columns` holds, for each of the surrogate's columns, which input it is.
    """

    model: Any
    coding: Coding
    columns: NDArray[np.intp]
    scorer: str = "predict"

    def features(self, X: Array) -> Any:
        return as_fitted(self.model, X[:, self.columns])

    def __call__(self, X: Array) -> Array:
        values = np.asarray(getattr(self.model, self.scorer)(self.features(X)))
        if self.coding.kind == "regression":
            return values.astype(float).ravel()
        if self.scorer == "predict":
            return np.where(values == self.coding.failure, -1.0, 1.0)
        score = values[:, 1] - 0.5 if self.scorer == "predict_proba" else values
        # A tie goes to the first class, as in `predict`.
        return _TINY - score if self.model.classes_[1] == self.coding.failure else score

    def graded(self, X: Array) -> "SurrogateMargin":
        """Return it on a classifier's continuous score, if that agrees with its labels at X.

        The score leads searches to the limit state, and says which points are uncertain.
        """
        for scorer in ("decision_function", "predict_proba"):
            if self.coding.kind != "regression" and hasattr(self.model, scorer):
                graded = SurrogateMargin(self.model, self.coding, self.columns, scorer)
                if np.array_equal(graded(X) <= 0, self(X) <= 0):
                    return graded
        return self


def fit_noting(model: Any, X: Any, y: NDArray[Any]) -> list[str]:
    """Fit, and return failprob's warnings as text for the result. Others are raised as usual."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FailprobWarning)
        model.fit(X, y)
    notes = []
    for item in caught:
        if issubclass(item.category, FailprobWarning):
            notes.append(str(item.message))
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
    return list(dict.fromkeys(notes))
