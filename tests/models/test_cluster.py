"""A real Dask scheduler with two worker processes, on loopback."""

import importlib
import os
import shutil
import signal
import sys
import threading
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from failprob import InputError, ModelError, Solver, run_study
from failprob.models._runs import _cluster
from failprob.models._runs._job import Settings
from failprob.models._runs._worker import Parcel

distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("kind", ["python", "command", "chain", "geometry"])
def test_workers_need_no_shared_disk(bench, client, kind):
    bench.write("parts/steel.py", "E = 7")
    bench.write("mesh.bin", b"3" * 300_000)
    bench.write("deck.tmpl", "{{x}}")
    source = """
        import os
        from parts import steel
        def f(x): return x * steel.E + os.path.getsize("mesh.bin")
    """
    bench.write("physics.py", source)
    step = {"python": "physics.py:f", "outputs": "y"}
    if kind == "command":
        source = "import physics; print(physics.f(float(open('deck').read())))"
        step = bench.script(source, templates={"deck": "deck.tmpl"})
    if kind == "chain":
        bench.write("read.py", "import physics\ndef y(folder): return physics.f(float(*open('x')))")
        bench.write("copy_input.py", "open('x', 'w').write(input())")
        second = {"command": [*bench.python, "copy_input.py"], "stdin": {"file": "stdout.1.log"}}
        first = bench.script("print(x)")["command"]
        step = {"commands": [first, second], "outputs": {"y": {"python": "read.py:y"}}}
    if kind == "geometry":
        bench.write("nominal.inp", "*NODE\n1, 0.")
        bench.write("changed.inp", "*NODE\n1, 2.")
        source = "import physics; print(physics.f(float(open('deck').read().split(',')[1])))"
        geometry = {"x": {"nominal": 0, "changed": 2, "deck": "changed.inp"}}
        step = bench.script(source, templates={"deck": "nominal.inp"}, geometry=geometry)
    [job] = bench.chain(step | {"files": ["mesh.bin"]}).jobs
    parcel = Parcel.of(job, ())
    shutil.rmtree(bench.folder)
    points = [{"x": float(x)} for x in range(6)]
    found = dict(_cluster.run_on_cluster(client, parcel, points, Settings(), 2, lambda: False))
    assert [found[x].outputs for x in range(6)] == [{"y": 7 * x + 300_000} for x in range(6)]


def test_a_failed_runs_files_come_back(bench, client):
    model = bench.model(bench.script("sys.exit('no licence')"), client=client)
    with pytest.raises(ModelError, match="no licence") as raised:
        model.evaluate([[1.0]])
    [log] = bench.out.glob("runs/*/stderr.log")
    assert log.read_text() == "no licence\n"
    assert str(log.parent) in str(raised.value)


def test_a_program_that_workers_lack_is_not_a_failed_run(bench, client):
    step = {"command": ["no-such-solver", "{{x}}"], "outputs": {"y": {}}}
    with pytest.raises(InputError, match=r"On the worker .* not on the PATH"):
        bench.model(step, client=client, on_failure="fail").evaluate([[1.0]])


def test_a_solver_sends_its_module_along(bench, client, monkeypatch):
    bench.write("only_here.py", "import os\ndef f(x): return 2 * x[0], os.getpid()")
    monkeypatch.syspath_prepend(bench.folder)
    try:
        g = Solver(importlib.import_module("only_here").f, client=client)
        y = g(np.c_[[1.0, 2, 3]])
    finally:
        del sys.modules["only_here"]
    assert (g.n_workers, y[:, 0].tolist()) == (2, [2, 4, 6])
    assert os.getpid() not in y[:, 1]


def test_run_study_takes_a_client(bench, client):
    bench.write(
        "physics.py", f"import os\ndef f(x): return 2 - x + 9*(os.getpid() == {os.getpid()})"
    )
    study = bench.study({"python": "physics.py:f", "outputs": "y"}, analysis={"method": "form"})
    assert run_study(study, out=bench.out, client=client, track=False).beta == pytest.approx(2)


def test_killing_a_worker_loses_nothing(bench, client):
    source = """
        here = os.path.dirname(__file__)
        if x > 1:
            try:
                print(os.getppid(), os.getpid(), file=open(here + "/victim", "x"), flush=True)
                time.sleep(300)
            except FileExistsError:
                pass
        print(repr(x), file=open(here + "/finished", "a"), flush=True)
        print(2 - x)
    """
    study = bench.study(bench.script(source))
    workers = set(client.run(os.getpid).values())

    def kill():
        bench.wait_until(lambda: bench.lines("victim"))
        os.kill(int(bench.lines("victim")[0].split()[0]), signal.SIGKILL)

    killer = threading.Thread(target=kill)
    killer.start()
    status, result = bench.cli("run", study, "--scheduler", client.scheduler.address)
    killer.join()
    worker, solver = bench.lines("victim")[0].split()
    assert int(worker) in workers
    bench.wait_until(lambda: bench.is_gone(worker) and bench.is_gone(solver), seconds=30)
    finished = Counter(bench.lines("finished"))
    assert (status, set(finished.values())) == (0, {1})
    assert (result["n_evaluations"], result["n_failed_runs"]) == (len(finished), 0)
    assert result["pf"] == pytest.approx(stats.norm.sf(2), rel=0.05)
