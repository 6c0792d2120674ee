"""EGRA on what solvers really return: noise, few digits, plateaus, jumps, resonances and kinks."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

import failprob as fp
from failprob.pipelines._active_learning._rounding import rounding

tail = stats.norm.sf


def run(g, d, **options):
    inputs = fp.Inputs({f"x{i}": fp.Normal(mean=0, std=1) for i in range(d)})
    return fp.EGRA(g, inputs, random_state=0, n_samples=30_000, **options).fit()


def load(X):
    """A standard normal value to which all inputs add."""
    return X.sum(axis=1) / X.shape[1] ** 0.5


def assert_right(result, exact, most_runs):
    low, high = result.pf_interval
    assert result.converged
    assert result.n_evaluations <= most_runs
    assert high / low < 1.6
    # Half as wide again as a 95 % interval is 3 std.
    assert result.pf - 1.5 * (result.pf - low) <= exact <= result.pf + 1.5 * (high - result.pf)


def test_noise_is_measured_and_does_not_hold_up_the_end():
    frequencies = np.random.default_rng(0).normal(0, 3000, (3, 8))
    result = run(lambda X: 2.5 - load(X) + 0.06 * np.sin(X @ frequencies).sum(axis=1), 3).result_
    assert_right(result, tail(2.5 / np.hypot(1, 0.12)), 100)
    (note,) = result.warnings
    size = float(re.search(r"noise with a std of about ([\d.]+),", note)[1])
    assert size == pytest.approx(0.12, rel=3 / result.n_evaluations**0.5)


def test_a_smooth_margin_gets_no_note():
    assert run(lambda X: 12 - np.exp(load(X)) - 0.2 * X[:, 0] * X[:, 1], 3).result_.warnings == ()


@pytest.mark.parametrize(("limit", "last_safe"), [(125, 124.5), (125.9, 125.5), (125.1, 125.5)])
def test_a_printed_stress_fails_at_the_next_digit(limit, last_safe):
    result = run(lambda X: limit - np.round(100 + 10 * load(X)), 2).result_
    assert_right(result, tail((last_safe - 100) / 10), 60)
    assert "steps of 1," in result.warnings[0]
    assert result.pf_interval[0] < tail((limit - 100) / 10) < result.pf_interval[1]


def test_rounding_is_recognised_and_never_imagined():
    rng = np.random.default_rng(0)
    for _ in range(200):
        step, offset, values = 10 ** rng.uniform(-4, 2), rng.random(), rng.normal(0, 6, 30)
        assert rounding(step * values) == (0.0, 0.0)
        found = rounding(step * (np.round(values) + offset))
        assert found == pytest.approx((step, step * (offset - 0.5)))


def test_the_step_is_that_of_the_power_of_ten_at_the_limit():
    printed = np.array([1430, 1420, 1400, 1360, 1310, 1280, 896, 883, 707, 702, 594.0])
    assert rounding(1400 - printed) == pytest.approx((10, 5))


def test_zeros_before_yield_are_not_data_on_the_surface():
    egra = run(lambda X: 0.7**1.3 - np.maximum(load(X) - 2, 0) ** 1.3, 4)
    assert_right(egra.result_, tail(2.7), 50)
    assert egra.predict(np.zeros((1, 4)))[0] == pytest.approx(0.7**1.3, rel=1e-5)


def test_a_collapse_inside_the_failure_region_is_only_a_sign():
    egra = run(lambda X: np.where(X[:, 0] > 2.3, -999, 2 - X[:, 0]), 2, n_initial=16)
    assert np.sum(egra.y_ == -999) >= 3
    assert_right(egra.result_, tail(2), 50)


def test_a_collapse_from_a_safe_margin_is_no_plateau():
    egra = run(lambda X: np.where(X[:, 0] > 2.2, -np.inf, 2.5 - X[:, 1]), 2, max_evaluations=45)
    (low, high), exact = egra.result_.pf_interval, 1 - (1 - tail(2.2)) * (1 - tail(2.5))
    assert low / 1.1 < exact < high * 1.1 < 4 * exact
    restored = pickle.loads(pickle.dumps(egra.set_params(g=None)))
    np.testing.assert_array_equal(restored.predict(egra.X_ / 2), egra.predict(egra.X_ / 2))


def test_a_jump_is_learnt_and_stored():
    egra = run(lambda X: 3 - X[:, 0] - 0.8 * (X[:, 1] + X[:, 2] > 1), 3)
    slips = tail(1 / 2**0.5)
    assert_right(egra.result_, slips * tail(2.2) + (1 - slips) * tail(3), 100)
    restored = pickle.loads(pickle.dumps(egra.set_params(g=None)))
    np.testing.assert_array_equal(restored.predict(egra.X_ / 2), egra.predict(egra.X_ / 2))


def test_a_resonance_in_a_sum_of_inputs_is_learnt():
    result = run(lambda X: 2 - 1 / np.hypot(load(X) - 2.8, 0.3), 6).result_
    assert_right(result, tail(2.4) - tail(3.2), 80)


def test_a_safe_band_in_a_large_failure_region_is_found():
    result = run(lambda X: np.maximum(0.2 - X[:, 0], 0.45 - 3 * np.abs(X[:, 0] - 1.2)), 2).result_
    assert_right(result, tail(0.2) - tail(1.05) + tail(1.35), 60)


def in_other_units(X):
    return np.min([2.7 - X[:, 0], 8 * (2.8 + X[:, 1]), 60 * (2.6 - X[:, 2])], axis=0)


IN_OTHER_UNITS = 1 - stats.norm.cdf([2.7, 2.8, 2.6]).prod()


@pytest.fixture(scope="module")
def series():
    return run(in_other_units, 3)


def test_modes_in_other_units_take_few_runs(series):
    assert_right(series.result_, IN_OTHER_UNITS, 70)


def test_hidden_modes_in_batches():
    assert_right(run(in_other_units, 3, batch_size=6).result_, IN_OTHER_UNITS, 90)


def test_modes_that_must_all_fail():
    result = run(lambda X: np.maximum(1.5 - X[:, 0], 4 * (1.8 - X[:, 1])), 3).result_
    assert_right(result, tail(1.5) * tail(1.8), 50)


def test_stored_hidden_modes_predict_the_same(series):
    X = series.inputs.sample(200, random_state=0)
    np.testing.assert_allclose(series.predict(X), in_other_units(X), atol=0.05)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(series)).predict(X), series.predict(X))


def test_runs_in_a_hidden_mode_stay_within_bounds():
    egra = run(in_other_units, 3, bounds=3.5, max_evaluations=35)
    assert np.abs(egra.X_).max() <= 3.5 + 1e-9


def test_where_kinks_use_the_budget_the_warning_says_what_to_return():
    result = run(lambda X: 3 - np.abs(X).max(axis=1), 5, max_evaluations=35).result_
    assert not result.converged
    assert re.search("return all of them|returns each smooth quantity", result.warnings[-1])
