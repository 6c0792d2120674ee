"""A model runs on a Dask cluster as it does locally, and a killed run is not its failure."""

import os
import pickletools
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pytest

from failprob import Solver, _platform, run_study
from failprob.models._runs._worker import Parcel

THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# Each run notes how many are under way. It waits for company, so that an excess shows.
COUNTING = """
    cd "$(dirname "$0")"; mkdir -p busy; touch busy/$$
    for _ in $(seq "$2"); do [ $(ls busy | wc -l) -ge 4 ] && break; sleep 0.05; done
    ls busy | wc -l >> counts; sleep 0.1; rm busy/$$
    [ "$3" ] && mkdir "tried$1" && exit 1
    echo "$1"
"""


def counting(bench, *arguments, output="y", patience=2):
    bench.write("count.sh", COUNTING)
    command = ["sh", "{{study_dir}}/count.sh", "{{x}}", str(patience), *arguments]
    return {"command": command, "outputs": {output: {}}}


def most_at_once(bench):
    return max(map(int, bench.lines("counts")))


def values(model, *x):
    return model.response(["y"])(np.array(x, dtype=float)[:, None]).tolist()


def test_jobs_caps_every_step_and_retry(bench, client):
    steps = counting(bench, output="a"), counting(bench, "fail once")
    model = bench.model(*steps, client=client, jobs=2, retries=1)
    assert values(model, 1, 2, 3, 4) == [1, 2, 3, 4]
    assert (len(bench.lines("counts")), most_at_once(bench)) == (12, 2)
    assert model.response(["y"]).n_workers == 2  # EGRA's batch


def test_jobs_caps_a_sweep_of_egra(bench, client):
    analysis = {"method": "egra", "n_initial": 4, "max_evaluations": 5, "batch_size": 4}
    keys = {"analysis": analysis, "sweep": {"seed": [1, 2]}, "execution": {"jobs": 1}}
    study = bench.study(counting(bench, patience=0), **keys)
    assert len(run_study(study, out=bench.out, client=client, track=False)) == 2
    assert most_at_once(bench) == 1


@pytest.mark.parametrize("jobs", [None, -1])
def test_without_a_cap_every_thread_is_used(bench, client, jobs):
    values(bench.model(counting(bench, patience=400), client=client, jobs=jobs), 1, 2, 3, 4)
    assert most_at_once(bench) == 4


def test_n_workers_caps_a_solver(bench, client):
    script = str(bench.write("count.sh", COUNTING))

    def run(x):
        return float(subprocess.check_output(["sh", script, str(x[0]), "2"]))

    assert Solver(run, client=client, n_workers=1)(np.c_[:4]).tolist() == [0, 1, 2, 3]
    assert most_at_once(bench) == 1


def runs_in_two_starts(bench, step, **execution):
    counts = []
    for _ in range(2):
        model = bench.model(step, on_failure="fail", **execution)
        assert np.isnan(values(model, 1))
        counts.append(model.n_new)
    return counts


def launcher(script):
    return {"command": ["sh", "-c", script, "{{x}}"], "outputs": {"y": {}}}


@pytest.mark.parametrize(
    ("script", "again"),
    [
        ("sh -c 'kill -KILL $$'; exit $?", 1),
        ("sh -c 'kill -TERM $$'; exit $?", 1),
        ("sh -c 'kill -KILL $$'; echo done", 1),
        ("bash -c \"sh -c 'kill -KILL \\$\\$'; echo done\"", 1),
        ("exit 129", 1),
        ("exit 130", 1),
        ("exit 152", 1),
        ("exit 247", 1),
        ("exit 139", 0),
        ("exit 134", 0),
        ("exit 255", 0),
        ("echo 'Terminated: no convergence' >&2; exit 9", 0),
    ],
)
def test_a_solver_killed_under_a_launcher_is_tried_again_but_a_crash_is_not(bench, script, again):
    assert runs_in_two_starts(bench, launcher(script)) == [1, again]


def test_a_solver_killed_on_a_worker_is_tried_again(bench, client):
    assert runs_in_two_starts(bench, launcher("exit 137"), client=client) == [1, 1]


@pytest.mark.parametrize("script", ["kill -KILL $$", "exit 143"])
def test_a_solver_killed_under_a_python_step_is_tried_again(bench, script):
    bench.write("f.py", f"import subprocess\ndef f(x): subprocess.check_call({script!r}, shell=1)")
    assert runs_in_two_starts(bench, {"python": "f.py:f", "outputs": "y"}) == [1, 1]


