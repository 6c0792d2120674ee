"""Posteriors against closed forms and quadrature, and the warning for each way to be misled."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from failprob import (
    Calibration,
    InputError,
    Inputs,
    Lognormal,
    ModelError,
    Normal,
    RandomField,
    Solver,
    Uniform,
)
from failprob.inputs import describe_sample, marginal_from_spec, sample_mismatch
from failprob.pipelines._calibration._chains import Chains
from failprob.sampling import temper

STANDARD = Normal(mean=0, std=1)
ONE, TWO = Inputs({"a": STANDARD}), Inputs({"a": STANDARD, "b": STANDARD})


def calibrate(g, inputs, measured, **options):
    return Calibration(g, inputs, random_state=0, **options).fit(measured).result_


def assert_moments(result, mean, std):
    np.testing.assert_allclose((list(result.mean.values()) - np.asarray(mean)) / std, 0, atol=0.1)
    np.testing.assert_allclose(list(result.std.values()), std, rtol=0.1)


def says(result, text):
    return any(text in warning for warning in result.warnings)


def moments(X, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(X, axis=0, weights=weights)
    return mean, np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))


@pytest.fixture(scope="module")
def conjugate():
    """Three correlated inputs in units of very different size, and three responses, with gaps."""
    scale = np.array([1e5, 1.0, 1e-4])
    prior = Inputs(
        {name: Normal(mean=2 * s, std=s) for name, s in zip("abc", scale, strict=True)},
        [("a", "b", 0.4)],
    )
    A = np.array([[1.0, 0.5, 0.0], [0.2, -1.0, 2.0], [1.0, 1.0, 1.0]]) / scale
    measured = A @ ([3, 1.5, 2.8] * scale) + 0.2 * np.random.default_rng(0).normal(size=(3, 3))
    measured[0, 1] = np.nan
    before = np.linalg.inv(prior.correlation) / np.outer(scale, scale)
    weighted = A.T * np.isfinite(measured).sum(axis=0) / 0.2**2
    covariance = np.linalg.inv(before + weighted @ A)
    mean = covariance @ (before @ prior.mean + weighted @ np.nanmean(measured, axis=0))
    fitted = Calibration(lambda X: X @ A.T, prior, noise=0.2, random_state=0).fit(measured)
    return fitted, mean, covariance


def test_a_conjugate_posterior_in_at_most_60_runs(conjugate):
    fitted, mean, covariance = conjugate
    result, std = fitted.result_, np.sqrt(covariance.diagonal())
    assert_moments(result, mean, std)
    assert len(fitted.X_) == result.n_evaluations <= 60
    assert (result.converged, result.warnings) == (True, ())
    found = [list(row.values()) for row in result.correlation.values()]
    np.testing.assert_allclose(found, covariance / np.outer(std, std), atol=0.06)
    ends = (np.array(list(result.interval.values())).T - mean) / std
    np.testing.assert_allclose(ends, [[-1.96] * 3, [1.96] * 3], atol=0.2)
    assert "samples" not in json.loads(json.dumps(result.to_dict(), allow_nan=False))


def test_the_posterior_joins_other_inputs(conjugate):
    fitted, mean, covariance = conjugate
    std = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose((fitted.posterior_.mean - mean) / std, 0, atol=0.1)
    others = Inputs(dict.fromkeys("RbS", STANDARD), [("R", "S", 0.3), ("R", "b", 0.5)])
    joined = fitted.result_.to_inputs(others)
    assert joined.names == ("R", "b", "S", "a", "c")
    np.testing.assert_array_equal(joined.correlation[0], [1, 0, 0.3, 0, 0])
    assert joined.correlation[1, 3] == pytest.approx(covariance[0, 1] / std[0] / std[1], abs=0.06)


def test_a_nonlinear_history_with_unknown_noise_against_quadrature():
    times = np.linspace(0.2, 3, 15)
    prior = Inputs({"size": Lognormal(mean=5, cov=0.4), "rate": Uniform(lower=0.2, upper=3)})

    def g(X):
        return X[:, :1] * np.exp(-X[:, 1:] * times)

    measured = g(np.array([[7, 1.2]]))[0] + 0.2 * np.random.default_rng(0).normal(size=15)
    X = np.stack(np.meshgrid(np.linspace(4, 11, 200), np.linspace(0.6, 2, 200)), -1).reshape(-1, 2)
    squares = ((g(X) - measured) ** 2).sum(axis=1)
    log_density = prior.logpdf(X) - 15 / 2 * np.log(squares)
    result = calibrate(g, prior, measured)
    assert_moments(result, *moments(X, log_density))
    assert result.converged
    weights = np.exp(log_density - log_density.max())
    noises = [result.noise_interval["y"][0], result.noise["y"], result.noise_interval["y"][1]]
    below = [np.average(stats.chi2.sf(squares / s**2, 15), weights=weights) for s in noises]
    assert np.all(np.abs(np.subtract(below, [0.025, 0.5, 0.975])) < [0.01, 0.03, 0.01])


def test_an_input_that_is_not_calibrated_is_integrated_out():
    result = calibrate(lambda X: X.sum(axis=1), TWO, [1.0, 1.2], noise=0.2, calibrate=["a"])
    # Holding b at its mean would give a std of 0.14.
    assert_moments(result, [1.1 / 2.02], [np.sqrt(1 - 1 / 2.02)])
    assert result.marginalised == ("b",)


def test_each_response_has_its_own_noise_and_an_idle_input_is_named():
    measured = {"first": [0.5], "second": [0.1, 0.9, 1.4, -0.2, 0.6, 0.3]}
    noise = {"first": 0.05, "second": "fit"}
    result = calibrate(lambda X: X[:, [0, 0]], TWO, measured, noise=noise)
    assert_moments(result, [0.5, 0], [0.049, 1])
    assert list(result.noise_interval) == ["second"]
    assert result.noise["second"] == pytest.approx(np.std(measured["second"]), rel=0.15)
    assert [text[:36] for text in result.warnings] == ["The measurements say little about b:"]


def test_modes_keep_their_shares_and_get_a_warning():
    result = calibrate(lambda X: np.sin(3 * X[:, 0]), ONE, [0.6], noise=0.05)
    a = np.linspace(-6, 6, 20001)
    log_density = -0.5 * (a**2 + ((np.sin(3 * a) - 0.6) / 0.05) ** 2)
    assert_moments(result, *moments(a[:, None], log_density))
    assert says(result, "several modes in a")
    assert says(result, "describe this posterior badly")


def test_a_banana_is_sampled_but_not_passed_on_in_silence():
    result = calibrate(lambda X: X[:, 1] + X[:, 0] ** 2, TWO, [0.3], noise=0.1)
    assert result.converged
    assert np.std(result.samples[:, 1] + result.samples[:, 0] ** 2) == pytest.approx(0.1, rel=0.1)
    assert [text[:13] for text in result.warnings] == ["Marginals and"]


@pytest.mark.parametrize(
    ("prior", "measured", "noise", "texts", "converged"),
    [
        (STANDARD, [4.5], 0.1, ["far in the upper tail"], True),
        (Uniform(lower=0, upper=1), [-0.1], 0.1, ["against the lower end"], True),
        (Uniform(lower=0, upper=1), [2.0, 2.1], 0.1, ["cannot fit the", "upper"], False),
        (Uniform(lower=0, upper=1), [2.0, 2.1, 1.9, 2.0], "fit", ["cannot fit the"], False),
        (STANDARD, [0.0, 1.0, -1.0], 0.1, ["The repeats of 'y' scatter by 1,"], False),
    ],
)
def test_a_conflict_gets_a_warning(prior, measured, noise, texts, converged):
    result = calibrate(lambda X: X[:, 0], {"a": prior}, measured, noise=noise, n_samples=1000)
    assert all(says(result, text) for text in texts), result.warnings
    assert result.converged == converged


def test_unknown_noise_does_not_hide_a_wrong_shape():
    times = np.linspace(0, 1, 30)
    result = calibrate(lambda X: X * times, ONE, times**2, n_samples=1000)
    assert says(result, "cannot fit the shape")
    assert not result.converged


def test_a_spent_budget_is_not_converged():
    result = calibrate(lambda X: np.sin(3 * X[:, 0]), ONE, [0.6], noise=0.05, max_evaluations=8)
    assert (result.n_evaluations, result.converged) == (8, False)
    assert says(result, "Raise max_evaluations")


def test_failed_runs():
    def g(X):
        return np.where(X[:, 0] > 1, np.nan, np.tanh(2 * X[:, 0]) + X[:, 0])

    with pytest.raises(ModelError, match="NaN at a="):
        calibrate(g, ONE, [0.0], noise=0.03)
    away = calibrate(g, ONE, [0.0], noise=0.03, on_failure="skip")
    assert_moments(away, [0], [0.01])
    assert away.converged
    assert says(away, f"{away.n_failed_runs} of {away.n_evaluations} runs gave no value")
    inside = calibrate(g, ONE, [3.0], noise=0.03, on_failure="skip", n_samples=1000)
    assert not inside.converged
    assert says(inside, "where the model gives no value")


def bent(x):
    return x[0] + np.tanh(x[0])


def test_a_journal_is_retraced_and_serves_other_measurements(tmp_path):
    g = Solver(bent, journal=tmp_path / "runs.sqlite")
    first = Calibration(g, ONE, noise=0.1, batch_size=3, n_samples=500, random_state=1)
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    samples, paid = first.fit([1.0]).result_.samples, g.n_runs
    assert state == pickle.dumps(np.random.get_state())  # noqa: NPY002
    np.testing.assert_array_equal(clone(first).fit([1.0]).result_.samples, samples)
    assert g.n_runs == paid == 8 + 3 * round((paid - 8) / 3)
    other = clone(first).set_params(random_state=2).fit([1.1])
    assert other.result_.converged
    assert g.n_runs - paid < 8
    g.close()


@pytest.mark.parametrize(
    ("measured", "options", "message"),
    [
        ([], {}, "hold no value"),
        ([[1, 2], [3]], {}, "equally long"),
        ([1, np.inf, 2], {}, "infinite"),
        ([1, 2], {}, "at least 3 values"),
        ([1, 1, 1], {}, "all the same"),
        ([1], {"noise": 0}, "noise must be above 0"),
        ([1], {"noise": "5%"}, "response's unit"),
        ({"T": [1]}, {"noise": {"t": 1}}, "'t' is not measured"),
        ([1], {"noise": 1, "calibrate": ["z"]}, "input to calibrate 'z'"),
        ([1], {"noise": 1, "tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input_is_refused_before_any_run(measured, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(pytest.fail, ONE, measured, **options)


def test_a_discrete_input_is_refused():
    with pytest.raises(InputError, match="'n' is discrete"):
        calibrate(pytest.fail, {"a": STANDARD, "n": stats.poisson(3)}, [1], noise=1)


def test_a_field_is_integrated_out():
    field = RandomField(STANDARD, grid=[0, 1, 5], length=20)
    prior = Inputs({"q": field, "a": STANDARD})
    result = calibrate(lambda X: prior.by_name(X)["q"][:, 2] + X[:, -1], prior, [1.0], noise=0.2)
    assert_moments(result, [1 / 2.04], [np.sqrt(1 - 1 / 2.04)])
    assert result.marginalised == ("q",)
    assert result.to_inputs(prior).fields == {"q": field}
    with pytest.raises(InputError, match="'q' is a field"):
        calibrate(pytest.fail, prior, [1], noise=1, calibrate=["q"])


def test_measurements_must_match_the_outputs():
    with pytest.raises(InputError, match=r"gives 2 value\(s\) of 'y' a run, but .* have 3"):
        calibrate(lambda X: X, TWO, [1, 2, 3], noise=1)
    with pytest.raises(InputError, match="at least 4 values"):
        calibrate(lambda X: X[:, [0, 1, 1]], TWO, [1, 2, 3])


def test_tempering_gives_narrow_modes_their_shares():
    def log_likelihood(V):
        return np.logaddexp(*(-0.5 * (((V - c) / 0.01) ** 2).sum(axis=1) for c in ([1, 0], [0, 2])))

    V = temper(log_likelihood, 2, 2000, np.random.default_rng(0))
    assert np.mean(V[:, 1] > 1) == pytest.approx(1 / (1 + np.exp(1.5)), abs=0.04)


def test_chains_that_stay_apart_have_not_mixed():
    points = np.random.default_rng(0).normal(size=(400, 16, 2))
    assert Chains.of(points).mixed
    assert Chains.of(points).effective_size == pytest.approx(6400, rel=0.2)
    points[:, :4, 1] += 2
    assert not Chains.of(points).mixed
    assert not Chains.of(points * 0).mixed


@pytest.mark.parametrize(
    ("true", "prior"),
    [
        (stats.t(5, 200, 3), STANDARD),
        (stats.lognorm(0.5, scale=1e-6), Lognormal(mean=1, cov=1)),
        (stats.truncexpon(20, scale=0.05), Uniform(lower=0, upper=1)),
        (stats.uniform(), Uniform(lower=0, upper=1)),
    ],
)
def test_a_sample_is_described_with_its_tails_and_within_the_prior(true, prior):
    X = true.ppf((np.arange(4000)[:, None] + 0.5) / 4000)
    marginal = marginal_from_spec(describe_sample(X, {"x": prior}, 4000)[0]["x"])
    scores = np.array([-2.8, -1, 0, 1, 2.8])
    np.testing.assert_allclose(marginal.to_u(true.ppf(stats.norm.cdf(scores))), scores, atol=0.15)
    assert np.isfinite(prior.logpdf(marginal.to_x([-6, 6]))).all()
    assert sample_mismatch(Inputs({"x": marginal}), X) < 0.02
