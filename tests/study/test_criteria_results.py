"""Criteria, sensitivities and the verdict, from a study file to each of its outputs."""

import csv
from pathlib import Path

import pytest
from mlflow import MlflowClient
from scipy.special import ndtr

from failprob.study import local_uri

# The rod's own beta is 2, and that of the sag 2.4.
CRITERIA = ("failure: g <= 0", "failure: {yielding: g <= 0, '<b>sag': S / 1000 > 0.136}")
EXACT = {"yielding": ndtr(-2), "<b>sag": ndtr(-2.4)}


def by(method):
    return "{method: form}", f"{{method: {method}}}"


@pytest.mark.parametrize(
    "method",
    [
        "lhs, n_samples: 20000",
        "egra, tolerance: 0.05",
        "egra, modes: false, max_evaluations: 12",
        "rsm_gp, max_evaluations: 30, n_samples: 20000",
    ],
)
def test_every_kind_of_method_gives_the_criteria(rod, run_json, method):
    result = run_json(rod(CRITERIA, by(method), add="target: {pf: 1e-3}"))
    assert list(result["modes"]) == list(EXACT)
    for name, mode in result["modes"].items():
        low, high = mode["pf_interval"]
        assert 0.95 * low <= EXACT[name] <= 1.05 * high
        if "modes: false" in method:
            assert (mode["pf"], low, high) == (None, 0, result["pf_interval"][1])
        else:
            assert mode["pf"] == pytest.approx(EXACT[name], rel=0.25)
            assert result["verdict"] == "misses"
            assert result["design_point"] == pytest.approx({"R": 236, "S": 118}, abs=15)
            assert result["sensitivities"]["R"]["mean"] > 0 > result["sensitivities"]["S"]["mean"]


def test_one_named_criterion_keeps_its_name_and_no_target_gives_no_verdict(rod, run_json):
    result = run_json(rod(("failure: g <= 0", "failure: {yielding: g <= 0}")))
    assert result["modes"] == {"yielding": {"pf": result["pf"], "pf_interval": None}}
    assert result["sensitivities"]["S"] == pytest.approx({"mean": -0.04, "std": -0.048}, rel=1e-3)
    assert "verdict" not in result


def test_naming_the_criteria_of_a_finished_study_costs_no_run(rod, cli):
    Path("solver.py").write_text("def g(R, S):\n    return R - 2 * S\n")
    solver = ("- g = R - k*S", "- {python: 'solver.py:g', outputs: g}"), by("lhs, n_samples: 200")
    cli("run", rod(*solver, ("g <= 0", "g <= 0 or S > 136")), "--no-track")
    again = cli("run", rod(*solver, CRITERIA, add="target: {beta: 1}"), "--no-track")
    assert "0 new, 200 taken from the journal" in again.stdout


def test_the_terminal_the_report_and_mlflow_show_them(rod, cli, store):
    path = rod(CRITERIA, by("monte_carlo"), add="target: {beta: 2.2, each: true}")
    shown = cli("run", path, "--out", "out").stdout
    report = Path("out/report.html").read_text("utf-8")
    for text in ("The part MISSES the target", "for each criterion", "dbeta/dstd", "meets"):
        assert text in shown
        assert text in report
    assert "<td>&lt;b&gt;sag</td>" in report
    client = MlflowClient(local_uri())
    (run,) = client.search_runs([client.get_experiment_by_name("rod").experiment_id])
    assert run.data.tags["verdict"] == "misses"
    assert run.data.metrics["mode_pf/yielding"] == pytest.approx(EXACT["yielding"], rel=0.1)
    assert run.data.metrics["design_point/R"] == pytest.approx(236, abs=0.1)


def test_a_sweep_has_a_verdict_for_each_case(rod, cli):
    add = "target: {beta: 1}\nsweep: {target.beta: [1, 3]}"
    path = rod(CRITERIA, by("monte_carlo, n_samples: 5000"), add=add)
    assert "Verdict" in cli("run", path, "--out", "out", "--no-track").stdout
    rows = list(csv.DictReader(Path("out/cases.csv").read_text("utf-8").splitlines()))
    assert [row["verdict"] for row in rows] == ["meets", "misses"]
    assert float(rows[0]["mode_lower.yielding"]) < float(rows[0]["mode_pf.yielding"])
    assert float(rows[0]["dbeta_dmean.R"]) > 0