def test_a_kill_that_release_0_1_stored_as_a_failure_is_tried_again(bench):
    step = launcher("exit 1")
    assert runs_in_two_starts(bench, step) == [1, 0]
    with closing(sqlite3.connect(bench.out / "journal.sqlite")) as db, db:
        db.execute("UPDATE runs SET error = 'it ended with exit status 137.\nIts files and logs'")
    assert runs_in_two_starts(bench, step) == [1, 0]


def test_the_solver_of_a_killed_launcher_does_not_keep_its_licence(bench):
    runs_in_two_starts(bench, launcher("sleep 60 & echo $! > pid; kill -KILL $$"))
    pids = [file.read_text() for file in bench.out.glob("runs/*/pid")]
    bench.wait_until(lambda: len(pids) == 2 and all(map(bench.is_gone, pids)), seconds=20)


def python_step(bench, source):
    bench.write("physics.py", source)
    return {"python": "physics.py:f", "outputs": "y"}


POOL = """
    import multiprocessing
    def square(x): return x * x
    def f(x):
        with multiprocessing.Pool(2) as pool:
            return float(sum(pool.map(square, [x, 2 * x])).sum())
"""


def test_a_python_step_can_use_multiprocessing(bench, client):
    step = python_step(bench, POOL.replace(".sum()", ""))
    assert values(bench.model(step, client=client, jobs=1), 1, 2) == [5, 20]


@pytest.mark.parametrize("on_cluster", [True, False])
def test_a_solver_from_a_notebook_can_use_multiprocessing(client, on_cluster):
    names = {"__name__": "__main__"}
    exec("if True:" + POOL, names)
    g = Solver(names["f"], **({"client": client} if on_cluster else {"n_workers": 2}))
    assert g([[2.0]]).tolist() == [20]
    g.close()


def test_a_python_step_that_holds_the_gil_leaves_the_worker_alive(bench, client):
    # It lets go when the worker has answered. If it gives up first, its value is another.
    source = """
        import ctypes
        WAIT = b"touch held; timeout 30 sh -c 'until [ -e go ]; do sleep 0.1; done'"
        def f(x): return x + ctypes.PyDLL(None).system(WAIT)
    """
    model = bench.model(python_step(bench, source), client=client)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(values, model, 3)
        bench.wait_until((bench.folder / "held").exists)
        assert len(client.run(os.getpid)) == 2
        bench.write("go", "")
        assert run.result() == [3]


def test_a_python_step_whose_process_is_killed_is_run_again(bench, client):
    source = """
        import os
        def f(x):
            if not os.path.exists("died"):
                os.mkdir("died")
                os.kill(os.getpid(), 9)
            return x
    """
    assert values(bench.model(python_step(bench, source), client=client), 3) == [3]


@pytest.mark.parametrize("kind", ["command", "python"])
def test_a_solver_gets_the_users_thread_limits_and_not_those_of_dask(bench, client, kind):
    assert set(client.run(os.getenv, "OMP_NUM_THREADS").values()) == {"1"}
    source = f"import os\ndef f(x): return [float(os.getenv(name, 0)) for name in {THREADS}]"
    step = python_step(bench, source)
    if kind == "command":
        step = launcher("echo " + " ".join(f"${{{name}:-0}}" for name in THREADS))
        step["outputs"]["y"] = {"regex": r"\d+", "pick": "all"}
    assert values(bench.model(step, client=client), 1) == [[0, 1, 3]]


@pytest.mark.parametrize("kind", ["command", "python"])
def test_a_study_on_windows_runs_on_linux_workers(bench, client, monkeypatch, kind):
    monkeypatch.setattr(_platform, "WINDOWS", True)
    monkeypatch.setattr(_platform, "portable", lambda path: PureWindowsPath("C:/", path))
    bench.write("mesh/size.txt", "7")
    bench.write("run.sh", '#!/bin/sh\n[ "$1" = 1.0 ] && cat mesh/size.txt')  # not executable
    bench.write(
        "f.py", "import numpy\ndef f(x): return numpy.loadtxt('mesh/size.txt') * (1 / int(2 - x))"
    )
    step = {"command": ["./run.sh", "{{x}}"], "outputs": {"y": {}}}
    if kind == "python":
        step = {"python": "f.py:f", "outputs": "y"}
    model = bench.model(step | {"files": ["mesh"]}, client=client, on_failure="skip", jobs=1)
    sent = {text for _, text, _ in pickletools.genops(Parcel.of(*model.chain.jobs, ()).content)}
    assert "PureWindowsPath" in sent
    assert "PosixPath" not in sent

    found = model.evaluate([[1.0], [2.0]])["y"]
    assert found[0] == 7
    assert len(list(bench.out.glob("runs/*/stderr.log"))) == (kind == "command")
