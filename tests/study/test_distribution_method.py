"""The distribution of a response from a study file."""

import json
import sys
from pathlib import Path

import pytest
from mlflow import MlflowClient
from scipy.special import ndtr, ndtri

from failprob.io import read_table, write_table
from failprob.study import local_uri
from failprob.study.spec._plan import load_study

ASKED = "{method: distribution, probabilities: [1%, 0.5], levels: [0], n_samples: 20000}"
# The rod's g is normal, with a mean of 100 and a std of 50.
AS_DISTRIBUTION = ("{method: form}", ASKED), ("failure: g <= 0", "response: g")
COMMAND = f"""\
  - command: [{json.dumps(sys.executable)}, -S, -c, "print('g', {{{{R}}}} - 2 * {{{{S}}}})"]
    outputs: {{g: {{regex: 'g (\\S+)'}}}}"""
SERIES = """\
variables:
  R: {dist: normal, mean: 3, std: 1}
  S: {dist: normal, mean: 0, std: 1.0e-3, field: {grid: [0, 1, 3], length: 100, coordinates: t}}
model:
  - left = R - t - S
response: left
failure: left <= 0
analysis: {method: distribution, probabilities: [0.5], batch_size: 8, n_samples: 20000}
"""


def assert_is_the_rod(result):
    assert result["converged"]
    assert (result["mean"], result["std"]) == pytest.approx((100, 50), abs=2)
    (entry,), (low, high) = result["cdf"], result["quantiles"][0]["interval"]
    assert entry["interval"][0] < ndtr(-2) < entry["interval"][1]
    assert low < 100 + 50 * ndtri(0.01) < high


def test_the_summary_the_report_and_the_metrics(rod, cli, store):
    done = cli("run", rod(*AS_DISTRIBUTION), "--out", "out")
    assert done.exit_code == 0, done.stderr
    assert all(text in done.stdout for text in ("Quantile of g", "P(g <= level)"))
    result = json.loads(Path("out/result.json").read_text("utf-8"))
    assert_is_the_rod(result)
    assert result["warnings"] == []
    assert "Probability plot" in Path("out/report.html").read_text("utf-8")
    assert load_study("out/resolved.yaml").digest() == result["study_digest"]
    run_id = done.stdout.split("MLflow: run ")[1].split()[0]
    metrics = MlflowClient(local_uri()).get_run(run_id).data.metrics
    assert metrics["quantile/0.01"] == result["quantiles"][0]["value"]
    assert metrics["cdf/0_upper"] == result["cdf"][0]["interval"][1]


@pytest.mark.parametrize("order", [("egra", "distribution"), ("distribution", "egra")])
def test_a_second_question_starts_from_the_first_and_keeps_its_result(rod, run_json, order):
    solver = ("  - g = R - k*S", COMMAND), ("constants: {k: 2}\n", "")
    files = {
        "egra": rod(*solver, ("form", "egra"), name="egra.yaml"),
        "distribution": rod(*solver, *AS_DISTRIBUTION, name="distribution.yaml"),
    }
    results, points = {}, []
    for method in order:
        results[method] = run_json(files[method], "--out", "out", "--jobs", 2)
        points.append({*map(tuple, read_table("out/runs.csv").numbers(["R", "S"]))})
    assert points[0] <= points[1]
    assert_is_the_rod(results["distribution"])
    assert results["egra"]["beta"] == pytest.approx(2, abs=0.04)
    assert json.loads(Path("out/earlier/1/result.json").read_text("utf-8")) == results[order[0]]
    assert Path("out/earlier/1/report.html").exists()


def test_by_hand(rod, cli):
    study = rod(*AS_DISTRIBUTION, ("n_samples", "batch_size: 8, n_samples"))
    for _ in range(8):
        done = cli("ask", study, "--out", "out", "--table", "points.csv", "--no-track")
        assert done.exit_code == 0, done.stderr
        if Path("out/result.json").exists():
            break
        runs = read_table("points.csv").numbers(["run", "R", "S"])
        write_table(Path("points.csv"), ["run", "g"], [[int(n), R - 2 * S] for n, R, S in runs])
        assert cli("tell", study, "points.csv", "--out", "out").exit_code == 0
    assert_is_the_rod(json.loads(Path("out/result.json").read_text("utf-8")))


def test_a_series_with_a_failure(rod, run_json):
    Path("series.yaml").write_text(SERIES, encoding="utf-8")
    result = run_json("series.yaml", "--out", "out")
    assert result["quantiles"][0]["value"] == pytest.approx([3, 2.5, 2], abs=0.04)
    found = [ndtri(entry["pf"]) for entry in result["failed_by_step"]]
    assert found == pytest.approx([-3, -2.5, -2], abs=0.04)
    assert "having failed by each step" in Path("out/report.html").read_text("utf-8")
    assert load_study("out/resolved.yaml").failure == "left <= 0"

    result = run_json("series.yaml", "--set", "failure=R<0", "--set", "analysis.max_evaluations=8")
    assert result["failed_by_step"] is None
    assert any("'failure' is not used" in text for text in result["warnings"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("response: g", "response: [g, R]"), "takes one response"),
        (("response: g", "failure: g < 0"), "needs a response"),
        (("1%", "95"), "For per cent, write 0.95"),
        (("[0]", "[true]"), "a level must be a finite number"),
    ],
)
def test_slips_are_refused_before_any_run(rod, cli, change, message):
    done = cli("check", rod(*AS_DISTRIBUTION, change))
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("response=max(abs(g))", "Add the step 'y = max(abs(g))'"),
        ("response=[]", "name at least one output."),
        ("unit={zz: mm}", "Choose from: R, S, k, g, cost."),
    ],
)
def test_a_slip_in_the_response_is_explained(rod, cli, change, message):
    study = rod(("method: form", "method: distribution"), add="response: g")
    assert message in " ".join(cli("check", study, "--set", change).stderr.split())
