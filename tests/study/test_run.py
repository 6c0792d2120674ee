import base64
import json
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from failprob import FailprobWarning, run_study
from failprob.study.run._execute import run_plan
from failprob.study.run._problem import RecordedMargin
from failprob.study.run._report import study_report
from failprob.study.run._runner import RunOptions
from failprob.study.spec._plan import load_plan

SAMPLE = Path(__file__).parents[1] / "samples" / "result_v1.json"
SOLVER = ("g = R - k*S", '{python: "solver.py:margin", inputs: [R, S, k], outputs: [g]}')
SAMPLING = ("{method: form}", "{method: monte_carlo, n_samples: 4000}")
COMMAND = [sys.executable, "-m", "failprob"]


def write_solver(first_lines="pass", folder="."):
    Path(folder, "solver.py").write_text(
        "import os, sys, time\n"
        "def margin(R, S, k):\n"
        f"    {first_lines}\n"
        "    with open('calls', 'a') as log: log.write('.')\n"
        "    return R - k * S\n"
    )


def n_calls():
    return len(Path("calls").read_text())


def test_a_run_gives_the_contracts_keys_and_files(rod, run_json):
    result = run_json(rod(SAMPLING))
    folder = Path("runs/rod/seed-0")
    assert result["pf"] == pytest.approx(norm.cdf(-2), abs=4 * np.sqrt(0.0228 / 4000))
    assert result["pf_interval"][0] < result["pf"] < result["pf_interval"][1]
    assert result["beta"] == pytest.approx(-norm.ppf(result["pf"]))
    assert {"converged", "warnings"} <= set(result)
    assert json.loads((folder / "result.json").read_text()) == result
    runs = pd.read_csv(folder / "runs.csv")
    assert len(runs) == result["n_evaluations"] == 4000
    assert np.allclose(runs.g, runs.R - 2 * runs.S)
    assert (runs.g <= 0).mean() == pytest.approx(result["pf"])
    assert (folder / "report.html").exists()
    assert not Path(".failprob").exists()


@pytest.mark.parametrize("method", ["monte_carlo", "egra"])
def test_the_seed_decides_the_result(rod, run_json, method):
    path = rod(SAMPLING if method == "monte_carlo" else ("form", method))
    first, again = (run_json(path, "--seed", 3, "--out", out) for out in "ab")
    assert first == again
    assert run_json(path, "--seed", 4)["pf"] != first["pf"]


def test_the_resolved_study_runs_again_from_anywhere(rod, run_json):
    Path("étude 1").mkdir()
    write_solver(folder="étude 1")
    path = rod(SOLVER, name="étude 1/rod.yaml")
    changes = ["--set", "constants.k=2.9", "--set", "analysis={method: lhs, n_samples: 40}"]
    first = run_json(path, "--out", "a", "--seed", 7, *changes)
    assert run_json("a/resolved.yaml", "--out", "b") == first


def test_the_summary_reads_plainly_and_keeps_names_literal(rod, cli):
    done = cli("run", rod(("name: rod", 'name: "../[red]rod\\e[2J"')), "--no-track")
    assert "../[red]rod?[2J: form" in done.stdout
    assert "Failure probability  0.0228" in done.stdout
    assert "cannot bound its own error" in done.stdout
    assert len(list(Path("runs").glob("*/seed-0/result.json"))) == 1


def test_no_failure_seen_is_a_bound_and_strict_json(rod, cli, run_json):
    path = rod(SAMPLING, ("g <= 0", "g <= -1000"))
    result = run_json(path)
    assert result["beta"] is None
    assert result["pf_interval"][1] > 0
    done = cli("run", path, "--no-track")
    assert "Failure probability  below" in done.stdout
    assert "Warning:" in done.stderr


