import functools
import importlib
import pickle
import subprocess
import sys
import threading
from textwrap import dedent
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from failprob import EGRA, FailureProbability, InputError, Inputs, ModelError, Normal, Solver
from failprob.models import _solver
from failprob.models._counted import CountedModel

X = np.array([[1.0, 0], [2, 0]])


def margin(x):
    return 3 - x.sum()


@pytest.fixture
def solver(tmp_path):
    made = []

    def make(function, **options):
        made.append(Solver(function, journal=tmp_path / "runs.sqlite", **options))
        return made[-1]

    yield make
    for g in made:
        g.close()


def define(source):
    """Run a notebook's cell in a new kernel."""
    names = {"__name__": "__main__", "np": np, "functools": functools, "threading": threading}
    names |= {
        "sys": sys,
        "SimpleNamespace": SimpleNamespace,
        "FailureProbability": FailureProbability,
    }
    exec("import collections, multiprocessing\n" + dedent(source), names)
    return names


def test_egra_resumes_through_a_clone(solver):
    inputs = Inputs({"a": Normal(mean=0, std=1), "b": Normal(mean=0, std=1)})
    g = solver(margin)
    first = clone(EGRA(g, inputs=inputs, random_state=0)).fit().result_
    assert g.n_runs == first.n_evaluations == len(g.stored_runs()[0])
    assert first.pf == pytest.approx(stats.norm.sf(3 / 2**0.5), rel=0.05)
    again = solver(margin)
    assert EGRA(again, inputs=inputs, random_state=0).fit().result_.pf == first.pf
    assert again.n_runs == 0


@pytest.mark.parametrize(
    "cell",
    [
        "def f(x): return x[0] + VALUE",
        "k = VALUE\ndef f(x): return x[0] + k",
        "def f(x, k=VALUE): return x[0] + k",
        "def make(k): return lambda x: x[0] + k\nf = make(VALUE)",
        "def h(): return VALUE\ndef f(x): return x[0] + sum(h() for _ in 'a')",
        "k = {'steel': [np.full(500, VALUE)]}\ndef f(x): return x[0] + k['steel'][0][250]",
        "f = functools.partial(lambda x, k: x[0] + k, k=VALUE)",
        "@functools.cache\ndef h(): return VALUE\ndef f(x): return x[0] + h()",
        "h = np.vectorize(lambda a: a + VALUE)\ndef f(x): return h(x[0])",
        "calls = []\nk = VALUE\ndef f(x):\n calls.append(x)\n return x[0] + k",
        """
        class Rig:
            def __init__(self, k): self.k, self.calls, self.lock = k, 0, threading.Lock()
            def __call__(self, x):
                self.calls += 1
                return x[0] + self.k
        f = Rig(VALUE)
        """,
        """
        class Base:
            @property
            def k(self): return VALUE
        class Rig(Base):
            def run(self, x): return x[0] + self.k
        f = Rig().run
        """,
        "k = SimpleNamespace(k=VALUE, lock=threading.Lock())\ndef f(x): return x[0] + k.k",
        "k = SimpleNamespace(h=lambda: VALUE, log=sys.stdout)\ndef f(x): return x[0] + k.h()",
        "k = FailureProbability(None, inputs=0, g=lambda: VALUE)\nf = lambda x: x[0] + k.g()",
        "k = [lambda: VALUE] * 300\ndef f(x): return x[0] + k[250]()",
        "k = {lambda: VALUE, lambda: 0}\ndef f(x): return x[0] + sum(h() for h in k)",
        "k = np.array([lambda: VALUE])\ndef f(x): return x[0] + k[0]()",
        "k = collections.deque([VALUE, threading.Lock()])\ndef f(x): return x[0] + k[0]",
        "k = multiprocessing.Value('d', VALUE)\ndef f(x): return x[0] + k.value",
        """
        k = SimpleNamespace(k=VALUE, calls=0, lock=threading.Lock(), thread=threading.Thread())
        def f(x):
            k.calls += 1
            return x[0] + k.k
        """,
    ],
)
def test_a_changed_model_is_noticed_and_the_same_one_is_not_run_again(solver, cell):
    for value, n_runs in [(10, 2), (10, 0), (20, 2), (10, 0)]:
        g = solver(define(cell.replace("VALUE", str(value)))["f"])
        assert [g(X[:1])[0], *g(X)] == [value + 1, value + 1, value + 2]
        assert g.n_runs == n_runs


def store_as_release_0_1(solver, function, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            _solver, "_FunctionJob", functools.partial(_solver._FunctionJob, release=True)
        )
        solver(function)(X)


def test_old_runs_whose_key_missed_a_part_serve_only_the_first_model_that_asks(solver, monkeypatch):
    def model(value):
        return define(f"k = SimpleNamespace(h=lambda: {value})\ndef f(x): return k.h()")["f"]

    store_as_release_0_1(solver, model(1), monkeypatch)
    for value, n_runs in [(1, 0), (2, 2), (1, 0)]:
        g = solver(model(value))
        assert (g(X)[0], g.n_runs) == (value, n_runs)


