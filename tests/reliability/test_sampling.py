"""What holds for every sampling method."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from failprob import InputError, Inputs, Lognormal, ModelError, Normal, Uniform
from failprob.reliability import importance, lhs, monte_carlo, subset
from failprob.reliability._registry import run_method

every_method = pytest.mark.parametrize("method", [monte_carlo, lhs, importance, subset])
tail = stats.norm.sf


def normals(d, correlation=None):
    return Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)}, correlation)


def plane(beta):
    return lambda X: beta - 0.6 * X[:, 0] - 0.8 * X[:, 1]


def close(result, pf):
    return abs(result.pf - pf) <= 4 * result.cov * result.pf


@every_method
def test_correlated_lognormals_match_the_closed_form(method):
    inputs = Inputs(
        {"R": Lognormal(mean=300, cov=0.15), "S": Lognormal(mean=130, cov=0.5)}, [("R", "S", 0.5)]
    )
    r, s, both = np.log1p([0.15**2, 0.5**2, 0.5 * 0.15 * 0.5])
    beta = (np.log(300 / 130) - (r - s) / 2) / np.sqrt(r + s - 2 * both)
    result = method(lambda X: X[:, 0] - X[:, 1], inputs, random_state=0)
    assert close(result, tail(beta))
    assert result.beta == pytest.approx(stats.norm.isf(result.pf))
    assert (result.method, result.converged, result.warnings) == (method.__name__, True, ())


@every_method
def test_the_interval_holds_at_its_stated_rate(method):
    inputs, pf = normals(2), tail(2.5)
    results = [method(plane(2.5), inputs, n_samples=2000, random_state=s) for s in range(100)]
    held = sum(r.pf_interval[0] <= pf <= r.pf_interval[1] for r in results)
    assert held >= stats.binom.ppf(0.001, 100, 0.95)
    # Nor is the stated error far above the true one. The hypercube's is meant to be above it.
    spread = np.std([r.pf for r in results]) / pf
    assert np.median([r.cov for r in results]) < (2 if method is lhs else 1.3) * spread


def test_monte_carlo_has_scipys_exact_interval():
    result = monte_carlo(plane(2), normals(2), random_state=0)
    expected = stats.binomtest(round(result.pf * 100_000), 100_000).proportion_ci()
    assert result.n_evaluations == 100_000
    assert result.pf_interval == pytest.approx(tuple(expected))


@every_method
def test_runs_are_counted_and_a_seed_repeats(method):
    rows, estimates = [], []

    def g(X):
        rows.append(len(X))
        return plane(2.5)(X)

    result = method(g, normals(2), random_state=3, callback=estimates.append)
    assert result.n_evaluations == sum(rows) == estimates[-1].n_evaluations
    assert result.history[-1] == estimates[-1]
    assert (estimates[-1].pf, estimates[-1].pf_interval) == (result.pf, result.pf_interval)
    assert method(g, normals(2), random_state=3) == result
    assert method(g, normals(2), random_state=4).history != result.history


@every_method
def test_it_stops_soon_after_a_target_cov(method):
    result = method(plane(2.5), normals(2), target_cov=0.015, random_state=0)
    assert 0.012 < result.cov <= 0.015
    assert result.converged
    assert close(result, tail(2.5))


@every_method
def test_a_target_out_of_reach_is_not_converged(method):
    result = method(plane(2), normals(2), target_cov=0.001, n_samples=3000, random_state=0)
    assert not result.converged
    assert "above the target" in result.warnings[0]


@every_method
@settings(derandomize=True, max_examples=15, deadline=None)
@given(budget=st.integers(1, 3000), beta=st.floats(-3, 5), seed=st.integers(0, 99))
def test_any_budget_is_kept_and_gives_a_sound_result(method, budget, beta, seed):
    result = method(plane(beta), normals(2), max_evaluations=budget, random_state=seed)
    assert 0 < result.n_evaluations <= budget
    assert 0 <= result.pf_interval[0] <= result.pf <= result.pf_interval[1] <= 1
    assert result.pf_interval[1] > 0
    assert result.converged or result.warnings
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_budget_that_cuts_the_sampling_short_says_so():
    result = monte_carlo(plane(1), normals(2), max_evaluations=500, random_state=0)
    assert (result.n_evaluations, result.converged) == (500, False)
    assert "budget of 500" in result.warnings[0]


def test_more_samples_start_with_the_same_points_so_a_journal_serves():
    seen = {300: [], 1000: []}
    for n, points in seen.items():
        monte_carlo(
            lambda X, p=points: p.append(X) or X[:, 0], normals(3), n_samples=n, random_state=0
        )
    assert np.array_equal(np.vstack(seen[1000])[:300], np.vstack(seen[300]))


def test_lhs_puts_one_sample_in_each_stratum():
    seen = []
    inputs = Inputs({"a": Uniform(lower=0, upper=1), "b": Uniform(lower=0, upper=1)})
    lhs(lambda X: seen.append(X) or X[:, 0] - 0.5, inputs, n_samples=777, random_state=0)
    strata = np.sort(np.floor(np.vstack(seen) * 777), axis=0)
    assert np.array_equal(strata, np.tile(np.arange(777.0)[:, None], 2))


@pytest.mark.parametrize("method", [monte_carlo, lhs, importance])
def test_memory_does_not_grow_with_the_samples(method):
    peaks = []
    for n in (1_500_000, 3_000_000):
        tracemalloc.start()
        result = method(plane(2), normals(2), n_samples=n, random_state=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    assert len(result.history) < 150


@every_method
def test_ignored_inputs_change_nothing_and_get_no_share(method):
    result = method(plane(2.5), normals(30), random_state=0)
    assert close(result, tail(2.5))
    assert sum(result.importance.values()) == pytest.approx(1)
    assert list(result.importance.values()) == pytest.approx([0.36, 0.64] + [0] * 28, abs=0.06)


@every_method
def test_shares_see_an_input_that_fails_both_ways(method):
    result = method(lambda X: 2.5 - np.abs(X[:, 1]), normals(3), random_state=0)
    assert result.importance["x1"] > 0.95


@every_method
def test_an_ignored_input_gets_no_share_through_its_correlation(method):
    inputs = normals(2, [("x0", "x1", 0.8)])
    assert method(lambda X: 2 - X[:, 1], inputs, random_state=0).importance["x1"] > 0.97


@every_method
def test_a_failed_mean_gives_a_negative_beta(method):
    result = method(plane(-1.5), normals(2), random_state=0)
    assert close(result, tail(-1.5))
    assert result.beta < 0
    assert result.importance["x1"] == pytest.approx(0.64, abs=0.08)


@every_method
def test_certain_failure_is_no_error_and_zero_is_failure(method):
    result = method(lambda X: np.zeros(len(X)), normals(2), random_state=0)
    assert (result.pf, result.pf_interval[1], result.converged) == (1, 1, True)
    assert result.to_dict()["beta"] is None


@every_method
@pytest.mark.parametrize("g", [lambda X: 1 + X[:, 0] ** 2, lambda X: np.ones(len(X))])
def test_no_failure_gives_an_upper_bound_and_a_warning(method, g):
    result = method(g, normals(2), random_state=0)
    assert (result.pf, result.pf_interval[0], result.converged) == (0, 0, False)
    assert 0 < result.pf_interval[1] < 1e-3
    assert "upper bound" in result.warnings[0]


@every_method
@pytest.mark.parametrize("scale", [1e9, 1e-9])
def test_the_scale_of_the_margin_does_not_matter(method, scale):
    scaled = method(lambda X: scale * plane(3)(X), normals(2), random_state=0)
    assert scaled.pf == method(plane(3), normals(2), random_state=0).pf


def crashing(policy):
    """Fails where x0 >= 2, and gives no value where x1 > 1.8."""

    def g(X):
        return np.where(X[:, 1] > 1.8, np.nan, 2 - X[:, 0])

    g.on_failure = policy
    return g


@every_method
def test_nan_is_an_error_that_names_the_point(method):
    with pytest.raises(ModelError, match=r"NaN at x0=.*x1=[1-9]"):
        method(crashing("stop"), normals(2), random_state=0)


@every_method
@pytest.mark.parametrize("policy", ["fail", "skip"])
def test_a_policy_sets_pf_and_the_interval_spans_both_readings(method, policy):
    sure = tail(2) * (1 - tail(1.8))
    result = method(crashing(policy), normals(2), random_state=0)
    assert close(result, sure + tail(1.8) if policy == "fail" else tail(2))
    assert result.pf_interval == pytest.approx((sure, sure + tail(1.8)), rel=0.2)
    assert f"{result.n_failed_runs:,} of" in result.warnings[-1]
    assert result.n_failed_runs > 0


@every_method
def test_leaving_out_every_run_is_an_error(method):
    def g(X):
        return np.full(len(X), np.nan)

    g.on_failure = "skip"
    with pytest.raises(ModelError, match="runs of the model failed"):
        method(g, normals(2), n_samples=200, random_state=0)


@every_method
@pytest.mark.parametrize(
    "option",
    [
        {"n_samples": 0},
        {"n_samples": 2.5},
        {"n_samples": True},
        {"target_cov": 5},
        {"max_evaluations": "9"},
    ],
)
def test_a_bad_option_is_refused_by_name(method, option):
    with pytest.raises(InputError, match=next(iter(option))):
        method(plane(2), normals(2), **option)


def test_a_count_may_be_written_as_a_float():
    assert monte_carlo(plane(1), normals(2), n_samples=1e3).n_evaluations == 1000


def test_methods_by_name_take_the_options_they_know():
    assert run_method("form", plane(2), normals(2), n_samples=9).beta == pytest.approx(2)
    assert run_method("lhs", plane(2), normals(2), n_samples=9).n_evaluations == 9
    with pytest.raises(InputError, match="Did you mean 'subset'"):
        run_method("subsets", plane(2), normals(2))
