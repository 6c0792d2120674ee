"""Discrete marginals against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from failprob import Discrete, InputError, Inputs, Intermittent, Normal
from failprob.inputs import box_design, marginal_from_spec

GRID = ndtri((np.arange(100_000) + 0.5) / 100_000)
NEWER = [(stats.Binomial(n=4, p=0.3), stats.binom(4, 0.3))] if hasattr(stats, "Binomial") else []


def test_a_list_gives_its_own_values_with_their_probabilities():
    marginal = Discrete([0.3, 0.1, 0.7, 5], [0.19, 0.01, 0.8, 0])
    values, counts = np.unique(marginal.to_x(GRID), return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([0.1, 0.3, 0.7], [1000, 19000, 80000])
    assert marginal.to_x([-np.inf, np.inf]).tolist() == [0.1, 0.7]
    np.testing.assert_allclose(ndtr(marginal.to_u(values)), [0.005, 0.105, 0.6])
    np.testing.assert_allclose(np.exp(marginal.logpdf([0.1, 0.2, 0.7])), [0.01, 0, 0.8])


def test_a_very_rare_value_keeps_its_probability_at_either_end():
    marginal = Discrete([0, 1, 2], [1e-18, 1, 1e-18])
    edge = ndtri(1e-18)
    assert marginal.to_x(edge * np.array([1.001, 0.999, -0.999, -1.001])).tolist() == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        *((d, d) for d in (stats.poisson(3), stats.poisson(1e5), stats.geom(0.1, 2))),
        *((d, d) for d in (stats.skellam(2, 5), stats.binom(n=7, p=0.2, loc=0.1))),
        (stats.rv_discrete(values=([1, 5], [0.25, 0.75])),) * 2,
        *NEWER,
    ],
)
def test_scipy_distributions(given, reference):
    marginal = Inputs({"n": given}).marginals["n"]
    u = np.linspace(-6.01, 6, 50)
    np.testing.assert_array_equal(marginal.to_x(u), reference.ppf(ndtr(u)))
    assert (marginal.mean, marginal.std) == pytest.approx((reference.mean(), reference.std()))


@pytest.mark.parametrize("mean", [120, -120, 10])
def test_a_load_that_is_sometimes_present(mean):
    load, base = Intermittent(Normal(mean=mean, std=20), 0.1), stats.norm(mean, 20)
    x = load.to_x(GRID)
    assert np.all(np.diff(x) >= 0)
    assert np.mean(x == 0) == pytest.approx(0.9, abs=2e-5)
    assert stats.kstest(x[x != 0], base.cdf).statistic < 2e-4
    assert (load.mean, load.std) == pytest.approx((x.mean(), x.std()), rel=1e-3)
    np.testing.assert_allclose(load.to_x(load.to_u(x)), x, atol=1e-8)


def test_the_keys_of_a_study():
    cut = marginal_from_spec({"dist": "scipy.poisson", "mu": 3, "truncate": [1, 2]})
    np.testing.assert_allclose([cut.values, cut.probabilities], [[1, 2], [0.4, 0.6]])
    spec = {"dist": "discrete", "values": [0, 2], "probabilities": ["25%", "75%"], "present": "20%"}
    np.testing.assert_allclose(marginal_from_spec(spec).probabilities, [0.85, 0.15])
    assert marginal_from_spec({"dist": "discrete", "values": [1, 2, 6]}).mean == pytest.approx(3)
    always = marginal_from_spec({"dist": "normal", "mean": 1, "std": 2, "present": 1})
    assert isinstance(always, Normal)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"values": [1, 2], "probabilities": [0.5, 0.4]}, "add up to 0.9"),
        ({"values": [1, 2], "probabilities": [20, 80]}, "For per cent"),
        ({"values": [1, 2], "probabilities": [1.5, -0.5]}, "negative"),
        ({"values": [1, 2], "probabilities": [1]}, "2 values, but 1"),
        ({"values": [1, 2], "probs": [0.5, 0.5]}, "Did you mean 'probabilities'"),
        ({"values": [1, 2, 2]}, "2 is listed twice"),
        ({"values": [1, "M12"]}, "finite number"),
        ({"values": 3}, "a list"),
        ({"values": []}, "at least two"),
        ({"values": [1, 2], "lower": 5}, "at least two"),
        ({}, "needs values"),
        ({"values": [1, 2], "present": 2}, "at most 1"),
        ({"dist": "scipy.poisson", "mu": -1}, "valid distribution"),
        ({"dist": "scipy.poisson", "mu": 1e15}, "more than 1,000,000 values"),
        ({"dist": "scipy.zipf", "a": 1.5}, "more than 1,000,000 values"),
        ({"dist": "scipy.binom", "n": 3, "p": 0.5, "lower": 7}, "no probability between"),
        ({"dist": "poisson", "mu": 1}, "scipy.poisson"),
    ],
)
def test_slips(spec, message):
    with pytest.raises(InputError, match=message):
        marginal_from_spec({"dist": "discrete"} | spec)


def test_correlation_is_refused():
    with pytest.raises(InputError, match="'n' is discrete"):
        Inputs({"n": stats.poisson(3), "x": Normal(mean=0, std=1)}, [("x", "n", 0.3)])


def test_a_design_reaches_rare_levels_and_repeats_no_point():
    rare, load = Discrete([1, 2, 3], [1e-7, 1e-7, 1]), Intermittent(Normal(mean=9, std=1), 1e-6)
    X = box_design(Inputs({"n": rare, "Q": load}), 30, 3.0, np.random.default_rng(0))
    assert set(X[:, 0]) == {1, 2, 3}
    assert np.sum(X[:, 1] > 5) == 20
    assert len(np.unique(X, axis=0)) == len(X)
