"""The predictive Pf, the best fit's, and the range that the data allow."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from failprob import (
    EGRA,
    FailureProbability,
    Fitted,
    Inputs,
    Intermittent,
    Normal,
    PolynomialSurface,
    Truncated,
)
from failprob.reliability import amv, form, importance, lhs, monte_carlo, subset

DATA = np.array([312.0, 288, 301, 335, 276, 297, 322, 264, 305, 318])
MEAN, STD = DATA.mean(), DATA.std(ddof=1)
_rng = np.random.default_rng(0)
# The posterior of a normal's parameters, drawn from its closed form.
SIGMA = STD * np.sqrt(9 / stats.chi2(9).isf((np.arange(1e5) + 0.5) / 1e5))
MU = MEAN + SIGMA * _rng.standard_normal(len(SIGMA)) / np.sqrt(10)


def difference(X):
    return X[:, 0] - X[:, 1]


def problem(load, rho=0.0):
    """Return the inputs of R - S, and the exact Pf, best fit's Pf and range."""
    marginals = {"R": Fitted(DATA, "normal"), "S": Normal(mean=load, std=15)}

    def pf(mu, sigma):
        return ndtr((load - mu) / np.sqrt(sigma**2 + 225 - 30 * rho * sigma))

    exact = pf(MU, SIGMA).mean(), pf(MEAN, STD), np.quantile(pf(MU, SIGMA), [0.025, 0.975])
    return Inputs(marginals, [("R", "S", rho)]), *exact


@pytest.mark.parametrize(("dist", "change"), [("normal", np.asarray), ("lognormal", np.log)])
def test_the_predictive_pf_is_students(dist, change):
    y, inputs = change(DATA), Inputs({"R": Fitted(DATA, dist)})
    z = (change(200.0) - y.mean()) / y.std(ddof=1)
    exact = stats.t(9).cdf(z / np.sqrt(1.1))
    assert form(lambda X: X[:, 0] - 200, inputs).pf == pytest.approx(exact, rel=2e-3)
    sampled = importance(lambda X: X[:, 0] - 200, inputs, random_state=0)
    assert sampled.pf == pytest.approx(exact, rel=4 * sampled.cov)
    assert sampled.pf_best_fit == pytest.approx(ndtr(z), rel=0.1)
    # The exact confidence interval of a normal tail comes from the noncentral t.
    for end, share in zip(sampled.pf_data_range, (0.975, 0.025), strict=True):
        found = stats.nct(9, stats.norm.ppf(end) * np.sqrt(10)).cdf(z * np.sqrt(10))
        assert found == pytest.approx(share, abs=0.004)


@pytest.mark.parametrize("method", [monte_carlo, lhs, subset])
def test_sampling_methods_reweight_at_no_further_runs(method):
    inputs, pf, best, span = problem(235)
    calls = []
    result = method(lambda X: calls.append(len(X)) or difference(X), inputs, random_state=0)
    assert sum(calls) == result.n_evaluations
    assert result.pf == pytest.approx(pf, rel=4 * result.cov)
    assert result.pf_best_fit == pytest.approx(best, rel=0.25)
    assert result.pf_data_range[1] == pytest.approx(span[1], rel=0.25)


def _surface(g, inputs):
    X = inputs.to_x(np.random.default_rng(0).uniform(-4, 4, (30, 2)))
    return (
        FailureProbability(PolynomialSurface(), inputs=inputs, random_state=0).fit(X, g(X)).result_
    )


def _egra(g, inputs):
    return EGRA(g, inputs, random_state=0).fit().result_


@pytest.mark.parametrize(("method", "rho"), [(amv, 0), (_egra, 0), (_surface, 0.6)])
def test_a_best_fit_far_below_pf_is_found_on_the_surrogate(method, rho):
    inputs, pf, best, span = problem(175, rho)
    result = method(difference, inputs)
    assert best < pf / 300
    assert result.pf == pytest.approx(pf, rel=0.1)
    assert result.pf_best_fit == pytest.approx(best, rel=0.1)
    assert np.log(result.pf_data_range) == pytest.approx(np.log(span), rel=0.03)


def test_form_says_when_one_plane_cannot_give_the_best_fit():
    result = form(lambda X: X[:, 0] - X[:, 1] ** 2 / 110, problem(110)[0])
    assert any(text.startswith("pf_best_fit is") for text in result.warnings)
    assert result.pf_data_range[0] == 0