@pytest.mark.parametrize(
    ("change", "arguments", "status", "message"),
    [
        (("k*S", "k*T"), [], 2, "line 7"),
        (("k*S", "sqrt(-S)"), [], 1, "NaN at R="),
        (SAMPLING, ["--set", "oops"], 2, "KEY=VALUE"),
        (SAMPLING, ["--seed", "-1"], 2, "--seed"),
        (SAMPLING, ["--jobs", "0"], 2, "--jobs"),
        (SAMPLING, ["--out", "rod.yaml"], 2, "is a file"),
    ],
)
def test_exit_statuses(rod, cli, change, arguments, status, message):
    done = cli("run", rod(change), "--json", "--no-track", *arguments)
    assert done.exit_code == status
    assert message in done.stderr
    assert message in json.loads(done.stdout)["error"]


def test_a_missing_file_is_bad_input(rod, cli):
    done = cli("run", "absent.yaml")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "absent.yaml" in done.stderr


def test_check_runs_the_model_once_at_the_means(rod, cli):
    write_solver()
    done = cli("check", rod(SOLVER), "--json")
    assert json.loads(done.stdout)["outputs"] == {"g": pytest.approx(100)}
    assert n_calls() == 1
    assert not Path("runs").exists()


def test_check_points_out_what_looks_wrong(rod, cli):
    done = cli("check", rod(("R - k*S", "k - R")))
    assert done.exit_code == 0
    assert "fails at the means" in done.stderr
    assert "No step uses S" in done.stderr
    assert cli("check", rod(("k*S", "log(-S)"))).exit_code == 1


def test_the_same_command_pays_for_no_run_again(rod, run_json):
    write_solver()
    path = rod(SOLVER, ("form", "egra"))
    first = run_json(path, "--out", "o")
    assert n_calls() == first["n_evaluations"]  # So the report made no call either.
    assert run_json(path, "--out", "o") == first
    assert n_calls() == first["n_evaluations"]
    assert not Path("o/earlier").exists()


def test_a_solver_that_changes_folder_does_not_move_the_output(rod, run_json, tmp_path):
    Path("deck/deeper").mkdir(parents=True)
    write_solver("os.chdir('deeper' if os.path.isdir('deeper') else '.')")
    Path("solver.py").write_text(Path("solver.py").read_text() + "os.chdir('deck')\n")
    run_json(rod(SOLVER), "--out", "o")
    assert (tmp_path / "o" / "result.json").exists()
    assert (tmp_path / "deck" / "deeper" / "calls").exists()


def test_a_changed_study_keeps_each_earlier_result(rod, cli, run_json):
    results = [run_json(rod(), "--out", "o", "--set", f"constants.k={k}") for k in (1, 2)]
    done = cli("run", rod(), "--out", "o", "--set", "constants.k=3", "--no-track")
    assert str(Path("o/earlier/2")) in done.stderr
    for number, result in enumerate(results, start=1):
        assert json.loads(Path(f"o/earlier/{number}/result.json").read_text()) == result
        assert f"k: {number}" in Path(f"o/earlier/{number}/resolved.yaml").read_text()


def test_a_stored_result_is_recognised_and_a_newer_one_refused(rod, cli):
    Path("o").mkdir()
    shutil.copy(SAMPLE, "o/result.json")
    done = cli("run", rod(("name: rod", "name: beam")), "--out", "o")
    assert done.exit_code == 2
    assert "another study, 'rod'" in done.stderr
    assert Path("o/result.json").read_bytes() == SAMPLE.read_bytes()
    Path("o/result.json").write_text(SAMPLE.read_text().replace('"version": 1', '"version": 2'))
    assert "Upgrade failprob" in cli("run", rod(), "--out", "o").stderr


@pytest.mark.parametrize("name", ["result.json", "runs.csv", "report.html"])
def test_a_users_own_file_is_left_alone(rod, cli, name):
    Path(name).write_text("mine")
    assert cli("run", rod(), "--out", ".").exit_code == 2
    assert Path(name).read_text() == "mine"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_a_second_process_is_refused_and_a_stopped_one_frees_the_folder(rod, cli, run_json):
    write_solver("if os.environ.get('HANG'): print('solving', flush=True); time.sleep(60)")
    path = rod(SOLVER)
    arguments = ["env", "HANG=1", *COMMAND, "run", path, "--no-track"]
    with subprocess.Popen(arguments, stdout=-1, stderr=-2, text=True) as first:
        try:
            assert any("solving" in line for line in first.stdout)
            second = cli("run", path, "--no-track")
        finally:
            first.send_signal(signal.SIGTERM)
        assert "same command to resume" in first.communicate(timeout=30)[0]
    assert (first.returncode, second.exit_code) == (130, 2)
    assert "in use" in second.stderr
    assert run_json(path)["beta"] == pytest.approx(2)


