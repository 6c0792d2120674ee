"""Random fields against their closed-form covariances and marginals."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, Matern

from failprob import (
    InputError,
    Inputs,
    Lognormal,
    Normal,
    RandomField,
    Uniform,
    reliability,
    sensitivity,
)

STANDARD = Normal(mean=0, std=1)


def shapes(field):
    """Return the normal field's response to each coefficient, (n_points, n_terms)."""
    return field.distribution.to_u(field.values(np.eye(field.n_terms))).T


def covariance(field):
    return shapes(field) @ shapes(field).T


def spherical(points):
    r = cdist(points, points) / 3
    return np.where(r < 1, (1 - r) ** 2 * (1 + r / 2), 0)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("squared_exponential", RBF(3 / np.sqrt(2))),
        ("exponential", Matern(3, nu=0.5)),
        ("matern32", Matern(3, nu=1.5)),
        ("matern52", Matern(3, nu=2.5)),
        ("spherical", spherical),
    ],
)
def test_covariance_and_kept_variance(name, reference):
    field = RandomField(STANDARD, grid=(0, 10, 101), length=3, correlation=name)
    exact = reference(field.points)
    assert np.abs(covariance(field) - exact).max() == pytest.approx(field.correlation_error, 1e-3)
    assert field.correlation_error < 0.01
    kept = np.cumsum(np.linalg.eigvalsh(exact)[::-1]) / 101
    assert kept[field.n_terms - 2] < 0.999 <= kept[field.n_terms - 1]
    assert field.kept_variance == pytest.approx(kept[field.n_terms - 1], abs=1e-6)


def test_a_short_expansion_keeps_the_distribution_at_every_point():
    field = RandomField(Lognormal(mean=30, cov=0.4), grid=(0, 10, 21), length=3, terms=2)
    assert field.kept_variance < 0.8
    np.testing.assert_allclose(np.diag(covariance(field)), 1, atol=1e-6)
    inputs = Inputs({"E": field})
    values = inputs.by_name(inputs.sample(2**14, method="sobol", random_state=0))["E"]
    np.testing.assert_allclose([values.mean(axis=0), values.std(axis=0) * 2.5], 30, rtol=0.01)


@pytest.mark.parametrize(
    ("marginal", "pearson"),
    [
        (Lognormal(mean=1, cov=0.8), lambda rho: (1.64**rho - 1) / 0.64),
        (Uniform(lower=0, upper=1), lambda rho: 6 / np.pi * np.arcsin(rho / 2)),
    ],
)
def test_the_correlation_is_that_after_the_transform(marginal, pearson):
    options = {"length": 3, "correlation": "exponential", "terms": 21}
    field = RandomField(marginal, grid=(0, 10, 21), **options)
    exact = np.exp(-cdist(field.points, field.points) / 3)
    np.testing.assert_allclose(pearson(covariance(field)), exact, atol=1e-5)


def test_a_large_mesh_with_a_length_for_each_axis():
    points = np.random.default_rng(0).random((20_000, 3)) ** 2 * [10, 4, 1]
    field = RandomField(STANDARD, points=points, length=[3, 2, 2])
    some = shapes(field)[::40]
    exact = RBF(np.array([3, 2, 2]) / np.sqrt(2))(points[::40])
    assert field.kept_variance >= 0.999
    assert np.abs(some @ some.T - exact).max() < 0.02


def test_the_shapes_do_not_depend_on_the_eigenvalue_solver(monkeypatch):
    from scipy.linalg import eigh

    def build():  # A square has pairs of equal eigenvalues.
        return RandomField(STANDARD, grid=[(0, 4, 7), (0, 4, 7)], length=3)

    def other(matrix):
        values, vectors = eigh(matrix[::-1, ::-1], driver="ev")
        return values, -vectors[::-1]

    first = build()
    monkeypatch.setattr(np.linalg, "eigh", other)
    np.testing.assert_array_equal(shapes(build()), shapes(first))