def test_too_few_failure_points_give_no_number():
    result = monte_carlo(difference, problem(175)[0], random_state=0)
    assert result.pf > 0
    assert result.pf_best_fit is None
    assert "Too few failure points" in " ".join(result.warnings)


def test_no_failure_gives_no_number():
    result = monte_carlo(difference, problem(-500)[0], n_samples=100, random_state=0)
    assert (result.pf_best_fit, result.pf_data_range, result.fits["R"]["n"]) == (None, None, 10)


def test_inputs_from_the_same_data_share_their_parameters():
    inputs = Inputs({"a": Fitted(DATA, "normal"), "b": Fitted(DATA, "normal")})
    result = importance(lambda X: X.max(axis=1) - 240, inputs, random_state=0)
    each = ndtr((240 - MU) / SIGMA)
    assert np.mean(each**2) > 3 * each.mean() ** 2
    assert result.pf == pytest.approx(np.mean(each**2), rel=0.08)


def test_the_input_with_fewer_tests_is_named():
    loads = stats.norm(220, 20).ppf((np.arange(200) + 0.5) / 200)
    inputs = Inputs({"R": Fitted(DATA, "normal"), "S": Fitted(loads, "normal")})
    fits = importance(difference, inputs, n_samples=3000, random_state=0).fits
    assert fits["R"]["share"] > 0.85
    assert fits["R"]["share"] + fits["S"]["share"] == pytest.approx(1)


def test_a_truncated_input_is_truncated_in_every_reading():
    inputs = Inputs({"R": Truncated(Fitted(DATA, "normal"), lower=240)})
    result = monte_carlo(lambda X: X[:, 0] - 255, inputs, random_state=0)

    def pf(mu, sigma):
        return 1 - ndtr((mu - 255) / sigma) / ndtr((mu - 240) / sigma)

    assert result.pf_best_fit == pytest.approx(pf(MEAN, STD), rel=0.08)
    assert result.pf_data_range == pytest.approx(
        np.quantile(pf(MU, SIGMA), [0.025, 0.975]), rel=0.15
    )


def test_a_fitted_load_that_is_often_absent():
    load = Intermittent(Fitted(DATA, "normal"), 0.02)
    result = _egra(difference, Inputs({"R": Normal(mean=400, std=15), "Q": load}))

    def pf(mu, sigma):
        return 0.02 * ndtr((mu - 400) / np.hypot(sigma, 15))

    assert result.pf == pytest.approx(pf(MU, SIGMA).mean(), rel=0.1)
    assert result.pf_best_fit == pytest.approx(pf(MEAN, STD), rel=0.1)
    assert result.pf_data_range[1] == pytest.approx(np.quantile(pf(MU, SIGMA), 0.975), rel=0.15)


@pytest.mark.parametrize(
    ("dist", "limit", "warned"),
    [("auto", 170, True), ("auto", 270, False), ("lognormal", 170, True), ("weibull", 170, False)],
)
def test_families_that_differ_in_the_tail_are_named(dist, limit, warned):
    inputs = Inputs({"R": Fitted(DATA, dist)})
    result = importance(lambda X: X[:, 0] - limit, inputs, n_samples=3000, random_state=0)
    assert any("do not rule out weibull" in text for text in result.warnings) == warned
    assert warned or not result.warnings


def test_egra_converges_on_five_values_and_keeps_a_size_positive():
    inputs = Inputs(
        {"t": Fitted([6.1, 5.6, 6.5, 5.9, 6.3], "normal"), "F": Normal(mean=4, std=0.4)}
    )
    egra = EGRA(lambda X: 1 - X[:, 1] / X[:, 0], inputs, random_state=0).fit()
    loads = stats.norm(4, 0.4).ppf((np.arange(1e4) + 0.5) / 1e4)
    assert egra.result_.converged
    assert egra.X_[:, 0].min() > 0
    assert egra.result_.pf == pytest.approx(ndtr(inputs.marginals["t"].to_u(loads)).mean(), rel=0.1)


def test_results_without_data_keep_their_keys():
    assert "fits" not in form(lambda X: X[:, 0], Inputs({"x": Normal(mean=2, std=1)})).to_dict()