def imports_and_output(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}, done.stdout


def test_json_is_alone_on_standard_output_and_no_track_imports_no_mlflow(rod):
    late = "import atexit; atexit.register(os.write, 1, b'bye')"
    write_solver(f"print('hi'); os.write(1, b'raw'); print(1, file=sys.__stdout__); {late}")
    modules, output = imports_and_output("run", rod(SOLVER), "--json", "--no-track")
    assert json.loads(output)["beta"] == pytest.approx(2)
    assert "numpy" in modules
    assert "mlflow" not in modules


def test_a_solver_runs_with_the_garbage_collector_on(rod):
    write_solver("import gc; print(gc.isenabled(), gc.get_freeze_count() > 10_000)")
    assert imports_and_output("check", rod(SOLVER))[1].startswith("True True")


def test_a_name_that_the_terminal_cannot_spell_does_not_stop_a_command(rod, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    _, output = imports_and_output("example", "four_branch", "--out", "\u03c3")
    assert "\\u03c3" in output


def test_the_points_kept_for_the_report_are_an_even_share_of_all():
    g = RecordedMargin(lambda X: -X[:, 0])
    for batch in np.split(np.arange(30_000.0), [1, 4, 4100, 4101, 21_003]):
        g(batch[:, None])
    X, y = g.seen()
    assert list(X[:, 0]) == list(-y) == list(range(0, 30_000, 8))


def test_help_imports_no_numerics():
    modules, output = imports_and_output("--help")
    assert "check" in output
    assert "typer" in modules
    assert not modules & {"mlflow", "numpy", "scipy", "pandas", "plotly"}


def test_a_sweep_runs_each_case_as_if_alone(rod, run_json):
    path = rod(SAMPLING, add="sweep: {analysis.method: [form, lhs], constants.k: [2, 2.5]}")
    cases = run_json(path, "--out", "o")["cases"]
    assert [case["beta"] for case in cases[:2]] == pytest.approx([2, 50 / np.hypot(40, 37.5)])
    alone = run_json(path, "--set", "analysis.method=lhs", "--set", "constants.k=2.5")
    assert cases[3].items() > alone.items()
    assert json.loads(Path("o", cases[3]["folder"], "result.json").read_text()) == alone
    assert list(pd.read_csv("o/cases.csv").pf) == pytest.approx([case["pf"] for case in cases])


def test_a_bad_case_stops_a_sweep_before_any_run(rod, cli):
    write_solver()
    done = cli("run", rod(SOLVER, add="sweep: {variables.S.std: [15, -1]}"))
    assert done.exit_code == 2
    assert not Path("calls").exists()


def test_the_report_finds_the_shares_on_the_surrogate_if_the_result_has_none(rod):
    plan = load_plan(rod(("form", "rsm")))
    [run] = run_plan(plan, None, RunOptions(track=False)).runs
    bare = replace(run.outcome, result=replace(run.outcome.result, importance=None))
    report = study_report(replace(run, outcome=bare))
    bars = json.loads(re.search(r'"x":(\{[^{}]*\}),"y":\["R","S"\]', report)[1])
    shares = np.frombuffer(base64.b64decode(bars["bdata"]), bars["dtype"])
    assert shares == pytest.approx([0.64, 0.36], abs=0.05)


def test_run_study_returns_results(rod):
    assert run_study(rod(), track=False, seed=np.int64(0)).beta == pytest.approx(2)
    with pytest.warns(FailprobWarning, match="held a different result"):
        result = run_study("rod.yaml", overrides={"constants.k": np.float64(3)}, track=False)
    assert result.pf == pytest.approx(0.5)
    swept = run_study("rod.yaml", overrides={"sweep": {"constants.k": [2, 3]}}, track=False)
    assert [result.beta for result in swept] == pytest.approx([2, 0], abs=1e-6)
