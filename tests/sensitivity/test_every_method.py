"""What all the methods on a model have in common."""

import json
from functools import partial

import numpy as np
import pytest

from failprob import InputError, ModelError
from failprob.sensitivity import fast, gp_sobol, kernel_sequential, shapley, sobol

METHODS = {
    "sobol": sobol,
    "fast": fast,
    "gp_sobol": gp_sobol,
    "shapley": partial(shapley, n_samples=1024),
    "kernel": partial(kernel_sequential, max_evaluations=150, tolerance=None),
}
every_method = pytest.mark.parametrize("name", METHODS)


@every_method
def test_a_constant_step_is_undefined_and_the_others_are_right(name, normals):
    slopes = np.linspace(0.2, 3, 9)

    def series(X):
        y = X[:, :1] * slopes + X[:, 1:]
        y[:, 4] = (0.1 + X[:, 0]) - X[:, 0] if name == "sobol" else 300.0
        return y

    result = METHODS[name](series, normals(2), random_state=0)
    expected = np.where(np.arange(9) == 4, np.nan, slopes**2 / (slopes**2 + 1))
    for index in (result.first_order["x1"], result.total["x1"]):
        np.testing.assert_allclose(index, expected, atol=0.03)
    assert "constant outputs (counted from 0): 4" in result.warnings[0]
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record["total"]["x1"][4] is None
    assert "<9 values>" in repr(result)


@every_method
def test_a_constant_response_is_undefined_rather_than_zero(name, normals):
    result = METHODS[name](lambda X: np.full(len(X), 3.0), normals(2), random_state=0)
    assert np.isnan([*result.first_order.values(), *result.total.values()]).all()
    assert "constant" in result.warnings[-1]


@every_method
def test_one_input_explains_everything(name, normals):
    result = METHODS[name](lambda X: X[:, 0], normals(1), random_state=0)
    assert result.first_order["x1"] == pytest.approx(1, abs=0.03)
    assert result.total["x1"] == pytest.approx(1, abs=0.03)


@every_method
@pytest.mark.parametrize(("scale", "offset"), [(1e9, 0), (1e-9, 0), (1e-200, 0), (1, 1e6)])
def test_units_of_the_response_do_not_matter(name, scale, offset, linear):
    case = linear()
    result = METHODS[name](lambda X: scale * case.g(X) + offset, case.inputs, random_state=0)
    assert case.error(result) < 0.03


@every_method
def test_runs_are_counted_and_seeded_and_the_global_state_is_left_alone(name, linear):
    case, calls = linear(), []

    def g(X):
        calls.append(len(X))
        return case.g(X)

    before = np.random.get_state()[1:3]  # noqa: NPY002
    result = METHODS[name](g, case.inputs, random_state=0)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert result.n_evaluations == sum(calls)
    assert result.to_dict() == METHODS[name](g, case.inputs, random_state=0).to_dict()


@every_method
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_names_its_point(name, bad, normals):
    with pytest.raises(ModelError, match="at x1="):
        METHODS[name](lambda X: np.where(X[:, 0] > 1, bad, X[:, 1]), normals(2), random_state=0)


@every_method
def test_failed_runs_are_left_out_only_by_policy_and_with_a_warning(name, linear):
    case = linear()

    def g(X):
        return np.where(np.sin(1e6 * X.sum(axis=1)) > 0.99, np.nan, case.g(X))

    g.on_failure = "skip"
    if name == "fast":
        with pytest.raises(ModelError, match="Use 'sobol'"):
            fast(g, case.inputs, random_state=0)
        return
    result = METHODS[name](g, case.inputs, random_state=0)
    assert result.n_failed_runs > 0
    assert "runs failed" in result.warnings[0]
    assert case.error(result) < 0.06


@pytest.mark.parametrize("method", [sobol, fast, gp_sobol])
def test_correlated_inputs_are_refused_with_the_method_that_fits(method, linear):
    with pytest.raises(InputError, match="'kernel' or 'shapley'"):
        method(linear().g, linear(0.5).inputs)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (sobol, {"n_samples": 2.5}, "whole number"),
        (sobol, {"n_samples": 10**12}, "at most"),
        (sobol, {"sampling": "sobel"}, "Did you mean 'sobol'"),
        (sobol, {"groups": {"g": ["X1"]}}, "Did you mean 'x1'"),
        (sobol, {"groups": {"x1": ["x2"]}}, "name of an input"),
        (sobol, {"groups": {"g": "x1"}}, "must be a list"),
        (fast, {"n_samples": 100}, "at least 145"),
        (gp_sobol, {"trend": "lineer"}, "Did you mean 'linear'"),
        (gp_sobol, {"noise": -1}, "noise"),
        (gp_sobol, {"half_width": 0}, "half_width"),
        (gp_sobol, {"n_samples": 10**6}, "at most 5,000"),
        (kernel_sequential, {"estimator": "isc"}, "Did you mean 'isk'"),
        (kernel_sequential, {"max_evaluations": 5}, "at least 20"),
        (kernel_sequential, {"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_options_are_refused_before_any_run(method, options, message, normals):
    with pytest.raises(InputError, match=message):
        method(lambda X: pytest.fail("the model was run"), normals(2), **options)


@pytest.mark.parametrize(
    ("method", "sizes"),
    [
        (sobol, {"n_samples": 16}),
        (fast, {"n_samples": 65, "n_harmonics": 2}),
        (gp_sobol, {"n_samples": 12}),
        (shapley, {"n_samples": 16}),
        (partial(kernel_sequential, estimator="isk"), {"max_evaluations": 30}),
    ],
)
def test_a_size_may_be_a_whole_float_but_not_true(method, sizes, normals):
    def total(**options):
        return method(lambda X: X @ [2, 1], normals(2), random_state=0, **options).total

    assert total(**{name: float(size) for name, size in sizes.items()}) == total(**sizes)
    for name in sizes:
        with pytest.raises(InputError, match=f"{name} must be a whole number"):
            total(**sizes | {name: True})
