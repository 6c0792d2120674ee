"""FORM and AMV on models that mislead them: rounding, noise, corners and runs without a value."""

import math
import zlib
from functools import partial

import numpy as np
import pytest
from scipy import stats

from failprob import Inputs, Lognormal, Normal, Uniform
from failprob.reliability import amv, form

both = pytest.mark.parametrize("method", [form, amv])
amv_once = partial(amv, iterate=False)

COVS = np.array([0.1, 0.05, 0.02])
BEAM = Inputs(
    {
        name: Lognormal(mean=mean, cov=cov)
        for name, mean, cov in zip("FEI", (3e4, 2e11, 4e-6), COVS, strict=True)
    }
)


def normals(d):
    return Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)})


def deflection(X):
    return 8 * X[:, 0] / (3 * X[:, 1] * X[:, 2])


def beam_pf(limit):
    """The deflection is lognormal, so FORM is exact."""
    variances = np.log1p(COVS**2)
    log_median = math.log(0.1) - variances @ [1, -1, -1] / 2
    return stats.norm.sf((math.log(limit) - log_median) / math.sqrt(variances.sum()))


def printed(values, digits):
    return np.array([float(f"{value:.{digits - 1}e}") for value in values])


def remeshed(values, level):
    """Add relative noise that is the same whenever a run is repeated."""
    draws = [np.random.default_rng(zlib.crc32(value.tobytes())).normal() for value in values]
    return values * (1 + level * np.array(draws))


def silent(result):
    return result.converged and not result.warnings


def says(result, text):
    return any(text in warning for warning in result.warnings)


@both
def test_five_printed_digits_give_the_exact_answer_at_every_limit(method):
    assert beam_pf(0.145) == pytest.approx(4.68e-4, rel=2e-3)
    for limit in np.linspace(0.125, 0.165, 41):
        result = method(lambda X, limit=limit: limit - printed(deflection(X), 5), BEAM)
        assert silent(result)
        assert result.pf == pytest.approx(beam_pf(limit), rel=0.02)


def test_noise_does_not_pass_for_curvature():
    for limit in np.linspace(0.14, 0.17, 80):
        result = form(lambda X, limit=limit: limit - remeshed(deflection(X), 1e-3), BEAM)
        assert silent(result)
        assert result.pf == pytest.approx(beam_pf(limit), rel=0.075)


SPOILED = {
    "three digits": lambda X: 0.145 - printed(deflection(X), 3),
    "four decimals": lambda X: 0.145 - np.round(deflection(X), 4),
    "single precision": lambda X: 0.145 - deflection(X).astype(np.float32).astype(float),
    "divided by": lambda X: 0.145 / printed(deflection(X), 4) - 1,
    "stiffness only": lambda X: 0.145 - 8 * X[:, 0] / (3 * printed(X[:, 1] * X[:, 2], 3)),
    "rounded input": lambda X: 0.145 - 8 * printed(X[:, 0], 3) / (3 * X[:, 1] * X[:, 2]),
    "slight noise": lambda X: 0.145 - remeshed(deflection(X), 1e-5),
    "noise": lambda X: 0.145 - remeshed(deflection(X), 1e-3),
}


@pytest.mark.parametrize("method", [form, amv, amv_once])
@pytest.mark.parametrize("case", SPOILED)
def test_spoiled_output_gives_the_answer_of_the_exact_model(method, case):
    result = method(SPOILED[case], BEAM)
    assert silent(result)
    # With one gradient only, AMV is 10 % low even on the exact model.
    exact = (
        amv_once(lambda X: 0.145 - deflection(X), BEAM).pf if method is amv_once else beam_pf(0.145)
    )
    assert result.pf == pytest.approx(exact, rel=0.04)


@both
@pytest.mark.parametrize("decimals", [1, 2, 3])
def test_a_slope_that_rounds_to_zero_is_no_ignored_input(method, decimals):
    result = method(lambda X: 3 - X[:, 0] - np.round(0.3 * X[:, 1], decimals), normals(3))
    assert silent(result)
    assert result.pf == pytest.approx(stats.norm.sf(3 / math.sqrt(1.09)), rel=0.04)
    assert result.importance["x1"] == pytest.approx(0.09 / 1.09, abs=0.02)
    assert result.importance["x2"] == 0


@both
def test_noise_that_comes_in_jumps_is_averaged(method):
    def g(X, limit):
        mesh = np.floor(30 * X[:, 0]) + 0.5
        return limit - remeshed(mesh, 0.002) / mesh * np.exp(0.1 * X[:, 0])

    for beta in np.linspace(2, 4, 11):
        result = method(partial(g, limit=math.exp(0.1 * beta)), normals(1))
        assert not silent(result) or result.pf == pytest.approx(stats.norm.sf(beta), rel=0.075)


@both
@pytest.mark.parametrize("spoil", [partial(remeshed, level=0.03), partial(printed, digits=2)])
def test_too_much_noise_is_said(method, spoil):
    result = method(lambda X: 0.145 - spoil(deflection(X)), BEAM)
    assert not result.converged
    assert says(result, "noisy or rounded")


@both
def test_no_rounding_or_noise_gives_a_silent_wrong_answer(method):
    rng, answered = np.random.default_rng(0), 0
    for case in range(60):
        limit, step = rng.uniform(0.085, 0.17), rng.choice([1e-5, 1e-3, 1e-3, 0.1])
        if case % 2:
            spoil = partial(printed, digits=rng.integers(3, 8))
        else:
            spoil = partial(remeshed, level=10 ** rng.uniform(-5, -2))
        result = method(lambda X, a=limit, f=spoil: a - f(deflection(X)), BEAM, step=step)
        if silent(result):
            answered += 1
            # Three times the largest standard error that counts as converged.
            assert result.pf == pytest.approx(beam_pf(limit), rel=0.075)
    assert answered >= 50  # Only noise above about 0.3 % is too much.


