import runpy
from pathlib import Path

import emcee
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from failprob import InputError, Inputs, Lognormal, Normal
from failprob.sensitivity import kernel, kernel_sequential
from failprob.sensitivity.given_data import _isk_weights
from failprob.sensitivity.given_data._kernel_indices import CROSS_VALIDATED, ISK

HERE = Path(__file__).parent
march = runpy.run_path(str(HERE.parents[1] / "configs" / "coupled_models.py"))["march"]


@pytest.mark.parametrize("r", [0.0, 0.5, -0.5])
@pytest.mark.parametrize("estimator", ["isk", "auto"])
def test_linear_example_from_512_points(linear, r, estimator):
    case = linear(r)
    X = case.inputs.sample(512, method="sobol", random_state=0)
    result = kernel(X, case.g(X), inputs=case.inputs, estimator=estimator, random_state=0)
    assert case.error(result) < 0.02


@pytest.mark.parametrize(
    ("rho", "estimator"), [(0, "isk"), (0.5, "isk"), (-0.5, "isk"), (-0.5, "auto")]
)
def test_coupled_example_from_2048_points(rho, estimator):
    error = Normal(mean=0, std=0.02)
    marginals = {"y20": Normal(mean=20, std=2), "eps1": error, "eps2": error}
    inputs = Inputs(marginals, [("eps1", "eps2", rho)])
    X = inputs.sample(2048, method="sobol", random_state=0)
    result = kernel(
        X, np.hstack(list(march(*X.T).values())), inputs=inputs, estimator=estimator, random_state=0
    )
    reference = pd.read_csv(HERE / "coupled_reference.csv").query("rho == @rho")
    steps = 500 * (reference["output"] == "y2") + 10 * reference["t"] - 1
    assert len(steps) == 6
    for name in inputs.names:
        first, total = result.first_order[name][steps], result.total[name][steps]
        np.testing.assert_allclose(first, reference[f"first_{name}"], atol=0.03)
        np.testing.assert_allclose(total, reference[f"total_{name}"], atol=0.05)


def test_weights_are_those_of_equations_9_and_11():
    marginals = [stats.norm(1, 2), stats.lognorm(0.3), stats.uniform(0, 3)]
    inputs = Inputs(dict(zip("abc", marginals, strict=True)))
    X = inputs.sample(60, random_state=0)
    y = X.prod(axis=1)
    factors = [
        stats.norm.pdf(x[:, None], x, 1.06 * marginal.std() * 60**-0.2) / marginal.pdf(x)
        for x, marginal in zip(X.T, marginals, strict=True)
    ]
    first, rest = (
        (w @ y / w.sum(axis=1)).var() / y.var() for w in (factors[0], factors[1] * factors[2])
    )
    result = kernel(X, y, inputs=inputs, estimator="isk")
    assert (result.first_order["a"], result.total["a"]) == pytest.approx((first, 1 - rest))


def test_weights_are_those_of_equations_15_and_16(linear):
    r, case = 0.6, linear(0.6)
    X = case.inputs.sample(60, random_state=0)
    y, left = case.g(X), np.sqrt(1 - r**2)
    near = stats.norm.pdf(X[:, :1], X[:, 0], 1.06 * left * 60**-0.2)
    w = near / stats.norm.pdf(X[:, 0], r * X[:, 1:], left)
    expected = (w @ y / w.sum(axis=1)).var() / y.var()
    result = kernel(X, y, inputs=case.inputs, estimator="isk")
    assert (result.first_order["x1"], result.total["x2"]) == pytest.approx((expected, 1 - expected))


@pytest.mark.parametrize("d", [4, 10])
def test_ishigami_and_ignored_inputs_from_a_plain_table(ishigami, d):
    case = ishigami(d)
    X = case.inputs.sample(2000, random_state=0)
    result = kernel(X, case.g(X), random_state=0)
    assert case.error(result) < 0.05
    assert result.total[f"x{d}"] < 0.005
    assert "surrogate" in result.estimators["total"]
    assert result.warnings == ()


def test_kernel_weights_are_kept_only_where_they_hold(linear, ishigami):
    for case, kept in ((linear(), True), (ishigami(), False)):
        X = case.inputs.sample(3000, random_state=0)
        result = kernel(X, case.g(X), random_state=0)
        assert (result.estimators["total"] == ISK) == kept
        assert case.error(result) < 0.05
        assert ("may be off" in str(kernel(X, case.g(X), estimator="isk").warnings)) != kept


