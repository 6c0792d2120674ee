"""Constants in distributions, and the studies that vary them: fragility and rbdo."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from failprob import InputError
from failprob.io import read_table, write_table
from failprob.study.spec._plan import load_study

FORMULA, ANALYSIS = "  - g = R - k*S\n", "analysis: {method: form}"
CURVE = "analysis: {method: fragility, parameter: k, values: [1.5, 2, 3], batch_size: 4}"
DESIGN = """\
design: {k: [1, 3]}
target: {beta: 3}
analysis: {method: rbdo, batch_size: 4, minimize: 1 / k}"""
# (300 - 100 k) / hypot(40, 15 k) = 3
BEST_K = min(np.roots([100**2 - 9 * 15**2, -2 * 300 * 100, 300**2 - 9 * 40**2]))
SOLVER = """\
def solve(R, S, k):
    with open("calls.txt", "a") as calls:
        print(repr(k), file=calls)
    return R - k * S
"""


def rod_pf(k):
    return ndtr((100 * np.array(k) - 300) / np.hypot(40, 15 * np.array(k)))


@pytest.fixture
def solved(rod, run_json):
    """Return a function that runs the rod in one folder, and gives its result and its new runs."""
    Path("rod_solver.py").write_text(SOLVER)

    def run(analysis, *changes):
        Path("calls.txt").write_text("")
        step = "  - {python: 'rod_solver.py:solve', outputs: [g]}\n"
        result = run_json(rod((FORMULA, step), (ANALYSIS, analysis), *changes), "--out", "out")
        return result, Path("calls.txt").read_text().split()

    return run


def test_a_distribution_may_name_constants_in_any_study_and_in_a_sweep(rod, run_json):
    changes = ("mean: 300, std: 40", "mean: r, std: 2 * r / 15"), ("{k: 2}", "{k: 2, r: 1}")
    cases = run_json(rod(*changes, add="sweep: {constants.r: [300, 450]}"))["cases"]
    betas = [2, 250 / np.hypot(60, 30)]
    assert [case["beta"] for case in cases] == pytest.approx(betas, abs=1e-3)
    assert "mean: r" in Path("runs/rod/sweep", cases[0]["folder"], "resolved.yaml").read_text()


def test_a_curve_starts_from_the_runs_of_egra(solved):
    _, first = solved("analysis: {method: egra}")
    result, new = solved(CURVE)
    assert result["n_evaluations"] == len(first) + len(new)
    assert set(new) <= {"1.5", "2", "3"}
    assert [x["pf"] for x in result["curve"]] == pytest.approx(rod_pf([1.5, 2, 3]), rel=0.05)
    assert "The fragility curve" in Path("out/report.html").read_text("utf-8")
    assert load_study("out/resolved.yaml").digest() == result["study_digest"]


def test_egra_starts_from_the_runs_of_a_curve_at_its_own_value(solved):
    _, first = solved(CURVE)
    result, new = solved("analysis: {method: egra}")
    assert result["n_evaluations"] == first.count("2") + len(new) > len(new)
    assert result["pf"] == pytest.approx(ndtr(-2), rel=0.05)


def test_a_design_starts_from_the_runs_of_a_study_that_had_it_as_a_constant(solved):
    _, first = solved("analysis: {method: egra}")
    result, new = solved(DESIGN, ("constants: {k: 2}\n", ""))
    assert result["n_evaluations"] == len(first) + len(new)
    assert (result["verdict"], list(result["modes"])) == ("meets", ["failure"])
    assert result["design"]["k"] == pytest.approx(BEST_K, rel=0.005)
    assert read_table("out/runs.csv").names == ("R", "S", "k", "g")


def test_a_designed_mean_is_shown_and_logged(rod, cli, store):
    from mlflow import MlflowClient

    from failprob.study import local_uri

    design = "design: {r: [200, 600]}\ntarget: {beta: 3}\nanalysis: {method: rbdo, minimize: mass}"
    study = rod(
        ("mean: 300", "mean: r"), (FORMULA, FORMULA + "  - mass = k * r\n"), (ANALYSIS, design)
    )
    assert "r = 400" in cli("check", study).stdout
    done = cli("run", study, "--out", "out")
    assert done.exit_code == 0, done.stderr
    assert all(text in done.stdout for text in ("Design variable", "Verdict", "meets"))
    result = json.loads(Path("out/result.json").read_text())
    assert result["objective"] == pytest.approx(2 * 350, rel=0.005)
    assert "The cost against solver runs" in Path("out/report.html").read_text("utf-8")
    run = MlflowClient(local_uri()).get_run(done.stdout.split("MLflow: run ")[1].split()[0])
    assert run.data.metrics["design/r"] == result["design"]["r"]


def test_a_curve_is_run_by_hand_in_batches(rod, cli):
    study = rod((ANALYSIS, CURVE.replace("2, 3]", "2], max_evaluations: 14")))
    for _ in range(5):
        asked = json.loads(cli("ask", study, "--json", "--jobs", 10, "--no-track").stdout)
        if asked["finished"]:
            break
        rows = [[x["run"], x["R"] - x["k"] * x["S"]] for x in asked["points"]]
        write_table(Path("done.csv"), ["run", "g"], rows)
        assert cli("tell", study, "done.csv").exit_code == 0
    assert [x["pf"] for x in asked["curve"]] == pytest.approx(rod_pf([1.5, 2]), rel=0.05)


@pytest.mark.parametrize(
    ("analysis", "change", "message"),
    [
        (ANALYSIS, ("mean: 300", "mean: kk"), "variables.R.mean.*Did you mean 'k'"),
        (ANALYSIS, ("{k: 2}", "{}\ndesign: {k: [1, 2]}"), "design.k.*under 'constants'"),
        (CURVE, ("parameter: k", "parameter: K"), "depends on 'K'. Did you mean 'k'"),
        (CURVE, ("parameter: k", "parameter: S"), "'S' is a random variable"),
        (CURVE, ("std: 15", "std: k - 1.5"), "k = 1.5: variables.S: std must be positive"),
        (CURVE, ("std: 15", "std: k, field: {grid: [0, 1, 5], length: 1}"), "a field cannot"),
        (DESIGN, ("target: {beta: 3}\n", ""), "needs the key 'target'"),
        (DESIGN, ("design: {k: [1, 3]}\n", ""), "needs the key 'design'"),
        (DESIGN, ("[1, 3]", "3"), r"design.k.*\[lower, upper\]"),
        (DESIGN, ("[1, 3]", "[1, 3], R: [1, 2]"), "'R' is also a random variable"),
        (DESIGN, ("[1, 3]", "[1, 3], t: [1, 2]"), "nothing depends on the design variable 't'"),
        (DESIGN, ("1 / k", "g"), "analysis.minimize.*is random"),
        (DESIGN, ("1 / k", "k, subject_to: [k]"), "subject_to.0.*is a comparison"),
    ],
)
def test_slips_are_named(rod, analysis, change, message):
    from failprob.study import check_plan

    with pytest.raises(InputError, match=message):
        check_plan(load_study(rod((ANALYSIS, analysis), change)))


def test_bounds_of_the_parameter_are_said_to_be_unused(solved):
    result, new = solved(CURVE.replace("batch_size: 4", "max_evaluations: 4, bounds: {k: [2, 3]}"))
    assert "1.5" in new
    assert any("The bounds of 'k' are not used" in text for text in result["warnings"])
