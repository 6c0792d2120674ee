import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from failprob import InputError
from failprob.models._runs._journal import VERSION

SAMPLE = Path(__file__).parents[1] / "samples" / "journal_v1.sqlite"
X = np.array([[1.0], [2.0]])


def run(bench, *steps, points=X, **keys):
    """Return the values of y, and the number of runs that were paid for."""
    model = bench.model(*steps, **keys)
    return model.response(["y"])(points).tolist(), model.n_new


FILES = {
    "solver.py": """
        import os, sys, helper
        from parts import bolt
        here = os.path.dirname(__file__)
        names = ["deck.inp", "mesh/a.msh", sys.argv[2], os.path.join(here, "steel.json")]
        words = [open(name).read().split() for name in names]
        included = open(" ".join(words[0][2:])).read()
        numbers = [words[0][1], included, sys.argv[1], *(word[0] for word in words)]
        print(sum(map(float, numbers)) + helper.K + bolt.K + 0)
    """,
    "helper.py": "K = 0",
    "parts/bolt.py": "from .nut import K",
    "parts/nut.py": "K = 0",
    "deck.tmpl": "{{k}} 0 {{study_dir}}/included.txt",
    "included.txt": "0",
    "mesh/a.msh": "0",
    "loads.txt": "0",
    "steel.json": "0",
}


@pytest.fixture
def command(bench):
    for name, content in FILES.items():
        bench.write(name, content)
    return {
        "command": [*bench.python, "{{study_dir}}/solver.py", "{{x}}", "{{study_dir}}/loads.txt"],
        "templates": {"deck.inp": "deck.tmpl"},
        "files": ["mesh"],
        "outputs": {"y": {}},
    }


@pytest.mark.parametrize("name", sorted(set(FILES) - {"parts/bolt.py"}))
def test_a_changed_file_is_noticed_and_changing_it_back_costs_nothing(bench, command, name):
    keys = {"constants": {"k": 0}, "points": X[:1]}
    assert run(bench, command, **keys) == ([1], 1)
    before, _, after = FILES[name].rpartition("0")
    bench.write(name, f"{before}10{after}")
    assert run(bench, command, **keys) == ([11], 1)
    bench.write(name, FILES[name])
    assert run(bench, command, **keys) == ([1], 0)


def test_only_what_reaches_the_solver_counts(bench, command):
    assert run(bench, command, constants={"k": 0}) == ([1, 2], 2)
    assert run(bench, command, constants={"k": 5}) == ([6, 7], 2)
    more = {"constants": {"k": 5, "limit": 1}, "retries": 2, "jobs": 2}
    bench.folder = bench.folder.rename(bench.folder.with_name("moved"))
    assert run(bench, command | {"timeout": 99}, "g = limit - y", **more) == ([6, 7], 0)


def test_a_changed_program_is_noticed(bench, monkeypatch):
    monkeypatch.setenv("PATH", str(bench.folder / "bin"))
    for value in (1, 2):
        bench.write("bin/fem", f"#!/bin/sh\necho {value}").chmod(0o755)
        step = {"command": ["fem", "{{x}}"], "outputs": {"y": {}}}
        assert run(bench, step) == ([value, value], 2)


def test_a_script_that_a_shell_script_calls_is_noticed(bench):
    bench.write("outer.sh", '. "$(dirname "$0")/inner.sh"')
    for value in (1, 2):
        bench.write("inner.sh", f"echo {value}")
        step = {"command": ["sh", "{{study_dir}}/outer.sh", "{{x}}"], "outputs": {"y": {}}}
        assert run(bench, step) == ([value, value], 2)


