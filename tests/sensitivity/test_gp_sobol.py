import numpy as np
import pandas as pd
import pytest
from scipy import stats

from failprob import GPRegressor, Gumbel, InputError, Inputs, Lognormal, Normal, Uniform
from failprob.sensitivity import gp_sobol, inputs_from_range, main_effects, sobol, surrogate_indices
from failprob.sensitivity.gp import _closed_form, _gp_sobol
from failprob.sensitivity.gp._closed_form import Quadrature, integrals

MIXED = Inputs(
    {
        "a": Normal(mean=1, std=0.3),
        "b": Lognormal(mean=2, cov=0.3),
        "c": Uniform(lower=0, upper=2),
        "d": Gumbel(mean=1, std=0.3),
    }
)


def smooth(X):
    return X[:, 0] * X[:, 1] + X[:, 2] ** 2 * X[:, 3]


def wavy(X):
    return smooth(X) + 2 * np.sin(3 * X[:, 0] * X[:, 2]) + np.abs(X[:, 1] - X[:, 3] - 1)


def fitted(g, n, **options):
    X = _gp_sobol.design(MIXED, n, 3, np.random.default_rng(0))
    return GPRegressor(**options).fit(X, g(X))


def indices(result):
    return np.array([list(result.first_order.values()), list(result.total.values())])


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("seed", range(3))
def test_ishigami_from_200_runs(ishigami, trend, seed):
    case = ishigami()
    result = gp_sobol(case.g, case.inputs, n_samples=200, trend=trend, random_state=seed)
    assert case.error(result) < 0.02


def test_too_few_runs_widen_the_intervals_and_warn(ishigami):
    case = ishigami()
    results = [gp_sobol(case.g, case.inputs, n_samples=50, random_state=s) for s in range(10)]
    assert np.mean([case.covered(result) for result in results]) > 0.9
    assert all("surrogate misses" in result.warnings[0] for result in results)


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize(
    ("g", "n", "route"),
    [(wavy, 60, _closed_form.CLOSED_FORM), (smooth, 150, _closed_form.FACTORED)],
)
def test_agrees_with_pick_freeze_on_the_same_gp(trend, g, n, route):
    gp, groups = fitted(g, n, trend=trend), {"pair": ["a", "c"]}
    exact = gp_sobol(gp, MIXED, groups=groups)
    sampled = sobol(gp.predict, MIXED, n_samples=2**15, groups=groups, random_state=0)
    assert exact.estimators["total"] == route
    np.testing.assert_allclose(indices(exact), indices(sampled), atol=2e-3)


def test_an_ill_conditioned_gp_gives_the_true_indices_by_either_route(monkeypatch):
    gp = fitted(smooth, 150)
    assert gp.posterior_.rcond < 1e-12
    # The two products are independent, and their variances follow from the moments.
    ab, cd = 1.09 * 4.36 - 4, 3.2 * 1.09 - 16 / 9
    first = np.array([0.36, 0.36, 3.2 - 16 / 9, 0.09 * 16 / 9])
    truth = np.array([first, np.array([ab, ab, cd, cd]) - first[[1, 0, 3, 2]]]) / (ab + cd)
    np.testing.assert_allclose(indices(gp_sobol(gp, MIXED)), truth, atol=1e-4)
    monkeypatch.setattr(_closed_form, "_MAX_FLOPS", 0)
    large = gp_sobol(gp, MIXED)
    assert large.estimators["total"] == _closed_form.SAMPLED
    np.testing.assert_allclose(indices(large), truth, atol=3e-3)
    monkeypatch.setattr(_closed_form, "_NEGLIGIBLE", np.inf)
    assert np.abs(indices(gp_sobol(gp, MIXED)) - truth).max() > 0.01  # The case needs the care.


@pytest.mark.parametrize("marginal", [Normal(mean=1, std=2), Uniform(lower=-1, upper=4)])
@pytest.mark.parametrize("length", [0.1, 2.0, 500.0])
def test_closed_forms_agree_with_quadrature(marginal, length):
    arguments = marginal, np.linspace(-2, 5, 9), 0.5, length
    closed, summed = integrals(*arguments), Quadrature(*arguments)
    assert type(closed) is not Quadrature
    np.testing.assert_allclose(closed.mean(), summed.mean(), atol=1e-9)
    np.testing.assert_allclose(closed.covariance(), summed.covariance(), atol=1e-9)
    pairs = [np.exp(each.log_pairs(slice(None))) for each in (closed, summed)]
    np.testing.assert_allclose(*pairs, atol=1e-9)


