import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from failprob import FailprobWarning, InputError, PolynomialSurface
from failprob.estimators._polynomial import Surface, from_surface


def table(n=40, d=3, seed=0):
    X = np.random.default_rng(seed).normal(size=(n, d))
    return X, np.sin(X[:, 0]) + X[:, 0] * X[:, 1] + X[:, -1] ** 2


@pytest.mark.parametrize("degree", [1, 2])
def test_agrees_with_scikit_learn(degree):
    X, y = table()
    reference = make_pipeline(PolynomialFeatures(degree), LinearRegression()).fit(X, y)
    surface = PolynomialSurface(degree=degree).fit(X, y)
    np.testing.assert_allclose(surface.predict(2 * X), reference.predict(2 * X), atol=1e-10)
    assert surface.r2_ == pytest.approx(reference.score(X, y))


def test_without_interactions_has_squares_only():
    X, y = table()
    reference = LinearRegression().fit(np.hstack([X, X**2]), y)
    expected = reference.predict(np.hstack([X + 1, (X + 1) ** 2]))
    surface = PolynomialSurface(interactions=False).fit(X, y)
    np.testing.assert_allclose(surface.predict(X + 1), expected, atol=1e-10)


def test_leave_one_out_agrees_with_brute_force():
    X, y = table()
    brute = cross_val_predict(PolynomialSurface(), X, y, cv=LeaveOneOut())
    surface = PolynomialSurface().fit(X, y)
    np.testing.assert_allclose(surface.cv_predictions_, brute, atol=1e-10)
    assert surface.cv_r2_ == pytest.approx(r2_score(y, brute))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(-9, 9), st.integers(-9, 9), st.floats(-1e4, 1e4))
def test_units_do_not_matter(x_power, y_power, offset):
    X, y = table()
    moved = (X + offset) * [10.0**x_power, 1, 10.0**-x_power]
    scaled = PolynomialSurface().fit(moved, y * 10.0**y_power).predict(moved) / 10.0**y_power
    np.testing.assert_allclose(scaled, PolynomialSurface().fit(X, y).predict(X), atol=1e-8)


def test_too_few_runs_warn_and_have_no_cross_validation():
    with pytest.warns(FailprobWarning, match="only 6 of the polynomial's 10"):
        surface = PolynomialSurface().fit(*table(n=6))
    assert np.isnan(surface.cv_r2_)


def test_constant_column_and_response():
    X, _ = table()
    X[:, 1] = 0.1
    surface = PolynomialSurface().fit(X, np.full(len(X), 0.3))
    np.testing.assert_allclose(surface.predict(X + 1), 0.3)


def test_rebuilt_from_plain_arrays():
    X, y = table()
    frame = pd.DataFrame(X, columns=list("abc"))
    fitted = PolynomialSurface().fit(frame, y)
    state = Surface(**dataclasses.asdict(fitted.surface_))
    rebuilt = from_surface(state, fitted.get_params(), list("abc"))
    np.testing.assert_array_equal(rebuilt.predict(frame), fitted.predict(frame))


@pytest.mark.parametrize("params", [{"degree": 3}, {"degree": True}, {"interactions": "no"}])
def test_bad_options_are_named(params):
    with pytest.raises(InputError, match=next(iter(params))):
        PolynomialSurface(**params).fit(*table())


def test_a_fit_past_the_limit_is_refused():
    with pytest.raises(InputError, match="interactions=False"):
        PolynomialSurface().fit(*table(n=300, d=1000))