@both
def test_a_given_step_is_kept_if_it_is_long_enough(method):
    batches = []

    def g(X):
        batches.append(X)
        return np.round(3 - 0.6 * X[:, 0] - 0.8 * X[:, 1], 2)

    assert silent(method(g, normals(2), step=0.7))
    steps = [X[0, 0] - X[1, 0] for X in batches if len(X) == 2]
    assert steps[0] == pytest.approx(0.7)
    assert any(step == pytest.approx(-0.7) for step in steps)  # Its central difference.


@both
@pytest.mark.parametrize("budget", [20, 40, 60, 80])
def test_a_budget_that_ends_in_noise_is_kept_and_said(method, budget):
    result = method(SPOILED["three digits"], BEAM, max_evaluations=budget)
    assert result.n_evaluations <= budget
    assert not result.converged


@pytest.mark.parametrize(("method", "runs"), [(form, 27), (amv, 32)])
def test_an_exact_model_pays_nothing_for_the_test_of_noise(method, runs):
    result = method(lambda X: 0.145 - deflection(X), BEAM)
    assert silent(result)
    assert result.n_evaluations == runs


@both
@pytest.mark.parametrize("limit", [0.09, 0.0997, 0.105, 0.11])
def test_a_smooth_model_that_often_fails_gets_no_warning(method, limit):
    result = method(lambda X: limit - deflection(X), BEAM)
    assert silent(result)
    assert result.pf == pytest.approx(beam_pf(limit), rel=1e-3)


@both
def test_a_narrow_corner_at_the_medians_is_reported(method):
    inputs = Inputs({name: Uniform(lower=-1, upper=1) for name in "ab"})
    result = method(lambda X: np.abs(X[:, 1]) - 0.2 * X[:, 0], inputs)  # Pf is 0.05.
    assert not result.converged
    assert says(result, "corner")
    assert says(result, "too high")


# Each is (inputs, how the conditions combine, their margins). The plane is out by 1.4 or more.
CORNERS = {
    "wide": (2, np.max, lambda a, b: [-a, -a - 2 * b]),
    "three conditions": (3, np.max, lambda a, b, c: [-a, -b, -c]),
    "ignored inputs": (8, np.max, lambda a, b, *_: [0.5 - a, -b]),
    "rare": (2, np.max, lambda a, b: [4.5 - a, -b]),
    "in small units": (3, np.max, lambda a, b, c: [3 - a, -1e-3 * (b + 0.2)]),
    "mostly failing": (2, np.max, lambda a, b: [-0.5 - a, -0.5 - b]),
    "or at the medians": (2, np.min, lambda a, b: [-a, -b]),
    "or in small units": (2, np.min, lambda a, b: [-a, 1e-3 * (0.1 - b)]),
    "or, likely": (2, np.min, lambda a, b: [0.7 - a, 0.7 + a]),
    "tie": (2, np.min, lambda a, b: [3 - a, 3 - b]),
    "tie off the axes": (2, np.min, lambda a, b: [3 - 0.6 * a - 0.8 * b, 3 - 0.6 * a + 0.8 * b]),
    "tie at a small angle": (2, np.min, lambda a, b: [3 - 0.6 * a - 0.8 * b, 3 - b]),
}


@both
@pytest.mark.parametrize("case", CORNERS)
def test_a_corner_or_a_tie_is_not_converged(method, case):
    d, combine, margins = CORNERS[case]
    result = method(lambda X: combine(margins(*X.T), axis=0), normals(d))
    assert not result.converged
    assert result.warnings
    assert not says(result, "noisy")


@both
def test_a_corner_is_reported_through_rounding(method):
    result = method(lambda X: np.round(np.maximum(2 - X[:, 0], -X[:, 1]), 3), normals(2))
    assert not result.converged


@both
@pytest.mark.parametrize(
    "g",
    [
        lambda X: np.maximum(3 - X[:, 0], -4 - X[:, 1]),
        lambda X: np.maximum(3 - X[:, 0], -0.01 * (5 + X[:, 1])),
        lambda X: np.minimum(3 - X[:, 0], 3 - 0.3 * X[:, 1]),
    ],
)
def test_a_condition_that_does_not_matter_gets_no_warning(method, g):
    result = method(g, normals(2))
    assert silent(result)
    assert result.beta == pytest.approx(3, abs=1e-3)


@both
def test_an_infinite_margin_still_shows_a_second_region(method):
    result = method(lambda X: np.where(X[:, 1] < -3, -np.inf, 3 - X[:, 0]), normals(2))
    assert not result.converged
    assert says(result, "also crossed")


@both
@pytest.mark.parametrize("policy", ["skip", "fail"])
@pytest.mark.parametrize(("beta", "edge"), [(2, 1), (2, 1.9), (0.5, 0.9)])
def test_a_region_without_values_is_reported_under_either_policy(method, policy, beta, edge):
    def g(X):
        return np.where(X[:, 1] > edge, np.nan, beta - 0.6 * X[:, 0] - 0.8 * X[:, 1])

    g.on_failure = policy
    result = method(g, normals(2))
    assert not result.converged
    assert says(result, f"on_failure: {policy}")
