"""Distributions that are fitted to test data."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from failprob import Fitted, InputError, Inputs, Normal
from failprob.inputs import Alternatives

DATA = np.array([312.0, 288, 301, 335, 276, 297, 322, 264, 305, 318])
U = np.array([-6.0, -3, -0.5, 0, 2, 6])


@pytest.mark.parametrize("n", [3, 10])
@pytest.mark.parametrize(("dist", "change"), [("normal", np.asarray), ("lognormal", np.log)])
def test_the_predictive_distribution_is_students(dist, change, n):
    y, u = change(DATA[:n]), U / (1 + (n == 3))
    student = stats.t(n - 1, y.mean(), y.std(ddof=1) * np.sqrt(1 + 1 / n))
    fitted = Fitted(DATA[:n], dist)
    x = fitted.to_x(u)
    assert student.cdf(change(x)) == pytest.approx(ndtr(u), rel=1e-5)
    assert fitted.to_u(x) == pytest.approx(u, abs=1e-10)
    slope = np.log(x) if dist == "lognormal" else 0
    assert fitted.logpdf(x) == pytest.approx(student.logpdf(change(x)) - slope, abs=1e-3)


@pytest.mark.parametrize(
    ("dist", "family"),
    [
        ("normal", stats.norm),
        ("lognormal", stats.lognorm),
        ("weibull", stats.weibull_min),
        ("gumbel", stats.gumbel_r),
        ("gumbel_min", stats.gumbel_l),
        ("frechet", stats.invweibull),
        ("gamma", stats.gamma),
        ("exponential", stats.expon),
    ],
)
def test_censored_fits_agree_with_scipy(dist, family):
    x = np.array([2.1, 0.9, 1.4, 3.3, 1.8, 2.6, 1.1, 4.0, 4.0, 0.8])
    fitted = Fitted(x, dist, censored=[0] * 7 + [1, 1, -1])
    fixed = {"floc": 0} if family.a == 0 else {}
    theirs = family(*family.fit(stats.CensoredData(x[:7], right=x[7:9], left=x[9:]), **fixed))
    assert ndtr(fitted.best_fit.to_u(x)) == pytest.approx(theirs.cdf(x), abs=1e-3)


def test_a_weibull_with_run_outs_agrees_with_direct_integration():
    x, out = np.minimum(DATA, 315), DATA > 315
    shape, scale = np.meshgrid(np.geomspace(0.5, 80, 300), np.geomspace(200, 900, 1500))
    family = stats.weibull_min(shape, scale=scale)
    logs = sum(family.logsf(v) if o else family.logpdf(v) for v, o in zip(x, out, strict=True))
    weights = np.exp(logs) / np.exp(logs).sum()
    fitted = Fitted(x, "weibull", censored=out)
    for value in (100, 250, 320):
        expected = (weights * family.cdf(value)).sum()
        assert ndtr(fitted.to_u(value)) == pytest.approx(expected, rel=2e-3)


def test_an_exponential_gives_the_lomax_distribution():
    x = Fitted(DATA, "exponential").to_x(U)
    assert stats.lomax(10, scale=DATA.sum()).cdf(x) == pytest.approx(ndtr(U), rel=1e-3)


def test_posterior_draws_of_a_normal_have_the_known_distributions():
    points = stats.qmc.Sobol(3, seed=0).random(4096)
    draws = Alternatives.at(Fitted(DATA, "normal"), points)
    chi2 = 9 * DATA.var(ddof=1) / draws.scale**2
    assert stats.chi2(9).sf(chi2) == pytest.approx(points[:, 0], abs=2e-3)
    z = (draws.location - DATA.mean()) / draws.scale * np.sqrt(10)
    assert ndtr(z) == pytest.approx(points[:, 1], abs=2e-3)


def test_auto_is_the_mixture_of_its_families():
    auto, x = Fitted(DATA), np.array([-50.0, 100, 250, 300, 500])
    parts = [weight * ndtr(Fitted(DATA, name).to_u(x)) for name, weight in auto.weights.items()]
    assert len(parts) == 4
    assert ndtr(auto.to_u(x)) == pytest.approx(sum(parts), rel=1e-3)
    grid = np.linspace(100, 500, 2001)
    assert integrate.trapezoid(np.exp(auto.logpdf(grid)), grid) == pytest.approx(1, abs=2e-3)


def test_auto_finds_the_family_of_many_values():
    x = stats.weibull_min(8).rvs(400, random_state=0)
    assert Fitted(x).weights["weibull"] > 0.95
    assert set(Fitted(x - 0.9).weights) <= {"normal", "gumbel", "gumbel_min"}


def test_a_correlation_is_that_of_the_best_fits():
    fitted, other = Fitted(DATA[:4], "lognormal"), Normal(mean=0, std=1)
    found, expected = (
        Inputs({"a": m, "b": other}, [("a", "b", 0.7)]) for m in (fitted, fitted.best_fit)
    )
    assert found.normal_correlation == pytest.approx(expected.normal_correlation)


def test_a_copy_gives_the_same_numbers():
    fitted = Fitted(DATA, ["normal", "weibull"], censored=DATA > 330)
    assert pickle.loads(pickle.dumps(fitted)).to_x(U).tolist() == fitted.to_x(U).tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": [1, 2]}, "at least 3"),
        ({"data": [1, 2, 3], "censored": [0, 0, 1]}, "that are not censored"),
        ({"data": [1, 2, 3], "censored": [0, 2, 0]}, "one mark for each"),
        ({"data": [2, 2, 2]}, "no scatter"),
        ({"data": [1, np.nan, 3]}, "value 2"),
        ({"data": [1, 2, 0], "dist": "weibull"}, "value 3: 0 is outside the range of weibull"),
        ({"data": [1, 2, 3], "dist": "beta"}, "cannot be fitted"),
        ({"data": [1, 2, 3], "dist": "gauss"}, "Did you mean 'normal'"),
        ({"data": "tests.csv"}, "lists of numbers"),
        ({"data": range(5001)}, "limit of 5,000"),
    ],
)
def test_bad_data_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Fitted(**arguments)
