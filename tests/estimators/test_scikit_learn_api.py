import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_set_output_transform_pandas,
    check_transformer_get_feature_names_out_pandas,
    parametrize_with_checks,
)

from failprob import (
    FailureProbability,
    GPRegressor,
    Inputs,
    LimitStateClassifier,
    Normal,
    PolynomialSurface,
    SobolScreener,
)

# The checks fit noise, and few rows of many columns, which the estimators rightly warn of.
on_noise = pytest.mark.filterwarnings("ignore::failprob.FailprobWarning")


class AnyWidth(FailureProbability):
    """The checks bring tables of every width, so the inputs must be made to match."""

    def _distributions(self, table):
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(table.shape[1])])
        return Inputs({name: Normal(mean=0, std=1) for name in names})


CHECKED = [
    PolynomialSurface(),
    SobolScreener(),
    LimitStateClassifier(),
    AnyWidth(LinearRegression(), inputs=None, method="lhs", n_samples=100, n_resamples=0),
]


@on_noise
@parametrize_with_checks(CHECKED)
def test_estimator_checks(estimator, check):
    check(estimator)


@on_noise
@pytest.mark.parametrize("estimator", CHECKED, ids=lambda estimator: type(estimator).__name__)
def test_checks_of_column_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@on_noise
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_checks_of_pandas_output():
    check_transformer_get_feature_names_out_pandas("SobolScreener", SobolScreener())
    check_set_output_transform_pandas("SobolScreener", SobolScreener())


INPUTS = Inputs({name: Normal(mean=mean, std=1) for mean, name in enumerate("abc")})
X = pd.DataFrame(INPUTS.sample(60, random_state=0), columns=INPUTS.names)
y = 2.5 + X["a"] - X["c"] + 0.2 * X["a"] ** 2


def estimating(surrogate):
    return FailureProbability(surrogate, inputs=INPUTS, n_samples=1000, n_resamples=0)


# An estimator, a parameter to search, a poor value and a good one.
COMPOSED = {
    "polynomial": (PolynomialSurface(), "degree", 1, 2),
    "classifier": (LimitStateClassifier(threshold=0.0, gamma=0.1), "C", 1e-3, 100.0),
    "screener": (make_pipeline(SobolScreener(), GPRegressor()), "sobolscreener__k", 1, 2),
    "probability": (estimating(PolynomialSurface()), "surrogate__degree", 1, 2),
    "probability of a classifier": (
        estimating(LimitStateClassifier(gamma=0.1)),
        "surrogate__C",
        1e-3,
        100.0,
    ),
}


@on_noise
@pytest.mark.parametrize(("estimator", "name", "poor", "good"), COMPOSED.values(), ids=COMPOSED)
def test_search_score_pickle_and_column_order(estimator, name, poor, good):
    search = GridSearchCV(estimator, {name: [poor, good]}, cv=3, error_score="raise").fit(X, y)
    assert search.best_params_ == {name: good}
    best = search.best_estimator_
    assert cross_val_score(clone(best), X, y, cv=3, error_score="raise").mean() > 0.9
    restored = pickle.loads(pickle.dumps(best))
    np.testing.assert_array_equal(restored.predict(X), best.predict(X))
    assert is_classifier(best) == (best.predict(X).dtype == bool)
    with pytest.raises(ValueError, match="same order"):
        best.predict(X[["c", "b", "a"]])
