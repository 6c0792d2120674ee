"""The surrogate that an analysis by active learning has ended with, as a model of its own."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from failprob._errors import InputError
from failprob._stored import Stored
from failprob._typing import Array
from failprob.estimators._surrogate_parts import Function, rebuilt
from failprob.inputs import Inputs, as_points, finite_u
from failprob.kriging import single_blas_thread


class FittedSurrogate(Stored, BaseEstimator):
    """The surrogate of an `egra`, `distribution`, `fragility` or `rbdo` study, as MLflow logs it.

    It holds plain data: no solver, no journal and none of your code. It is already fitted, and
    `mlflow.sklearn.load_model` returns it.

    Parameters
    ----------
    inputs : Inputs
        The columns of a point: the inputs, and then any varied constants that the model receives.
    parts : dict
        The runs and hyperparameters of each GP, and the formulas that join them.

    Attributes
    ----------
    feature_names_in_ : ndarray of str
        The names of the columns.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> from mlflow.sklearn import load_model  # doctest: +SKIP
    >>> surrogate = load_model("runs:/RUN_ID/model")  # doctest: +SKIP
    >>> surrogate.predict([[300.0, 100.0]]).shape  # doctest: +SKIP
    (1,)
    """

    _format = 2  # From 2, a GP may hold hidden modes.

    def __init__(self, inputs: Inputs, parts: dict[str, Any]) -> None:
        self.inputs = inputs
        self.parts = parts

    def __repr__(self) -> str:
        return f"FittedSurrogate of {', '.join(self.inputs.names)}"

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns."""
        return np.array(self.inputs.names, dtype=object)

    @property
    def n_features_in_(self) -> int:
        """The number of columns."""
        return len(self.inputs)

    @cached_property
    def _function(self) -> Function:
        with single_blas_thread():  # As the analysis fitted it, to the last digit.
            return rebuilt(self.parts, self.inputs)

    def predict(self, X: ArrayLike) -> Array:
        """Return what the analysis predicted: the margin, or the response of a distribution.

        A margin is accurate near the limit state, where the runs are, and rough elsewhere.

        Parameters
        ----------
        X : DataFrame, or array of shape (n, d)
            Physical points. The columns of a DataFrame are matched by name.

        Returns
        -------
        ndarray of shape (n,), or (n, k) for a series
            A series with a `failure` has its steps, and then the margin at each step.

        Examples
        --------
        >>> import pandas
        >>> from mlflow.sklearn import load_model  # doctest: +SKIP
        >>> surrogate = load_model("runs:/RUN_ID/model")  # doctest: +SKIP
        >>> surrogate.predict(pandas.DataFrame({"R": [300], "S": [100]})).shape  # doctest: +SKIP
        (1,)
        """
        points = np.atleast_2d(as_points(self.inputs, X))
        if len(bad := np.argwhere(~np.isfinite(points))):
            row, column = bad[0]
            raise InputError(f"'{self.inputs.names[column]}' is NaN or infinite in row {row}.")
        return self._function(finite_u(self.inputs, points))