def test_a_variance_over_some_of_the_runs_still_holds(linear, monkeypatch):
    monkeypatch.setattr(_isk_weights, "MAX_CENTRES", 2000)
    case = linear(0.5)
    X = case.inputs.sample(6000, random_state=0)
    assert case.error(kernel(X, case.g(X), estimator="isk")) < 0.05


@pytest.mark.parametrize("estimator", ["isk", "surrogate"])
def test_mcmc_samples_with_their_repeated_rows(linear, estimator):
    case = linear(-0.5)
    sampler = emcee.EnsembleSampler(16, 2, case.inputs.logpdf, vectorize=True)
    seeded = np.random.RandomState(0).get_state()
    sampler.run_mcmc(emcee.State(case.inputs.sample(16, random_state=0), random_state=seeded), 400)
    X = sampler.get_chain(flat=True)
    assert len(np.unique(X, axis=0)) < 0.8 * len(X)
    result = kernel(X, case.g(X), estimator=estimator, random_state=0)
    assert case.covered(result).all()
    # The chain is worth about 200 independent runs, and the interval must show it.
    assert 0.08 < np.ptp(result.first_order_interval["x1"]) < 0.4


def test_copies_of_rows_are_not_evidence(normals):
    X = normals(2).sample(300, random_state=0)
    once = kernel(X, X[:, 0], estimator="isk")
    copied = kernel(np.repeat(X, 5, axis=0), np.repeat(X[:, 0], 5), estimator="isk")
    assert copied.first_order == pytest.approx(once.first_order)
    assert copied.total_interval["x1"] == pytest.approx(once.total_interval["x1"])


def test_correlation_is_found_in_a_sorted_table_of_skewed_inputs(normals):
    Z = normals(4, [("x1", "x2", 0.7)]).sample(2000, random_state=0)
    Z = Z[np.argsort(Z[:, 0])]
    result = kernel(np.exp(0.15 * Z), Z[:, 0] + Z[:, 2], random_state=0)
    np.testing.assert_allclose(list(result.first_order.values()), [0.5, 0.245, 0.5, 0], atol=0.04)
    np.testing.assert_allclose(list(result.total.values()), [0.255, 0, 0.5, 0], atol=0.04)
    assert "normal copula" in result.estimators["total"]


def test_curved_dependence_is_not_taken_for_independence(normals):
    X = normals(4).sample(2000, random_state=0)
    X[:, 1] = X[:, 0] ** 2 + 0.5 * X[:, 1]
    result = kernel(X, X[:, 1] + X[:, 2], random_state=0)
    assert result.first_order["x1"] == pytest.approx(2 / 3.25, abs=0.06)
    assert result.total["x2"] == pytest.approx(0.25 / 3.25, abs=0.03)
    assert "neighbouring runs" in result.estimators["total"]


@pytest.mark.parametrize("warp", [lambda Z: Z, lambda Z: np.exp(0.1 * Z)])
def test_a_thin_ridge_such_as_calibration_leaves(normals, warp):
    Z = normals(4).sample(1000, random_state=0)
    Z[:, 2] = 0.01 * Z[:, 2] - Z[:, 0] - Z[:, 1]
    result = kernel(warp(Z), 100 * Z[:, :3].sum(axis=1) + Z[:, 3], random_state=0)
    np.testing.assert_allclose(list(result.total.values()), 0.5, atol=0.07)


def test_a_grid_with_a_copied_and_a_constant_column():
    a, b, c = np.indices((5, 4, 3)).reshape(3, -1) * 1.0
    X = pd.DataFrame({"a": a, "b": b, "c": c, "twice_c": 2 * c, "fixed": 7.0})
    y = a + b + c
    result = kernel(X, y, random_state=0)
    for name in "abc":
        assert result.first_order[name] == pytest.approx(X[name].var() / y.var(ddof=1), abs=0.06)
    assert result.total["c"] < 0.01
    assert result.total["fixed"] == result.first_order["fixed"] == 0
    assert "never change" in result.warnings[0]