@pytest.mark.parametrize("kernel", ["squared_exponential", "matern52"])
def test_curves_and_bands_are_averages_of_the_posterior(kernel):
    gp = fitted(wavy, 40, trend="linear", kernel=kernel).posterior_
    curve = main_effects(gp, MIXED, gp.X)["b"]
    points = MIXED.sample(1024, method="sobol", random_state=1)
    for k in (0, 15, 40):
        points[:, 1] = curve.x[k]
        std = np.sqrt(gp.covariance(points).mean())
        assert curve.mean[k] == pytest.approx(gp.predict(points).mean(), abs=0.01)
        assert curve.upper[k] - curve.mean[k] == pytest.approx(1.96 * std, rel=0.03)


def test_curves_of_each_output_are_in_its_own_units():
    def g(X):
        return np.column_stack([smooth(X), np.full(len(X), 7.0), 1e3 * X[:, 0]])

    curve = gp_sobol(g, MIXED, random_state=0).main_effects["a"]
    expected = [2 * curve.x + 4 / 3, np.full_like(curve.x, 7), 1e3 * curve.x]
    np.testing.assert_allclose(curve.mean, expected, rtol=2e-3)
    plain = main_effects(smooth, MIXED, MIXED.sample(9, random_state=0))["a"]
    np.testing.assert_allclose(plain.mean, 2 * plain.x + 4 / 3, rtol=2e-3)
    assert plain.lower is None


def test_without_distributions_the_range_is_five_standard_deviations():
    X = pd.DataFrame(np.random.default_rng(0).random((40, 2)) * [1, 3], columns=["p", "q"])
    X["fixed"] = 2.0
    p, q = np.ptp(X["p"]) / 5, np.ptp(X["q"]) / 5
    parts = np.array([4 * X["p"].mean() ** 2 * p**2 + 2 * p**4, q**2, 0])
    result = gp_sobol((X, X["p"] ** 2 + X["q"]))
    assert result.total == pytest.approx(dict(zip(X, parts / parts.sum(), strict=True)), abs=1e-3)
    assert inputs_from_range(X.to_numpy(), list(X)).std[1] == pytest.approx(q)


def test_the_design_is_a_latin_hypercube_out_to_three_in_u():
    U = MIXED.to_u(_gp_sobol.design(MIXED, 60, 3, np.random.default_rng(0)))
    np.testing.assert_allclose(np.sort(U[:, 0]), np.linspace(-2.95, 2.95, 60), atol=1e-9)
    assert np.abs(U).max() < 3


def test_other_surrogates_are_sampled():
    gp = fitted(smooth, 100, kernel="matern52")
    truth = indices(gp_sobol(smooth, MIXED, random_state=0))
    np.testing.assert_allclose(indices(surrogate_indices(gp.posterior_, MIXED)), truth, atol=0.01)
    rough = surrogate_indices(smooth, MIXED, unexplained=0.2)
    np.testing.assert_allclose(indices(rough), truth, atol=0.01)
    assert np.ptp(rough.total_interval["a"]) > 0.2
    with pytest.raises(InputError, match="squared-exponential"):
        gp_sobol(gp, MIXED)


def test_totals_over_given_nodes_and_for_groups():
    gp = fitted(wavy, 60)
    levels = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    rules = [(marginal.to_x(levels), np.ones(400)) for marginal in MIXED.marginals.values()]
    expected = gp_sobol(gp, MIXED, groups={"g": ["a", "d"]}).total
    found = _closed_form.exact_total_indices(gp.posterior_, rules, [[2], [0, 3]])
    np.testing.assert_allclose(found, [expected["c"], expected["g"]], atol=0.005)


def test_a_gp_fitted_on_columns_in_another_order_is_matched_by_name():
    X = pd.DataFrame(MIXED.sample(20, random_state=0), columns=MIXED.names)
    gp = GPRegressor().fit(X[["b", "a", "c", "d"]], X["a"])
    assert gp_sobol(gp, MIXED).first_order["a"] == pytest.approx(1, abs=1e-3)
    gp.fit(X.set_axis(["b", "z", "c", "d"], axis=1), X["a"])
    with pytest.raises(InputError, match="same inputs"):
        gp_sobol(gp, MIXED)
