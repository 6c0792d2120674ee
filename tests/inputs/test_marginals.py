import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import failprob as fp
from failprob.inputs._by_name import FAMILIES, marginal_from_spec

BY_MOMENTS = [name for name in FAMILIES if name != "beta"]
# Bounded ends sit at 0, where a double can resolve a tail of 1e-16.
BOTH_TAILS = [
    fp.Normal(mean=3, std=2),
    fp.Lognormal(mean=300, cov=0.5),
    fp.Gumbel(mean=1500, std=350),
    fp.GumbelMin(mean=10, std=2),
    fp.Weibull(mean=5, cov=0.3),
    fp.Frechet(mean=5, cov=0.3),
    fp.Gamma(mean=5, cov=0.6),
    fp.Exponential(mean=2),
    fp.Beta(alpha=2, beta=5),
    fp.Triangular(lower=0, mode=1, upper=4),
    stats.t(4),
    stats.logistic(),
    stats.Normal(mu=1, sigma=2),
]


def marginal(distribution):
    return fp.Inputs({"x": distribution}).marginals["x"]


@pytest.mark.parametrize("distribution", BOTH_TAILS, ids=lambda d: repr(marginal(d)))
def test_transform_is_accurate_to_eight_in_both_tails(distribution):
    m, u = marginal(distribution), np.linspace(-8, 8, 33)
    x = m.to_x(u)
    assert np.all(np.diff(x) > 0)
    np.testing.assert_allclose(m.to_u(x), u, atol=1e-6)


def test_tails_match_closed_forms():
    tail = stats.norm.sf(8)
    assert fp.Exponential(rate=2).to_x(8.0) == pytest.approx(-np.log(tail) / 2, rel=1e-12)
    assert fp.Exponential(rate=2).to_x(-8.0) == pytest.approx(tail / 2, rel=1e-9, abs=0)
    assert fp.Gumbel(loc=0, scale=1).to_x(8.0) == pytest.approx(-np.log(tail), rel=1e-12)


def test_scipy_family_without_its_own_upper_quantile_is_still_accurate():
    class Tail(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _ppf(self, p):
            return -np.log1p(-p)

        def _stats(self):
            return 1.0, 1.0, None, None

    x = marginal(Tail(a=0)()).to_x([7.0, 8.0])
    np.testing.assert_allclose(x, -stats.norm.logsf([7, 8]), rtol=1e-7)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(BY_MOMENTS), st.floats(1e-3, 1e6), st.floats(0.01, 0.6))
def test_mean_and_cov_are_the_variables_own(name, mean, cov):
    m = marginal_from_spec({"dist": name, "mean": mean, "cov": cov})
    u = np.linspace(-12, 12, 4801)
    x, weights = m.to_x(u), stats.norm.pdf(u) / stats.norm.pdf(u).sum()
    assert weights @ x == pytest.approx(mean, rel=1e-5)
    assert np.sqrt(weights @ (x - mean) ** 2) == pytest.approx(mean * cov, rel=1e-4)


def test_beta_by_moments_on_its_bounds():
    beta = fp.Beta(mean=12, std=1, lower=10, upper=20)
    assert (beta.mean, beta.std) == pytest.approx((12, 1))


def test_negative_mean_with_cov():
    assert fp.Normal(mean=-200, cov=0.1).std == pytest.approx(20)
    assert fp.Gumbel(mean=-200, cov=0.1).std == pytest.approx(20)


def test_log_space_parameters_have_other_names():
    assert fp.Lognormal(log_mean=0, log_std=1).mean == pytest.approx(np.exp(0.5))


def test_gumbels_lean_opposite_ways():
    assert fp.Gumbel(mean=0, std=1).to_x(4.0) == pytest.approx(
        -fp.GumbelMin(mean=0, std=1).to_x(-4)
    )
    assert fp.Gumbel(mean=0, std=1).to_x(4.0) > 4


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (0, np.inf), (9, np.inf), (-np.inf, -9)])
def test_truncation_matches_scipy(lower, upper):
    ours, theirs = (
        fp.Truncated(stats.norm(), lower=lower, upper=upper),
        stats.truncnorm(lower, upper),
    )
    u = np.linspace(-4, 4, 9)
    x = ours.to_x(u)
    np.testing.assert_allclose(x, theirs.ppf(stats.norm.cdf(u)), atol=1e-9)
    np.testing.assert_allclose(ours.to_u(x), u, atol=1e-6)
    np.testing.assert_allclose(ours.logpdf(x), theirs.logpdf(x), atol=1e-9)
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-6)


def test_truncated_density_integrates_to_one():
    cut = marginal_from_spec({"dist": "weibull", "shape": 2, "scale": 3, "lower": 1, "upper": 4})
    assert integrate.quad(lambda x: np.exp(cut.logpdf(x)), 0, 5, points=[1, 4])[0] == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"dist": "normal", "mean": 1, "std": -1}, "std must be positive"),
        ({"dist": "normal", "mean": 0, "cov": 0.1}, "mean is 0"),
        ({"dist": "normal", "mean": 1, "std": 1, "cov": 1}, "one of std and cov"),
        ({"dist": "normal", "mean": float("nan"), "std": 1}, "finite number"),
        ({"dist": "normal", "mean": "1", "std": 1}, "finite number"),
        ({"dist": "normal", "mean": 1, "sdt": 1}, "Did you mean 'std'"),
        ({"dist": "lognormal", "mean": -1, "std": 1}, "mean must be positive"),
        ({"dist": "uniform", "lower": 2, "upper": 1}, "less than upper"),
        ({"dist": "triangular", "lower": 0, "mode": 3, "upper": 1}, "mode must lie"),
        ({"dist": "beta", "mean": 0.5, "std": 0.6}, "below 0.5"),
        ({"dist": "uniform", "lower": 0, "upper": 1, "truncate": [2, 3]}, "no probability"),
        ({"dist": "lognormel", "mean": 1, "std": 1}, "Did you mean 'lognormal'"),
        ({"dist": "rayleigh"}, "scipy.rayleigh"),
        ({"dist": "scipy.t"}, "needs df"),
        ({"dist": "scipy.t", "df": -1}, "valid distribution"),
        ({"mean": 1}, "'dist' is missing"),
    ],
)
def test_bad_parameters_name_their_cause(spec, message):
    with pytest.raises(fp.InputError, match=message):
        marginal_from_spec(spec)


BINOMIAL = [stats.Binomial(n=4, p=0.5)] if hasattr(stats, "Binomial") else []  # Not in SciPy 1.15.


@pytest.mark.parametrize("distribution", [stats.poisson(3), *BINOMIAL, 3.0])
def test_only_continuous_distributions_are_wrapped(distribution):
    with pytest.raises(fp.InputError, match="not a continuous distribution"):
        fp.Truncated(distribution, lower=1)


def test_an_input_must_be_a_distribution():
    with pytest.raises(fp.InputError, match="Input 'n'"):
        fp.Inputs({"n": 3.0})
