import numpy as np
import pandas as pd
import pytest
from scipy import stats

import failprob as fp

NORMALS = {name: fp.Normal(mean=0, std=1) for name in "abc"}
PAIR = {"R": fp.Lognormal(mean=300, std=45), "S": fp.Lognormal(mean=100, std=50)}


@pytest.mark.parametrize("r", [-0.7, 0.6])
def test_nataf_matches_the_lognormal_closed_form(r):
    expected = np.log1p(r * 0.15 * 0.5) / np.sqrt(np.log1p(0.15**2) * np.log1p(0.5**2))
    assert fp.Inputs(PAIR, [("R", "S", r)]).normal_correlation[0, 1] == pytest.approx(expected)


def test_nataf_matches_the_uniform_closed_form():
    inputs = fp.Inputs({"a": stats.uniform(), "b": stats.uniform()}, [[1, 0.5], [0.5, 1]])
    assert inputs.normal_correlation[0, 1] == pytest.approx(2 * np.sin(np.pi * 0.5 / 6), abs=1e-6)


def test_samples_have_the_pearson_correlation_and_round_trip():
    marginals = {"a": fp.Gumbel(mean=1, std=2), "b": fp.Weibull(mean=3, cov=0.4)}
    inputs = fp.Inputs(marginals, [("b", "a", -0.5)])
    X = inputs.sample(40_000, random_state=0)
    assert np.corrcoef(X.T)[0, 1] == pytest.approx(-0.5, abs=4 / np.sqrt(len(X)))
    np.testing.assert_allclose(inputs.to_x(inputs.to_u(X)), X, atol=1e-9)


@pytest.mark.parametrize("family", [fp.Normal, fp.Lognormal, fp.Gumbel])
def test_correlation_near_one_works(family):
    inputs = fp.Inputs({name: family(mean=5, std=1) for name in "ab"}, [("a", "b", 0.9999)])
    X = inputs.sample(20_000, random_state=0)
    assert 1 - np.corrcoef(X.T)[0, 1] == pytest.approx(1e-4, rel=0.1)


def test_joint_density_matches_scipy():
    inputs = fp.Inputs(NORMALS, [("a", "c", 0.7)])
    X = inputs.sample(5, random_state=0)
    expected = stats.multivariate_normal(cov=inputs.correlation).logpdf(X)
    np.testing.assert_allclose(inputs.logpdf(X), expected)


@pytest.mark.parametrize(
    ("marginals", "correlation", "message"),
    [
        (NORMALS, [("a", "b", 0.9), ("a", "c", 0.9), ("b", "c", -0.9)], "a, b, c are impossible"),
        (PAIR, [("R", "S", -0.99)], "'R' and 'S' is impossible.*allow only"),
        (NORMALS, [("a", "b", 1.2)], "between -1 and 1"),
        (NORMALS, [("a", "b", 0.1), ("b", "a", 0.2)], "twice"),
        (NORMALS, [("a", "a", 0.1)], "itself"),
        (NORMALS, [("a", "B", 0.1)], "Did you mean 'b'"),
        (NORMALS, np.eye(2), "3 x 3"),
        ({"a": stats.cauchy(), "b": stats.norm()}, [("a", "b", 0.1)], "no finite variance"),
    ],
)
def test_impossible_correlations_name_their_cause(marginals, correlation, message):
    with pytest.raises(fp.InputError, match=message):
        fp.Inputs(marginals, correlation)


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_stratified_samples_fill_every_stratum(method):
    X = fp.Inputs(NORMALS).sample(64, method=method, random_state=1)
    strata = np.sort(np.floor(stats.norm.cdf(X) * 64), axis=0)
    assert np.all(strata == np.arange(64)[:, None])


def test_tables_are_matched_by_name():
    inputs = fp.Inputs(PAIR)
    table = pd.DataFrame({"S": [100.0], "R": [300.0]})
    np.testing.assert_array_equal(inputs.to_u(table), inputs.to_u([[300.0, 100.0]]))
    with pytest.raises(fp.InputError, match="no column for: R"):
        inputs.to_u(table[["S"]])