def test_noise_is_given_to_no_input(normals):
    Z = normals(5).sample(1000, random_state=0)
    result = kernel(Z[:, :4], Z[:, 0] + Z[:, 4], random_state=0)
    assert result.first_order["x1"] == pytest.approx(0.5, abs=0.07)
    assert result.total["x1"] == pytest.approx(0.5, abs=0.07)
    assert result.total["x2"] < 0.02
    assert result.estimators["first_order"] == CROSS_VALIDATED
    assert "surrogate misses" in result.warnings[0]


@pytest.mark.parametrize("estimator", ["isk", "surrogate"])
def test_groups_and_intermediates(normals, estimator):
    inputs = normals(3, [("x1", "x2", 0.5)])
    X = inputs.sample(1024, method="sobol", random_state=0)
    t = np.array([0.0, 1.0, 2.0])
    load, error = X[:, 0] + X[:, 1], X[:, 2:] * t
    result = kernel(
        X,
        load[:, None] + error,
        inputs=inputs,
        estimator=estimator,
        groups={"pair": ["x1", "x2"]},
        intermediates={"load": load, "error": error},
        random_state=0,
    )
    share = 3 / (3 + t**2)
    for name, expected in (("pair", share), ("load", share), ("error", 1 - share)):
        np.testing.assert_allclose(result.first_order[name], expected, atol=0.04)
        np.testing.assert_allclose(result.total[name], expected, atol=0.04)


def test_runs_from_another_distribution_than_the_given_one():
    inputs = Inputs({"a": Normal(mean=0, std=1), "b": Lognormal(mean=2, std=0.5)})
    X = pd.DataFrame(
        np.random.default_rng(0).uniform([0, -4], [5, 4], (300, 2)), columns=["b", "a"]
    )
    result = kernel(X, X["a"] + X["b"], inputs=inputs, random_state=0)
    assert result.total["a"] == pytest.approx(0.8, abs=0.01)
    assert "do not follow" in result.warnings[0]
    with pytest.raises(InputError, match="need a sample of the given inputs"):
        kernel(X, X["a"], inputs=inputs, estimator="isk")


def test_the_sequence_stops_at_the_first_small_change(linear):
    case, checks = linear(0.5), []
    result = kernel_sequential(
        case.g, case.inputs, estimator="isk", random_state=0, callback=lambda *c: checks.append(c)
    )
    runs, changes = np.array(checks).T
    assert result.converged
    assert set(np.diff(runs)) == {10}
    assert runs[-1] == result.n_evaluations < 1000
    assert changes[-1] < 1e-3 <= changes[:-1].min()
    assert case.covered(result).all()


def test_a_spent_budget_is_not_converged(linear):
    case = linear()
    result = kernel_sequential(
        case.g, case.inputs, max_evaluations=125, tolerance=1e-9, random_state=0
    )
    assert (result.converged, result.n_evaluations) == (False, 120)
    assert "had not settled" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y[:-1]), "49 rows, but X has 50"),
        (lambda X, y: (X, np.where(np.arange(50) == 7, np.nan, y)), r"y\[7\] is nan"),
        (lambda X, y: (X[[0, 1] * 25], y[[0, 1] * 25]), "20 distinct runs"),
        (lambda X, y: (0 * X, y), "never change"),
        (lambda X, y: (X[:, 0], y), "shape"),
        (lambda X, y: (X, ["high"] * 50), "only numbers"),
        (lambda X, y: (pd.DataFrame(X, columns=["a", "a"]), y), "Two columns"),
    ],
)
def test_bad_tables_are_refused(normals, change, message):
    X = normals(2).sample(50, random_state=0)
    with pytest.raises(InputError, match=message):
        kernel(*change(X, X[:, 0]))


def test_inputs_that_span_decades(normals):
    U = normals(2).sample(300, method="sobol", random_state=0)
    X, y = np.exp(2.5 * U), U @ [2, 1]
    result = kernel(X, y, intermediates={"z": X[:, 0] ** 2}, random_state=0)
    assert result.first_order == pytest.approx({"x1": 0.8, "x2": 0.2, "z": 0.8}, abs=0.03)
    assert (result.total["x1"], result.total["x2"]) == pytest.approx((0.8, 0.2), abs=0.03)


def test_a_poor_surrogate_leaves_no_total_below_the_first_order_index():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(200, 4))
    result = kernel(X, (X[:, 0] > 0.5) + 0.5 * rng.normal(size=200), random_state=0)
    assert result.estimators["first_order"] == CROSS_VALIDATED
    assert all(result.total[name] >= result.first_order[name] for name in result.total)
