"""Discrete inputs in study files."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from failprob.io import read_table

STUDY = """\
variables:
  n: {dist: discrete, values: [0.3, 0.4, 0.6], probabilities: [0.01, 0.19, 0.8]}
  S: {dist: normal, mean: 0.25, std: 0.04, present: 50%}
model:
  - g = n - S
failure: g <= 0
"""
PF = 0.5 * np.array([0.01, 0.19, 0.8]) @ ndtr((0.25 - np.array([0.3, 0.4, 0.6])) / 0.04)


@pytest.fixture
def study(rod):
    Path("joint.yaml").write_text(STUDY)
    return "joint.yaml"


def test_check_runs_at_allowed_values(study, cli):
    assert json.loads(cli("check", study, "--json").stdout)["outputs"] == {"g": 0.6 - 0.25}
    assert "the discrete inputs are n = 0.6, S = 0.25" in cli("check", study).stdout


@pytest.mark.parametrize(
    "analysis",
    [
        "{method: egra}",
        "{method: rsm_gp, trend: linear, sampling: importance, n_samples: 20000, bounds: 4}",
        "{method: rsm, design: box, sampling: importance, bounds: 4, max_evaluations: 90}",
    ],
)
def test_methods_on_a_surrogate(study, run_json, analysis):
    result = run_json(study, "--set", f"analysis={analysis}", "--out", "out")
    assert result["converged"], result["warnings"]
    assert result["pf"] == pytest.approx(PF, rel=0.06)
    assert set(read_table("out/runs.csv").values("n")) == {0.3, 0.4, 0.6}


@pytest.mark.parametrize(
    "analysis", ["{method: form}", "{method: rsm}", "{method: rsm_gp, sampling: amv}"]
)
def test_check_refuses_a_method_that_needs_smoothness(study, cli, analysis):
    done = cli("check", study, "--set", f"analysis={analysis}")
    assert done.exit_code == 2
    assert "'n' is discrete" in " ".join(done.stderr.split())


def test_a_design_of_ranges_is_refused(study, cli):
    assert "failprob ask" in " ".join(cli("design", study, "-n", 5).stderr.split())


def test_a_table_to_run_by_hand_has_allowed_values_once(study, cli):
    changes = ["variables.S={dist: scipy.bernoulli, p: 0.1}", "analysis.method=monte_carlo"]
    done = cli("ask", study, "--table", "asked.csv", *(f"--set={change}" for change in changes))
    assert done.exit_code == 0, done.stderr
    rows = [tuple(row) for row in read_table("asked.csv").numbers(["n", "S"])]
    assert len(rows) == len(set(rows))
    assert set(rows) <= {(n, S) for n in (0.3, 0.4, 0.6) for S in (0, 1)}
