import sys

import numpy as np
import pytest

from failprob import InputError, Inputs, ModelError, Normal
from failprob.models import _log
from failprob.reliability import monte_carlo

X = np.array([[1.0], [2.0]])


def step(function="f", **keys):
    return {"python": f"solver.py:{function}", "outputs": ["y"]} | keys


def test_steps_chain_and_take_numbers_by_name(bench):
    bench.write(
        "solver.py",
        """
        def f(n, area):
            assert type(area) is float and type(n) is int
            return n * area
        """,
    )
    model = bench.model("area = x^2", step(inputs=["area", "n"]), "g = 5 - y", constants={"n": 3})
    assert model.limit_state("g <= 0")(X).tolist() == [2, -7]
    assert model.log.names == ["x", "area", "y", "g"]
    assert list(model.log.rows()) == [[1, 1, 3, 2], [2, 4, 12, -7]]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "returned", ["x, 10*x", "{'b': 10*x, 'a': x, 'note': ''}", "np.transpose([x, 10*x])"]
)
def test_several_outputs(bench, returned, vectorized):
    bench.write("solver.py", f"import numpy as np\ndef f(x, unused=0): return {returned}")
    model = bench.model(step(outputs=["a", "b"], vectorized=vectorized))
    assert model.response(["a", "b"])(X).tolist() == [[1, 10], [2, 20]]


@pytest.mark.parametrize("vectorized", [False, True])
def test_series(bench, vectorized):
    bench.write(
        "solver.py",
        """
        import numpy as np
        def f(x): return np.multiply.outer(x, [1, 3, 2])
        def last(z): return z[..., -1]
        """,
    )
    last = step("last", outputs="end", vectorized=vectorized)
    model = bench.model(step(vectorized=vectorized), "z = y + x", "peak = max(z)", last)
    g = model.response(["z", "peak", "end"])
    assert g(X).tolist() == [[2, 4, 3, 4, 3], [4, 8, 6, 8, 6]]
    assert g.labels == ["z[0]", "z[1]", "z[2]", "peak", "end"]
    assert model.limit_state("z >= 5")(X).tolist() == [1, -3]


def test_a_function_that_works_in_place_harms_no_other_step(bench):
    bench.write("solver.py", "def f(x):\n    x *= 2\n    return x")
    assert bench.model(step(vectorized=True), "g = y - x").response(["g"])(X).tolist() == [1, 2]


def test_a_run_is_made_once_for_all_its_outputs_and_equal_inputs(bench):
    bench.write("solver.py", "calls = []\ndef f(x):\n    calls.append(x)\n    return x, len(calls)")
    model = bench.model(step(outputs=["y", "count"]), variables=["x", "R"])
    points = [[1, 5], [2, 5], [1, 6]]
    assert model.limit_state("y > R")(points).tolist() == [4, 3, 5]
    assert model.response(["count"])(points).tolist() == [1, 2, 1]
    assert (model.n_new, model.n_reused, model.log.n_runs) == (2, 0, 3)


def test_the_log_of_a_formula_is_bounded(bench, monkeypatch):
    monkeypatch.setattr(_log, "MAX_ROWS", 150)
    model = bench.model("g = x")
    for _ in range(3):
        model.limit_state("g <= 0")(np.ones((100, 1)))
    assert (model.log.n_runs, len(list(model.log.rows())), model.log.truncated) == (300, 150, True)
    assert not bench.out.exists()


def test_a_formulas_nan_is_an_error_that_names_the_point(bench):
    g = bench.model("g = sqrt(x)").limit_state("g <= 0")
    with pytest.raises(ModelError, match="NaN at x=-"):
        monte_carlo(g, Inputs({"x": Normal(mean=0, std=1)}), n_samples=100, random_state=0)


def test_a_package_beside_the_study_with_a_late_import(bench):
    bench.write("rig/__init__.py", "")
    bench.write("rig/beam.py", "def f(x):\n    from .steel import E\n    return E * x")
    path_before = list(sys.path)
    for modulus in (2, 3):
        bench.write("rig/steel.py", f"E = {modulus}")
        model = bench.model({"python": "rig.beam:f", "outputs": "y"})
        assert model.response(["y"])(X).tolist() == [modulus, 2 * modulus]
    assert sys.path == path_before


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (None, {}, "There is no file"),
        ("def ff(x): return x", {}, "Did you mean 'ff'"),
        ("def f(x: return", {}, "SyntaxError"),
        ("\nimport no_such_module", {}, r"no_such_module.*solver.py, line 2"),
        ("def f(load): return load", {"inputs": ["x"]}, "passed by name"),
        ("def f(load): return load", {}, "Unknown name 'load'"),
        ("def f(x): return x", {"vectorised": True}, "Did you mean 'vectorized'"),
    ],
)
def test_a_faulty_step_is_refused_before_any_run(bench, source, keys, message):
    if source:
        bench.write("solver.py", source)
    with pytest.raises(InputError, match=message):
        bench.chain(step(**keys))


@pytest.mark.parametrize(
    ("body", "vectorized", "message"),
    [
        ("return 1 / (x - 2)", False, r"at x=2.0: ZeroDivisionError.*solver.py, line 2"),
        ("raise SystemExit(3)", False, "SystemExit"),
        ("pass", False, "None, which is not a real number"),
        ("return (-x) ** 0.5", False, "not a real number"),
        ("return float('nan')", False, "'y' is NaN"),
        ("return {'z': x}", False, "no 'y'"),
        ("return x.sum()", True, r"shape \(\) for 2 points"),
    ],
)
def test_a_bad_value_is_an_error(bench, body, vectorized, message):
    bench.write("solver.py", f"def f(x):\n    {body}")
    with pytest.raises(ModelError, match=message):
        bench.model(step(vectorized=vectorized)).evaluate(X)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_function_finds_its_data_beside_the_study(bench, jobs):
    bench.write("limit.dat", "2")
    bench.write(
        "solver.py",
        "import pathlib\ndef f(x): return int(pathlib.Path('limit.dat').read_text()) - x",
    )
    study = bench.study(step(), analysis={"method": "form"})
    assert bench.cli("check", study)[1]["margin"] == 2
    assert bench.cli("run", study, "--jobs", jobs)[1]["beta"] == pytest.approx(2)


def test_a_vectorized_step_may_return_a_tuple_of_one(bench):
    bench.write("solver.py", "def f(x): return (2 * x,)")
    model = bench.model({"python": "solver.py:f", "outputs": "y", "vectorized": True})
    assert model.evaluate([[1.0], [2.0]])["y"].tolist() == [2, 4]
