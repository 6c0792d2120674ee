"""Calibration from a study file, and its posterior as the inputs of another study."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from failprob import InputError
from failprob.io import read_table
from failprob.study.spec._plan import load_study

# One measured sum of two standard normal inputs, with a variance of 0.25 / 4 in its mean of 1.
STUDY = """\
name: sum
variables:
  a: {dist: normal, mean: 0, std: 1, unit: mm}
  b: {dist: normal, mean: 0, std: 1}
model:
  - y = a + b
response: y
analysis: {method: calibration, noise: 0.5, measurements: {data: tests.csv}}
"""
MEAN_OF_SUM, VARIANCE_OF_SUM = 32 / 33, 2 / 33
USE = """\
library: out/posterior.yaml
variables:
  R: {dist: normal, mean: 1.6, std: 0.1}
failure: a + b > R
analysis: {method: form}
"""


@pytest.fixture
def study(rod):
    Path("tests.csv").write_text("specimen;y\nA;0,7\nB;1,3\nC;\nD;0,9\nE;1,1\n")
    Path("sum.yaml").write_text(STUDY)
    return Path("sum.yaml")


def test_a_posterior_serves_another_study_with_its_dependence(study, cli, run_json):
    done = cli("run", study, "--out", "out", "--no-track")
    assert done.exit_code == 0, done.stderr
    assert all(text in done.stdout for text in ("Prior std", "R-hat", "Noise of y"))
    result = json.loads(Path("out/result.json").read_text())
    assert (result["converged"], result["warnings"], result["noise"]) == (True, [], {"y": 0.5})
    samples = read_table("out/posterior_samples.csv").numbers(["a", "b"])
    np.testing.assert_allclose(samples.mean(axis=0), list(result["mean"].values()))
    assert "The fit to the measurements" in Path("out/report.html").read_text("utf-8")
    assert load_study("out/resolved.yaml").digest() == result["study_digest"]

    Path("use.yaml").write_text(USE)
    beta = (1.6 - MEAN_OF_SUM) / np.sqrt(VARIANCE_OF_SUM + 0.01)
    assert run_json("use.yaml")["beta"] == pytest.approx(beta, abs=0.12)
    before, file = load_study("use.yaml"), Path("out/posterior.yaml")
    assert " mm, from calibration sum" in before.distributions()["a"]
    file.write_text(file.read_text().replace("mean: 0.", "mean: 1.").replace("[]", "[Two modes.]"))
    after = load_study("use.yaml")
    assert after.digest() != before.digest()
    assert after.warnings == ("posterior.yaml: Two modes.",)
    with pytest.raises(InputError, match="gives 'a' too"):
        load_study("use.yaml", {"variables.a": {"dist": "normal", "mean": 0, "std": 1}})
    assert load_study("use.yaml", {"variables.a.mean": 7}).inputs.marginals["a"].mean == 7


def test_a_stored_posterior_opens(rod):
    Path("use.yaml").write_text(USE)
    file = Path(__file__).parents[1] / "samples" / "posterior_v1.yaml"
    study = load_study("use.yaml", {"library": str(file), "failure": "rate * start > R"})
    assert study.inputs.names == ("R", "rate", "start")
    assert study.inputs.correlation[1, 2] == pytest.approx(0.678, abs=0.001)


def test_changed_measurements_change_the_digest(study):
    before = load_study(study).digest()
    Path("tests.csv").write_text("y\n0.7\n1.4\n")
    assert load_study(study).digest() != before


def test_a_row_of_means_is_no_measurement(study):
    Path("tests.csv").write_text("specimen,y\nA,0.7\nB,1.3\nMean,1.0\n")
    loaded = load_study(study)
    assert loaded.settings.measurements == {"y": [0.7, 1.3]}
    assert "Left out as a summary" in loaded.warnings[0]


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_a_command_step_is_calibrated_and_its_runs_are_kept(study, cli, run_json):
    Path("in.tmpl").write_text("{{a}} {{b}}\n")
    step = {
        "command": ["awk", '{printf "y = %.12g", $1 + $2}', "in.txt"],
        "templates": {"in.txt": "in.tmpl"},
        "outputs": {"y": {"file": "stdout.log", "regex": r"y = (\S+)"}},
    }
    study.write_text(STUDY.replace("y = a + b", json.dumps(step)))
    result = run_json(study, "--set", "analysis.n_samples=500")
    assert result["converged"]
    assert sum(result["mean"].values()) == pytest.approx(MEAN_OF_SUM, abs=0.04)
    again = cli("run", study, "--no-track", "--set", "analysis.n_samples=500")
    assert "Solver runs: 0 new" in again.stdout


def test_a_calibration_by_hand(study, cli):
    settings = ["--set", "analysis.batch_size=3", "--set", "analysis.n_samples=500", "--json"]
    for _ in range(10):
        asked = json.loads(cli("ask", study, "--no-track", *settings).stdout)
        if asked["finished"]:
            break
        rows = [f"{p['run']},{p['a']!r},{p['b']!r},{p['a'] + p['b']!r}" for p in asked["points"]]
        Path("told.csv").write_text("\n".join(["run,a,b,y", *rows]))
        assert cli("tell", study, "told.csv").exit_code == 0
    assert asked["converged"]
    assert sum(asked["mean"].values()) == pytest.approx(MEAN_OF_SUM, abs=0.04)


def test_a_history_beside_a_number(study, run_json):
    Path("ramp.py").write_text("def f(a):\n    return [a, 2 * a, 3 * a]\n")
    changes = {
        "model": [{"python": "ramp.py:f", "inputs": ["a"], "outputs": ["T"]}, "y = b"],
        "response": ["T", "y"],
        "analysis.measurements": {"y": [0.9, 1.1], "T": [0.5, None, 1.5]},
        "analysis.noise": {"T": 0.1, "y": 0.2},
    }
    result = run_json(study, *(f"--set={key}={json.dumps(v)}" for key, v in changes.items()))
    for name, (precision, mean) in {"a": (1001, 500 / 1001), "b": (51, 50 / 51)}.items():
        exact = stats.norm(mean, precision**-0.5).interval(0.95)
        assert result["interval"][name] == pytest.approx(exact, abs=0.2 * precision**-0.5)
    assert result["fit"]["T"]["steps"] == [0, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("analysis.measurements=null", "'measurements' is missing"),
        ("analysis.measurements=[1, x]", "measurements.1: a measurement must be a finite number"),
        ("analysis.measurements={z: [1]}", "'z' is not named in 'response'"),
        ("analysis.measurements.column=Y2", "there is no column 'Y2'"),
        ("analysis.measurements.colum=y", "Did you mean 'column'"),
        ("analysis.measurements.data=absent.csv", "cannot be read"),
        ("analysis.calibrate=[c]", "input to calibrate 'c'"),
        ("analysis.noise=-1", "noise must be above 0"),
        ("response=null", "calibration needs a response"),
    ],
)
def test_slips_are_named(study, cli, change, message):
    done = cli("check", study, "--set", change)
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())
