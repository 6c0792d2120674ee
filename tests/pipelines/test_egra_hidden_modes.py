"""EGRA on one number that is the least, or the largest, of several failure modes."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import failprob as fp
from failprob.pipelines._active_learning._visibility import visibility

tail = stats.norm.sf
INPUTS = fp.Inputs({name: fp.Normal(mean=0, std=1) for name in "abc"})


def run(g, **options):
    return fp.EGRA(g, INPUTS, random_state=0, n_samples=30_000, **options).fit()


def in_other_units(X):
    return np.min([2.7 - X[:, 0], 8 * (2.8 + X[:, 1]), 60 * (2.6 - X[:, 2])], axis=0)


IN_OTHER_UNITS = 1 - stats.norm.cdf([2.7, 2.8, 2.6]).prod()


def assert_right(result, exact, most_runs):
    low, high = result.pf_interval
    assert result.converged
    assert result.n_evaluations <= most_runs
    # Half as wide again as a 95 % interval is 3 std.
    assert result.pf - 1.5 * (result.pf - low) <= exact <= result.pf + 1.5 * (high - result.pf)


@pytest.fixture(scope="module")
def series():
    return run(in_other_units)


def test_modes_in_other_units_take_few_runs(series):
    assert_right(series.result_, IN_OTHER_UNITS, 70)


def test_the_same_in_batches():
    assert_right(run(in_other_units, batch_size=6).result_, IN_OTHER_UNITS, 90)


def test_modes_that_must_all_fail():
    result = run(lambda X: np.maximum(1.5 - X[:, 0], 4 * (1.8 - X[:, 1]))).result_
    assert_right(result, tail(1.5) * tail(1.8), 50)


def test_a_stored_analysis_predicts_the_same(series):
    X = INPUTS.sample(200, random_state=0)
    np.testing.assert_allclose(series.predict(X), in_other_units(X), atol=0.05)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(series)).predict(X), series.predict(X))


def test_runs_stay_within_bounds():
    egra = run(in_other_units, bounds=3.5, max_evaluations=35)
    assert np.abs(egra.X_).max() <= 3.5 + 1e-9


@pytest.mark.parametrize("lead", [-2.0, 0.0, 1.0])
def test_a_run_shows_the_information_of_a_censored_normal(lead):
    def mode(mean, std):
        return SimpleNamespace(predict=lambda U: (np.array([mean]), np.array([std])))

    # The score is x where the value is seen, and else the hazard at the other mode.
    exact = quad(lambda x: x**2 * stats.norm.pdf(x), -np.inf, lead)[0]
    exact += stats.norm.pdf(lead) ** 2 / tail(lead)
    deciding, seen = visibility([mode(5.0, 3.0), mode(5 + 3 * lead + 1e-7, 1e-9)], np.zeros((1, 1)))
    assert seen[0, 0] == pytest.approx(exact, rel=1e-5)
    assert deciding[0] == (lead < -5 / 3)