def test_a_function_inside_a_librarys_object_counts_by_its_code(solver, monkeypatch):
    def model(value):
        names = define(f"def h(): return {value}\nk = SimpleNamespace(h=h)\nf = lambda x: k.h()")
        monkeypatch.setattr(sys.modules["__main__"], "h", names["h"], raising=False)
        return names["f"]

    store_as_release_0_1(solver, model(1), monkeypatch)
    for value, n_runs in [(1, 0), (2, 2), (1, 0)]:
        g = solver(model(value))
        assert (g(X)[0], g.n_runs) == (value, n_runs)


def test_a_constant_that_changes_between_two_calls(solver):
    names = define("k = 1\ndef f(x): return k * x[0]")
    g = solver(names["f"])
    g(X)
    names["k"] = 5
    assert g(X).tolist() == [5, 10]


def test_another_process_finds_the_runs_until_an_imported_module_changes(bench):
    source = """
        import helper
        from failprob import Solver
        def f(x): return helper.scale(x[0]) if "a" in {"a", "b", "c"} else 0
        g = Solver(f, journal="runs.sqlite")
        print(g([[2.0]])[0], g.n_runs)
    """
    bench.write("main.py", source)
    for factor, expected in [(3, "6.0 1"), (3, "6.0 0"), (40, "80.0 1")]:
        bench.write("helper.py", f"K = {factor}\ndef scale(x): return K * x")
        printed = subprocess.check_output([sys.executable, "main.py"], cwd=bench.folder, text=True)
        assert printed.strip() == expected


@pytest.mark.parametrize("statement", ["from late_rig.steel import E", "from .steel import E"])
def test_a_module_that_is_imported_late_is_noticed(solver, bench, monkeypatch, statement):
    bench.write("late_rig/steel.py", "E = 2")
    bench.write("late_rig/beam.py", f"def f(x):\n    {statement}\n    return E * x[0]")
    monkeypatch.syspath_prepend(bench.folder)
    g = solver(importlib.import_module("late_rig.beam").f)
    try:
        assert g(X).tolist() == [2, 4]
        sys.modules["late_rig.steel"].E = 3
        assert g(X).tolist() == [3, 6]
    finally:
        for name in [name for name in sys.modules if name.startswith("late_rig")]:
            del sys.modules[name]


def test_version_and_files(solver, tmp_path):
    def n_runs(constant, version, mesh):
        (tmp_path / "mesh").write_text(mesh)
        function = define(f"def f(x): return {constant}")["f"]
        g = solver(function, version=version, files=[tmp_path / "mesh"])
        g(X)
        return g.n_runs

    changes = [(1, "a", "m"), (2, "a", "m"), (2, "b", "m"), (2, "b", "finer")]
    assert [n_runs(*change) for change in changes] == [2, 0, 2, 2]


def test_failed_runs_and_series(solver):
    def history(x):
        return np.array([1, 2, 3]) * (1 / int(x[0] - 1))

    with pytest.raises(ModelError, match="ZeroDivisionError"):
        solver(history)(X)
    g = solver(history, on_failure="skip")
    np.testing.assert_array_equal(g(X), [[np.nan] * 3, [1, 2, 3]])
    assert g(X[:1]).shape == (1, 3)
    np.testing.assert_array_equal(g.stored_runs()[1], g(X))


def test_workers_take_a_closure_and_a_pickled_solver_keeps_its_journal(solver):
    k = 7
    assert solver(lambda x: k * x[0], n_workers=2)(X).tolist() == [7, 14]
    g = solver(np.sum)
    g(X)
    copy = pickle.loads(pickle.dumps(g))
    assert (copy(X).tolist(), copy.n_runs) == ([1, 2], 2)
    copy.close()


def test_workers_see_a_value_that_was_set_in_a_module(solver, bench, monkeypatch):
    bench.write("rig_settings.py", "K = 1\ndef f(x): return K * x[0]")
    monkeypatch.syspath_prepend(bench.folder)
    module = importlib.import_module("rig_settings")
    g = solver(module.f, n_workers=2)
    for module.K in (2, 3):
        assert g(X).tolist() == [module.K, 2 * module.K]


def test_two_solvers_can_write_to_one_journal_at_once(solver):
    points = np.random.default_rng(0).normal(size=(200, 2))
    halves = [points[:100], points[100:]]
    threads = [threading.Thread(target=solver(margin), args=[half]) for half in halves]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(solver(margin).stored_runs()[1]) == sorted(3 - points.sum(axis=1))


@pytest.mark.parametrize(
    "options", [{"on_failure": "ignore"}, {"retries": -1}, {"n_workers": 0}, {"client": "tcp://"}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Solver(margin, **options)


@pytest.mark.parametrize("g", [lambda X: X[:, 0] > 2, Solver(lambda x: x[0] > 2)])
def test_true_for_failed_is_not_taken_for_a_safe_margin(g):
    with pytest.raises((InputError, ModelError), match="True or False"):
        CountedModel(g, ["x"])(np.array([[3.0]]))
