"""Pick-freeze, FAST and Shapley effects."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from SALib.sample import sobol as salib_sobol
from scipy import stats

from failprob import GPRegressor, InputError, Inputs, Lognormal, Normal, load_model, save_model
from failprob.sensitivity import (
    fast,
    gp_sobol,
    pick_freeze_design,
    pick_freeze_total_indices,
    shapley,
    sobol,
)
from failprob.sensitivity._sobol_pick_freeze import find_blocks


@pytest.mark.parametrize("seed", range(3))
def test_sobol_on_ishigami(ishigami, seed):
    case = ishigami()
    result = sobol(case.g, case.inputs, n_samples=4096, random_state=seed)
    assert case.error(result) < 0.02
    assert result.n_evaluations == 4096 * 5


@pytest.mark.parametrize(("sampling", "most"), [("random", 0.99), ("lhs", 1.0)])
def test_sobol_intervals_cover_at_their_rate(ishigami, sampling, most):
    case = ishigami()
    results = [sobol(case.g, case.inputs, sampling=sampling, random_state=s) for s in range(60)]
    # 360 intervals: three standard errors either side of 95 %.
    assert 0.91 < np.mean([case.covered(result) for result in results]) <= most


def test_sobol_agrees_with_scipy_on_skewed_inputs():
    marginals = [stats.lognorm(0.4), stats.gumbel_r(1, 0.3), stats.beta(2, 5)]
    theirs = stats.sobol_indices(func=lambda x: x.prod(axis=0), n=2**14, dists=marginals, rng=0)
    inputs = dict(zip("abc", marginals, strict=True))
    ours = sobol(lambda X: X.prod(axis=1), inputs, n_samples=2**14, random_state=0)
    np.testing.assert_allclose(list(ours.first_order.values()), theirs.first_order, atol=0.01)
    np.testing.assert_allclose(list(ours.total.values()), theirs.total_order, atol=0.01)


def test_a_group_holds_its_interactions(ishigami):
    case = ishigami()
    result = sobol(case.g, case.inputs, n_samples=4096, groups={"g": ["x1", "x3"]}, random_state=0)
    assert result.first_order["g"] == pytest.approx(0.5576, abs=0.02)
    assert result.total["g"] == pytest.approx(0.5576, abs=0.02)


def test_a_heavy_tail_earns_a_warning():
    inputs = dict.fromkeys("ab", Lognormal(log_mean=0, log_std=3))
    result = sobol(lambda X: X.prod(axis=1), inputs, random_state=0)
    assert "few runs carry most of the variance" in result.warnings[0]


@pytest.mark.parametrize(("harmonics", "bias"), [(4, 0.05), (6, 0.02)])
def test_fast_on_ishigami_is_within_its_bias(ishigami, harmonics, bias):
    case = ishigami()
    result = fast(case.g, case.inputs, n_samples=1163, n_harmonics=harmonics, random_state=0)
    assert case.error(result) < bias


def test_fast_intervals_allow_for_the_harmonics_that_normal_tails_lose(linear):
    case = linear()
    result = fast(case.g, case.inputs, random_state=0)
    assert result.first_order["x1"] < 0.79
    assert case.covered(result).all()


def test_fast_says_when_a_tail_takes_much_of_the_spectrum(normals):
    result = fast(lambda X: X[:, 0] ** 2 + X[:, 1], normals(2), random_state=0)
    assert result.first_order_interval["x1"][1] > 2 / 3 > result.first_order["x1"] + 0.05
    assert result.total_interval["x1"][1] > 2 / 3
    assert "FAST may be off" in result.warnings[0]


def test_shapley_matches_the_closed_form_for_a_correlated_linear_model(normals):
    inputs = normals(5, [("x1", "x2", 0.8), ("x3", "x4", -0.6), ("x2", "x3", 0.2)])
    c, R = np.array([1.0, 0.0, 2.0, 1.0, 0.5]), inputs.correlation

    def explained(u):
        return (R @ c)[u] @ np.linalg.solve(R[np.ix_(u, u)], (R @ c)[u]) / (c @ R @ c)

    truth = np.zeros(5)
    for order in map(list, permutations(range(5))):
        truth[order] += np.diff([explained(order[:k]) for k in range(6)]) / 120
    result = shapley(lambda X: X @ c, inputs, n_samples=8192, random_state=0)
    np.testing.assert_allclose(list(result.shapley.values()), truth, atol=0.015)
    assert result.first_order["x2"] == pytest.approx(explained([1]), abs=0.015)
    assert result.total["x2"] == pytest.approx(0, abs=1e-12)


def test_shapley_splits_an_interaction_evenly(ishigami):
    case = ishigami()
    result = shapley(case.g, case.inputs, random_state=0)
    np.testing.assert_allclose(list(result.shapley.values()), case.truth.mean(axis=0), atol=0.02)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(d=st.integers(1, 6), r=st.floats(-0.15, 0.9999), seed=st.integers(0, 99))
def test_shapley_effects_are_shares(d, r, seed):
    matrix = np.full((d, d), r) + (1 - r) * np.eye(d)
    inputs = Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)}, matrix)
    result = shapley(lambda X: np.sin(X).prod(axis=1), inputs, n_samples=32, random_state=seed)
    assert sum(result.shapley.values()) == pytest.approx(1)
    assert all(
        0 <= lo <= result.shapley[x] <= hi for x, (lo, hi) in result.shapley_interval.items()
    )


@settings(max_examples=20, derandomize=True, deadline=None)
@given(d=st.integers(3, 13), n=st.integers(10, 60), first=st.booleans(), seed=st.integers(0, 99))
def test_a_shuffled_design_is_recognised(d, n, first, seed):
    rng = np.random.default_rng(seed)
    inputs = Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)})
    X = pick_freeze_design(inputs, n, method="lhs", rng=rng, first_order=first)
    order = rng.permutation(len(X))
    blocks = order[find_blocks(X[order])]
    np.testing.assert_array_equal(blocks[np.argsort(blocks[:, 0])].ravel(), np.arange(len(X)))


@pytest.mark.parametrize("second_order", [False, True])
def test_totals_from_a_salib_design(ishigami, second_order):
    case = ishigami(4)
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": [[-np.pi, np.pi]] * 4}
    X = salib_sobol.sample(problem, 1024, calc_second_order=second_order, seed=1)
    found = pick_freeze_total_indices(X, case.g(X))
    np.testing.assert_allclose(found, case.truth[1], atol=0.03)


def test_other_designs_are_not_taken_for_pick_freeze(normals):
    rng = np.random.default_rng(0)
    base = normals(3).sample(50, random_state=0)[:, None]
    one_at_a_time = np.vstack([np.zeros(3), np.eye(3)])
    designs = [
        normals(3).sample(200, method="lhs", random_state=0),
        np.indices((2,) * 6).reshape(6, -1).T,
        np.indices((5,) * 3).reshape(3, -1).T,
        base + 1e-3 * one_at_a_time,
        base - np.sign(base) * 1.6 * one_at_a_time,
        np.where(one_at_a_time, 3 + rng.normal(size=base.shape), base),
    ]
    for design in designs:
        assert find_blocks(design.reshape(-1, design.shape[-1]) * 1.0) is None


def test_a_saved_surrogate_is_matched_by_name(normals, tmp_path):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(-4, 4, (20, 2)), columns=["x2", "x1"])
    gp = GPRegressor(trend="linear").fit(runs, 2 * runs["x1"] + runs["x2"])
    save_model(gp, tmp_path / "m.fpm")
    saved = load_model(tmp_path / "m.fpm")
    for method, model in [(sobol, saved), (sobol, saved.predict), (shapley, gp), (gp_sobol, saved)]:
        result = method(model, normals(2), random_state=0)
        assert result.total == pytest.approx({"x1": 0.8, "x2": 0.2}, abs=0.02)
    with pytest.raises(InputError, match="fitted on"):
        sobol(saved, normals(1))
