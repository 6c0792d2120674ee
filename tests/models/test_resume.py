"""A study in a process of its own is ended in mid-run, and then resumed."""

import resource
import signal
import subprocess
import sys
from collections import Counter

import pytest
from scipy import stats

# The solver's own log has a line for each finished run. The fifth run waits until it is let go.
SOLVER = """
    def f(x):
        import os, time
        here = os.path.dirname(__file__)
        with open(here + "/finished", "a+") as log:
            log.seek(0)
            if len(log.readlines()) >= 4 and not os.path.exists(here + "/go"):
                with open(here + "/waiting", "a") as waiting:
                    print(os.getpid(), file=waiting)
                time.sleep(300)
            print(repr(x), file=log)
        return 2.5 - x - 0.1 * x**3
"""
EXACT = stats.norm.sf(1.85855)  # the root of the margin


def start(bench, study, *arguments, **options):
    command = [sys.executable, "-m", "failprob", "run", study, "--out", bench.out, "--no-track"]
    return subprocess.Popen([*command, *arguments], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("kind", "jobs", "ending"),
    [("command", 1, signal.SIGKILL), ("command", 2, signal.SIGINT), ("python", 2, signal.SIGKILL)],
)
def test_no_finished_run_is_repeated(bench, kind, jobs, ending):
    bench.write("physics.py", SOLVER)
    python = {"python": "physics.py:f", "outputs": "y"}
    step = python if kind == "python" else bench.script("import physics; print(physics.f(x))")
    study = bench.study(step, execution={"jobs": jobs}, analysis={"n_initial": 8})
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    with start(
        bench, study, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            bench.wait_until(lambda: len(bench.lines("waiting")) == jobs)
            stored = bench.model(step).response(["y"]).stored_runs
            bench.wait_until(lambda: len(stored()[0]) == len(bench.lines("finished")))
            status, answer = bench.cli("run", study)
            assert (status, "in use" in answer["error"]) == (2, True)
            process.send_signal(ending)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert ending == signal.SIGKILL or ("resume" in message and "Traceback" not in message)
    bench.wait_until(lambda: all(map(bench.is_gone, bench.lines("waiting"))), seconds=30)

    bench.write("go", "")
    status, result = bench.cli("run", study)
    finished = Counter(bench.lines("finished"))
    assert (status, set(finished.values())) == (0, {1})
    assert result["n_evaluations"] == len(finished)
    assert result["pf"] == pytest.approx(EXACT, rel=0.05)

    bench.out = bench.out.with_name("undisturbed")
    assert bench.cli("run", study)[1]["pf"] == result["pf"]


def test_no_finished_run_is_repeated_after_the_journal_could_not_grow(bench):
    bench.write("physics.py", SOLVER)
    bench.write("go", "")
    step = {"python": "physics.py:f", "outputs": "y"}
    study = bench.study(step, analysis={"method": "monte_carlo", "n_samples": 300})

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    with start(bench, study, preexec_fn=limit_files) as process:
        message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "disk full" in message
    assert "Traceback" not in message
    assert 0 < len(bench.lines("finished")) < 300

    assert bench.cli("run", study)[0] == 0
    assert len(bench.lines("finished")) == len(set(bench.lines("finished"))) == 300
