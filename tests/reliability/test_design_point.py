"""FORM and AMV."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from failprob import Gumbel, InputError, Inputs, Lognormal, ModelError, Normal, Uniform, Weibull
from failprob.reliability import amv, form

both = pytest.mark.parametrize("method", [form, amv])


def normals(d, correlation=None):
    return Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)}, correlation)


@both
@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    slopes=st.lists(st.integers(-5, 5), min_size=2, max_size=5).filter(any),
    beta=st.floats(-6, 8),
    r=st.floats(-0.9, 0.9999),
    scale=st.sampled_from([1e-9, 1, 1e9]),
)
def test_a_plane_is_exact(method, slopes, beta, r, scale):
    a, inputs = np.array(slopes, dtype=float), normals(len(slopes), [("x0", "x1", r)])
    std = np.sqrt(a @ inputs.correlation @ a)
    result = method(lambda X: scale * (beta * std - X @ a), inputs)
    assert (result.converged, result.warnings, result.pf_interval) == (True, (), None)
    assert result.beta == pytest.approx(beta, abs=1e-3)
    assert result.pf == pytest.approx(stats.norm.sf(result.beta))
    point = beta * inputs.correlation @ a / std
    assert list(result.design_point.values()) == pytest.approx(point, abs=2e-3)
    assert list(result.importance.values()) == pytest.approx(a**2 / (a @ a), abs=1e-4)


SKEWED = Inputs(
    {
        "R": Weibull(mean=40, cov=0.08),
        "A": Uniform(lower=9, upper=11),
        "F": Gumbel(mean=150, std=25),
        "k": Lognormal(mean=1, cov=0.15),
    },
    [("F", "k", 0.3)],
)
CURVED = {
    "skewed inputs": (lambda X: X[:, 0] - X[:, 2] * X[:, 3] / X[:, 1], SKEWED),
    "orders of magnitude": (lambda X: np.exp(3 * (4 - X[:, 0] - X[:, 1] / 2)) - 1, normals(2)),
    "plain iteration cycles": (lambda X: 3 - X[:, 1] + 0.4 * (X[:, 0] - 1) ** 2, normals(2)),
}


@both
@pytest.mark.parametrize("case", CURVED)
def test_the_design_point_is_that_of_scipys_optimiser(method, case):
    g, inputs = CURVED[case]
    on_surface = {"type": "eq", "fun": lambda u: np.arcsinh(g(inputs.to_x(u[None])))}
    best = optimize.minimize(
        lambda u: u @ u, np.ones(len(inputs)), constraints=on_surface, tol=1e-10
    )
    result = method(g, inputs)
    assert best.success
    assert result.converged
    assert result.beta == pytest.approx(np.linalg.norm(best.x), abs=2e-3)
    assert inputs.to_u(list(result.design_point.values())) == pytest.approx(best.x, abs=0.02)


def test_amv_without_iterating_ends_on_the_limit_state_for_fewer_runs():
    g, inputs = CURVED["skewed inputs"]
    once, iterated = amv(g, inputs, iterate=False), amv(g, inputs)
    assert g(np.array([list(once.design_point.values())])) == pytest.approx(0, abs=0.01)
    assert iterated.beta < once.beta < 1.1 * iterated.beta
    assert once.n_evaluations < iterated.n_evaluations


@both
def test_an_ignored_input_moves_nothing(method):
    pair = {"R": Lognormal(mean=300, cov=0.1), "S": Gumbel(mean=150, std=25)}
    more = Inputs({"idle": Normal(mean=1, std=1), **pair}, [("idle", "S", 0.7)])
    plain, padded = (method(lambda X: X[:, -2] - X[:, -1], i) for i in (Inputs(pair), more))
    assert padded.beta == pytest.approx(plain.beta, abs=1e-4)
    assert padded.importance["idle"] == pytest.approx(0, abs=1e-12)


def square_root(X):
    with np.errstate(invalid="ignore"):
        return np.sqrt(X[:, 0] + 4) - 0.5


def crashing_square_root(X):
    if np.any(X[:, 0] < -4):
        raise ModelError("The solver crashed.")
    return square_root(X)


@both
@pytest.mark.parametrize("g", [square_root, crashing_square_root])
def test_it_steps_back_from_a_point_without_a_value(method, g):
    result = method(g, normals(1))
    assert result.converged
    assert result.beta == pytest.approx(3.75, abs=1e-3)
    assert result.n_failed_runs > 0
    assert "stepped back" in result.warnings[-1]


@both
def test_nan_at_the_start_is_an_error_that_names_the_point(method):
    with pytest.raises(ModelError, match="x0=0"):
        method(lambda X: np.full(len(X), np.nan), normals(1))


@both
@pytest.mark.parametrize(
    "g",
    [
        lambda X: np.ones(len(X)),
        lambda X: 1 + (X[:, 0] - 1) ** 2,
        lambda X: np.exp(X[:, 0]) + 1e-3,
        lambda X: square_root(X) + 1,
        lambda X: 1.0 * (X[:, 0] < 3),
    ],
)
def test_without_a_design_point_nothing_is_built_on_one(method, g):
    result = method(g, normals(2))
    assert (result.converged, result.design_point, result.importance) == (False, None, None)
    assert math.isnan(result.pf)
    assert "did not converge" in result.warnings[0]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["pf"] is None


@both
@pytest.mark.parametrize("g", [lambda X: -np.ones(len(X)), lambda X: -1 - (X[:, 0] - 1) ** 2])
def test_certain_failure_is_no_error(method, g):
    assert method(g, normals(2)).pf == 1


@both
def test_a_start_without_a_slope_and_a_second_region(method):
    result = method(lambda X: 8 - X[:, 0] * X[:, 1], normals(2))
    assert result.beta == pytest.approx(4, abs=2e-3)
    assert any("also crossed" in warning for warning in result.warnings)


@both
def test_strong_curvature_is_warned_of(method):
    result = method(lambda X: 2 - X[:, 0] + 0.1 * (X[:, 1:] ** 2).sum(axis=1), normals(20))
    assert result.beta == pytest.approx(2, abs=1e-3)
    assert "far too high" in result.warnings[0]


@both
def test_rounded_output_works_with_a_larger_step(method):
    def g(X):
        return np.round(3 - 0.6 * X[:, 0] - 0.8 * X[:, 1] + 0.02 * X[:, 0] ** 3, 3)

    smooth = form(lambda X: 3 - 0.6 * X[:, 0] - 0.8 * X[:, 1] + 0.02 * X[:, 0] ** 3, normals(2))
    result = method(g, normals(2), step=0.1, tolerance=0.01)
    assert result.converged
    assert result.beta == pytest.approx(smooth.beta, abs=0.01)


@both
@pytest.mark.parametrize("budget", [1, 4, 5, 9, 14])
def test_a_spent_budget_is_kept_and_said(method, budget):
    g, inputs = CURVED["skewed inputs"]
    rows, estimates = [], []
    result = method(
        lambda X: rows.append(len(X)) or g(X),
        inputs,
        max_evaluations=budget,
        callback=estimates.append,
    )
    assert result.n_evaluations == sum(rows) <= budget
    assert not result.converged
    assert "max_evaluations" in result.warnings[0]
    assert tuple(estimates) == result.history


@both
def test_too_few_iterations_are_said(method):
    result = method(*CURVED["skewed inputs"], max_iterations=1)
    assert (result.converged, result.design_point) == (False, None)


@both
@pytest.mark.parametrize("option", [{"step": 0}, {"tolerance": math.nan}, {"max_iterations": 0}])
def test_a_bad_option_is_refused_by_name(method, option):
    with pytest.raises(InputError, match=next(iter(option))):
        method(lambda X: 3 - X[:, 0], normals(1), **option)


@pytest.mark.parametrize(("half_width", "thin"), [(0.05, True), (2.0, False)])
def test_a_thin_failure_band_is_reported(half_width, thin):
    inputs = Inputs({name: Normal(mean=0, std=1) for name in "ab"})
    result = form(lambda X: np.abs(X[:, 0] - 3 - half_width) - half_width, inputs)
    assert result.beta == pytest.approx(3, abs=0.01)
    assert any("thin" in warning for warning in result.warnings) == thin
