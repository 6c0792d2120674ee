"""Importance sampling and subset simulation where plain sampling sees nothing."""

import numpy as np
import pytest
from scipy import stats

from failprob import Exponential, Inputs, ModelError, Normal
from failprob.reliability import importance, subset
from failprob.sampling import StandardMargin, sample_failure

tail = stats.norm.sf


def normals(d):
    return Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)})


def diagonal(X):
    return X.sum(axis=1) / np.sqrt(X.shape[1])


CASES = {
    "one input": (lambda X: 7 - X[:, 0], normals(1), tail(7)),
    "four sides": (lambda X: 5 - np.abs(X).max(axis=1), normals(2), 1 - (1 - 2 * tail(5)) ** 2),
    "ring": (lambda X: 30 - (X**2).sum(axis=1), normals(3), stats.chi2.sf(30, 3)),
    "two sides, 40 inputs": (lambda X: 4.5 - np.abs(diagonal(X)), normals(40), 2 * tail(4.5)),
    "ten regions": (lambda X: 4.5 - X.max(axis=1), normals(10), 1 - (1 - tail(4.5)) ** 10),
    "skewed, 20 inputs": (
        lambda X: X.sum(axis=1) - 8,
        Inputs({f"x{i}": Exponential(mean=1) for i in range(20)}),
        stats.gamma.cdf(8, 20),
    ),
}


def assert_close(result, pf, largest_cov):
    assert result.converged
    assert result.cov < largest_cov
    assert abs(np.log(result.pf / pf)) < 4 * result.cov


@pytest.mark.parametrize("case", CASES)
def test_importance(case):
    g, inputs, pf = CASES[case]
    assert_close(importance(g, inputs, random_state=0), pf, 0.04)


@pytest.mark.parametrize("case", CASES)
def test_importance_on_pass_or_fail(case):
    g, inputs, pf = CASES[case]
    assert_close(importance(lambda X: 1.0 * (g(X) > 0), inputs, random_state=0), pf, 0.05)


@pytest.mark.parametrize("case", CASES)
def test_subset(case):
    g, inputs, pf = CASES[case]
    assert_close(subset(g, inputs, random_state=0), pf, 0.3)


def test_importance_finds_a_region_that_the_slope_leads_away_from():
    def g(X):
        return np.where(X[:, 1] < -4, -1.0, 5 - X[:, 0])

    assert_close(importance(g, normals(2), random_state=0), tail(4) + tail(5), 0.04)


@pytest.mark.parametrize("method", [importance, subset])
def test_a_margin_in_steps(method):
    result = method(lambda X: np.ceil(4 - diagonal(X)), normals(3), random_state=0)
    assert_close(result, tail(4), 0.3)


def test_subset_on_pass_or_fail_is_plain_sampling():
    result = subset(lambda X: 1.0 * (X[:, 0] < 2), normals(2), random_state=0)
    assert result.n_evaluations == 10_000
    assert_close(result, tail(2), 0.1)


def test_a_thin_search_is_not_called_converged():
    g, inputs, _ = CASES["four sides"]
    result = importance(g, inputs, max_evaluations=2000, random_state=0)
    assert not result.converged
    assert "may leave out failure regions" in result.warnings[0]


def test_subset_that_runs_out_of_budget_still_bounds_pf():
    result = subset(
        lambda X: 5 - X[:, 0], normals(2), n_samples=200, max_evaluations=400, random_state=0
    )
    assert not result.converged
    assert result.pf_interval[0] <= tail(5) <= result.pf_interval[1] < 0.05


def test_nan_far_from_anything_likely_does_not_stop_the_search():
    def g(X):
        return np.where(X[:, 1] < -8.5, np.nan, 5.5 - X[:, 0])

    result = importance(g, normals(2), random_state=0)
    assert_close(result, tail(5.5), 0.04)
    assert result.n_failed_runs > 0
    assert "search of the far tails" in result.warnings[0]


def test_nan_that_is_likelier_than_failure_stops_it_however_rare():
    def g(X):
        return np.where(X[:, 1] < -4.8, np.nan, 5.5 - X[:, 0])

    with pytest.raises(ModelError, match="x1=-"):
        importance(g, normals(2), random_state=0)


@pytest.mark.parametrize("beta", [0, 5])
def test_the_weights_of_failures_add_up_to_pf(beta):
    margin = StandardMargin(lambda U: beta - U[:, 0], 2)
    sample = sample_failure(margin, 20_000, np.random.default_rng(0))
    assert sample.probability(sample.U[:, 0] >= beta) == pytest.approx(tail(beta), rel=0.08)


def test_subset_owns_up_to_a_region_that_the_slope_leads_away_from():
    def g(X):
        return np.where(X[:, 1] < -5, -1.0, 5.2 - X[:, 0])

    result = subset(g, normals(2), random_state=0)
    assert result.pf_interval[1] < tail(5) + tail(5.2)
    assert not result.converged
    assert "did not reach" in result.warnings[0]