@pytest.mark.parametrize("name", ["lib/far.py", "near.py", "table.csv", "listed.bin"])
def test_a_python_step_notices_its_modules_and_data(bench, name, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    source = """
        import pathlib, sys
        here = pathlib.Path(__file__).parent
        sys.path.append(str(here / "lib"))
        import far, near
        data = sum(int((here / name).read_text()[-1]) for name in ["table.csv", "listed.bin"])
        def f(x): return x + far.K + near.K + data
    """
    bench.write("solver.py", source)
    for file in ("lib/far.py", "near.py", "table.csv", "listed.bin"):
        bench.write(file, "K = 0")
    step = {"python": "solver.py:f", "outputs": "y", "files": ["listed.bin"]}
    assert run(bench, step) == ([1, 2], 2)
    assert run(bench, step) == ([1, 2], 0)
    bench.write(name, "K = 5")
    assert run(bench, step) == ([6, 7], 2)


@pytest.mark.parametrize("content", [None, "", "an earlier line\n"])
def test_the_solvers_own_log_is_not_part_of_the_model(bench, content):
    if content is not None:
        bench.write("calls.log", content)
    step = bench.script(
        "print(x, file=open(sys.argv[2], 'a')); print(x)", "{{study_dir}}/calls.log"
    )
    first = bench.model(step)
    first.evaluate(X)
    assert not first.warnings
    assert run(bench, step) == ([1, 2], 0)
    (bench.folder / "calls.log").unlink()
    assert run(bench, step) == ([1, 2], 0)


@pytest.mark.parametrize(
    ("name", "source"),
    [("k.txt", "NAME = 'k.txt'\nK = Path(NAME).read_text()"), ("k", "K = Path('k').read_text()")],
)
def test_a_plain_text_file_that_a_script_reads_is_noticed(bench, name, source, monkeypatch):
    monkeypatch.chdir(bench.folder)
    bench.write("solver.py", f"from pathlib import Path\n{source}\ndef f(x): return float(K)")
    for value in (1, 2):
        bench.write(name, str(value))
        assert run(bench, {"python": "solver.py:f", "outputs": "y"}) == ([value, value], 2)


def test_a_stray_deck_or_an_empty_marker_beside_the_script_costs_no_run(bench):
    bench.write("deck.tmpl", "{{x}}")
    source = "marker = 'pause.txt'; print(open('deck.inp').read())"
    step = bench.script(source, templates={"deck.inp": "deck.tmpl"})
    assert run(bench, step) == ([1, 2], 2)
    bench.write("deck.inp", "7")
    bench.write("pause.txt", "")
    assert run(bench, step) == ([1, 2], 0)


def test_a_file_that_one_step_rewrites_is_no_input_of_another(bench, monkeypatch):
    monkeypatch.chdir(bench.folder)
    source = """
        from pathlib import Path
        def mesh(x): return 2 * x
        def solve(a):
            Path("last.dat").write_text(str(a))
            return a
    """
    bench.write("solver.py", source)
    bench.write("last.dat", "from an earlier trial")
    steps = [
        {"python": "solver.py:mesh", "outputs": "a"},
        {"python": "solver.py:solve", "outputs": "y"},
    ]
    assert run(bench, *steps) == ([2, 4], 4)
    assert run(bench, *steps) == ([2, 4], 0)


def test_a_deck_that_the_first_run_writes_unchanged_is_still_the_solvers_own(bench):
    deck = bench.write("deck.inp", "1.0")
    os.utime(deck, (0, 0))
    source = "with open(sys.argv[2], 'w') as deck: deck.write(str(x))\nprint(x)"
    step = bench.script(source, "{{study_dir}}/deck.inp")
    assert run(bench, step) == ([1, 2], 2)
    assert run(bench, step) == ([1, 2], 0)


def test_a_worker_that_finds_a_longer_log_still_sees_the_disk(bench):
    log = bench.write("calls.log", "head\n")
    [job] = bench.chain(bench.script("print(x)", "{{study_dir}}/calls.log")).jobs
    digests = job.sources.shipped(())
    log.write_text("head\nanother worker's line\n")
    assert job.sources.are_here(digests)
    log.write_text("another machine's file\n")
    assert not job.sources.are_here(digests)


@pytest.mark.parametrize("name", ["helper.py", "loads.txt"])
def test_an_edit_while_the_study_runs_stops_it_and_spoils_no_run(bench, command, name):
    model = bench.model(command, constants={"k": 0})
    model.evaluate(X[:1])
    bench.write(name, FILES[name].replace("0", "10"))
    with pytest.raises(InputError, match=f"{name} changed while the study ran"):
        model.evaluate(X[1:])
    bench.write(name, FILES[name])
    assert run(bench, command, constants={"k": 0}) == ([1, 2], 1)


def test_stored_runs_follow_the_present_formulas(bench):
    bench.write("solver.py", "def f(a): return 10 * a")
    step = {"python": "solver.py:f", "outputs": "y"}
    run(bench, "a = x", step)
    stored = bench.model("a = x", step, "g = 15 - y").limit_state("g <= 0").stored_runs()
    assert [part.tolist() for part in stored] == [[[1], [2]], [5, -5]]
    # Of the two points, only x = 1 still leads to a run that was made.
    stored = bench.model("a = 2*x", step).response(["y"]).stored_runs()
    assert [part.tolist() for part in stored] == [[[1]], [20]]
    stored = bench.model("a = x", step, variables=["x", "R"]).response(["y"]).stored_runs()
    assert [part.shape for part in stored] == [(0, 2), (0,)]


def test_a_larger_budget_and_another_method_reuse_the_runs(bench):
    source = """
        def f(x):
            with open(__file__ + ".log", "a") as log:
                print(x, file=log)
            return 2 - x
    """
    bench.write("solver.py", source)
    study = bench.study({"python": "solver.py:f", "outputs": "y"})
    sampling = ["--set", "analysis.method=monte_carlo", "--set"]
    for size in (100, 150):
        assert bench.cli("run", study, *sampling, f"analysis.n_samples={size}")[0] == 0
        assert len(bench.lines("solver.py.log")) == size
    _, result = bench.cli("run", study)
    assert result["pf"] == pytest.approx(0.02275, rel=0.05)
    assert 150 <= result["n_evaluations"] == len(bench.lines("solver.py.log")) <= 160
    assert len((bench.out / "runs.csv").read_text().splitlines()) == 1 + result["n_evaluations"]


def test_points_that_share_a_run_count_it_once(bench):
    step = bench.script("print(x, file=open(sys.argv[2], 'a')); print(x)", "{{study_dir}}/calls")
    variables = {name: {"dist": "normal", "mean": m, "std": 1} for name, m in [("x", 0), ("R", 3)]}
    study = bench.study(step, variables=variables, failure="y > R", analysis={"method": "form"})
    _, result = bench.cli("run", study)
    assert result["beta"] == pytest.approx(3 / 2**0.5)
    n_points = len((bench.out / "runs.csv").read_text().splitlines()) - 1
    assert result["n_evaluations"] == len(bench.lines("calls")) < n_points


HAND = {"by_hand": "rig 1", "inputs": ["x"], "outputs": ["y"]}


def test_the_sample_journal_still_serves(bench):
    bench.out.mkdir()
    shutil.copy(SAMPLE, bench.out / "journal.sqlite")
    X, y = bench.model(HAND, on_failure="skip").response(["y"]).stored_runs()
    np.testing.assert_array_equal(np.c_[X, y], [[0.1, 1.9], [2.5, -0.5], [4, np.nan]])


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (f"PRAGMA user_version = {VERSION + 1}", "Upgrade"),
        ("PRAGMA application_id = 1", "another program"),
        (None, "damaged or is not a journal"),
    ],
)
def test_a_journal_that_cannot_be_read_is_refused_and_left_alone(bench, statement, message):
    bench.out.mkdir()
    path = Path(shutil.copy(SAMPLE, bench.out / "journal.sqlite"))
    if statement:
        with closing(sqlite3.connect(path)) as db:
            db.execute(statement)
    else:
        path.write_text("x,y\n1,2\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        bench.model(HAND)
    assert path.read_bytes() == before