def test_a_point_has_the_same_bits_in_any_batch():
    field = RandomField(STANDARD, grid=(0, 10, 101), length=1)
    U = np.random.default_rng(0).standard_normal((67, field.n_terms))
    np.testing.assert_array_equal(field.values(U), [field.values(u) for u in U])
    np.testing.assert_allclose(field.values(U), U @ shapes(field).T, atol=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": [[0, 1, 10**6]] * 3}, "at most 100,000 points"),
        ({"grid": (0, 10, 0.5)}, "whole number"),
        ({"grid": (0, 10, 1)}, "not the step"),
        ({"grid": (0, 10)}, "first, last, points"),
        ({"grid": None}, "either a grid"),
        ({"grid": None, "points": [[0, 1], [2]]}, "finite numbers"),
        ({"grid": None, "points": np.zeros((5, 4))}, "2 or 3 numbers"),
        ({"length": [1, 2]}, "one number"),
        ({"length": 0}, "above 0"),
        ({"length": 1e-4, "grid": (0, 10, 300)}, "too short"),
        ({"length": 0.03, "grid": (0, 10, 300), "correlation": "exponential"}, "keep only"),
        ({"correlation": "matern"}, "Did you mean"),
        ({"terms": 5000}, "at most 1,000"),
        ({"terms": 3, "kept_variance": 0.9}, "one of"),
        ({"distribution": stats.poisson(3)}, "continuous"),
        ({"distribution": stats.cauchy()}, "finite variance"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        RandomField(**{"distribution": STANDARD, "grid": (0, 10, 11), "length": 3} | options)


@pytest.fixture(scope="module")
def average():
    """Return inputs, the margin 3 - a - mean(q), and the variance of mean(q)."""
    field = RandomField(STANDARD, grid=(0, 4, 21), length=3)
    inputs = Inputs({"a": STANDARD, "q": field, "idle": STANDARD})

    def g(X):
        values = inputs.by_name(X)
        return 3 - values["a"] - values["q"].mean(axis=1)

    return inputs, g, RBF(3 / np.sqrt(2))(field.points)


def test_other_inputs_may_be_correlated_but_not_a_field(average):
    given = {"a": STANDARD, "q": average[0].fields["q"], "b": STANDARD}
    assert Inputs(given, [("a", "b", 0.5)]).correlation[0, -1] == 0.5
    with pytest.raises(InputError, match="'q' is a field"):
        Inputs(given, [("a", "q", 0.5)])
    with pytest.raises(InputError, match="name of a field's term"):
        Inputs(given | {"q.1": STANDARD})


def test_form_gives_the_field_at_the_design_point(average):
    inputs, g, exact = average
    result, variance = reliability.form(g, inputs), 1 + exact.mean()
    assert result.beta == pytest.approx(3 / np.sqrt(variance), rel=1e-3)
    np.testing.assert_allclose(result.design_point["q"], 3 * exact.mean(0) / variance, rtol=0.01)
    shares = {"a": 1 / variance, "q": 1 - 1 / variance, "idle": 0}
    assert result.importance == pytest.approx(shares, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "options", "kind"),
    [
        ("sobol", {"groups": {"both": ["a", "q"]}}, "first_order"),
        ("gp_sobol", {"n_samples": 40}, "total"),
        ("shapley", {}, "shapley"),
        ("kernel_sequential", {"max_evaluations": 100}, "first_order"),
        ("failure_importance", {"n_samples": 1000}, "importance"),
    ],
)
def test_indices_are_for_the_whole_field(average, method, options, kind):
    inputs, g, exact = average
    result = getattr(sensitivity, method)(g, inputs, random_state=0, **options)
    share = 1 / (1 + exact.mean())
    expected = {"a": share, "q": 1 - share, "idle": 0} | dict.fromkeys(options.get("groups", ()), 1)
    assert getattr(result, kind) == pytest.approx(expected, abs=0.02)
