import pickle
from operator import itemgetter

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
    EGRA,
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


class AnyWidthEGRA(EGRA):
    """Inputs made to match each table. Its values are no runs of any g, so no more are made."""

    def fit(self, X=None, y=None):
        width = np.shape(X)[1] if np.ndim(X) == 2 else 2
        self.inputs = Inputs({f"x{j}": Normal(mean=0, std=30) for j in range(max(width, 1))})
        try:
            return super().fit(X, y)
        finally:
            self.inputs = None

    def ask(self, n=None):
        return super().ask(n) if len(getattr(self, "X_", ())) < 3 else np.empty((0, 0))


EGRA_FAILURES = {
    "check_n_features_in_after_fitting": "A wrong width is refused in the words of Inputs.",
    "check_dtype_object": "Values that are not numbers raise InputError, not TypeError.",
    "check_estimators_empty_data_messages": "No runs is a valid start: EGRA makes its own.",
    "check_fit2d_predict1d": "A 1-D array is one point, since the inputs fix the width.",
}


@on_noise
@parametrize_with_checks(
    # A function's repr would put its address into the names of the tests.
    [AnyWidthEGRA(itemgetter((..., 0)), sampling="lhs", n_samples=100)],
    expected_failed_checks=lambda _: EGRA_FAILURES,
    xfail_strict=True,
)
def test_estimator_checks_of_egra(estimator, check):
    check(estimator)


def curved(points):
    return 2.5 + points[:, 0] - points[:, 2] + 0.2 * points[:, 0] ** 2


def test_egra_in_a_search_and_through_pickle():
    # Each fit starts from its fold's runs and adds its own.
    surrogate = make_pipeline(SobolScreener(), GPRegressor(noise="fit"))
    egra = EGRA(curved, INPUTS, surrogate=surrogate, max_evaluations=3, random_state=0)
    egra.set_params(batch_size=3, sampling="lhs", n_samples=1000)
    name = "surrogate__gpregressor__noise"
    search = GridSearchCV(egra, {name: [5.0, "fit"]}, cv=2, error_score="raise").fit(X[:30], y[:30])
    assert search.best_params_ == {name: "fit"}
    best = search.best_estimator_
    assert clone(best).g is curved
    assert not hasattr(clone(best), "X_")
    restored = pickle.loads(pickle.dumps(best))
    assert restored.result_ == best.result_
    np.testing.assert_array_equal(restored.predict(X), best.predict(X))


def test_egra_is_scored_and_matches_columns_by_name():
    egra = EGRA(curved, INPUTS, max_evaluations=3, sampling="lhs", n_samples=1000, random_state=0)
    turned = X[["c", "a", "b"]]
    assert cross_val_score(egra, turned[:30], y[:30], cv=2, error_score="raise").min() > 0.99
    egra.fit(turned[:15], y[:15])
    np.testing.assert_array_equal(egra.X_[:15], X[:15])
    np.testing.assert_array_equal(egra.predict(turned), egra.predict(X.to_numpy()))
    with pytest.raises(ValueError, match="no column for: b"):
        egra.predict(X[["a", "c"]])
