"""Random fields in study files."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from failprob.io import read_table, write_table
from failprob.study import load_study
from failprob.study.methods import Context
from failprob.study.run._problem import build_problem, open_model
from failprob.ui._examples import examples_folder

DEGRADING = examples_folder() / "degrading_resistance.yaml"
BEAM = """\
variables:
  R: {dist: normal, mean: 3, std: 0.5}
  q: {dist: normal, mean: 0, std: 1, field: {grid: [0, 4, 5], length: 3}}
model:
  - load = sum(q * q_x) / 10
failure: load >= R
analysis: {method: form}
"""
X = np.arange(5.0)
BETA = 3 / np.sqrt(0.25 + X @ np.exp(-(((X[:, None] - X) / 3) ** 2)) @ X / 100)


@pytest.fixture
def beam(rod):
    def write(old="", new=""):
        assert old in BEAM
        Path("beam.yaml").write_text(BEAM.replace(old, new))
        return "beam.yaml"

    return write


def first_passage(years, n=100_000):
    """Sample given failure in one year, and count each path once (Owen, Maximov and Chertkov)."""
    t, rng = np.arange(years + 1.0), np.random.default_rng(0)
    covariance, limits = 0.09 + 0.25 * np.exp(-(((t[:, None] - t) / 10) ** 2)), 2 - 0.01 * t
    each = stats.norm.sf(limits, scale=0.34**0.5)
    year = rng.choice(len(t), n, p=each / each.sum())
    paths = rng.multivariate_normal(0 * t, covariance, n, method="eigh")
    beyond = stats.norm.isf(rng.random(n) * each[year], scale=0.34**0.5)
    paths += covariance[year] / 0.34 * (beyond - paths[np.arange(n), year])[:, None]
    return each.sum() * np.mean(1 / (paths >= limits - 1e-9).sum(axis=1))


@pytest.mark.parametrize("years", [0, 10, 25, 50])
def test_the_degrading_resistance(rod, run_json, years):
    result = run_json(DEGRADING, "--set", f"variables.S.field.grid=[0, {years}, {years + 1}]")
    assert result["converged"]
    assert result["pf"] == pytest.approx(first_passage(years), rel=0.05)
    assert list(result["importance"]) == ["R", "S"]
    assert result["fields"]["S"]["kept_variance"] >= 0.999


def test_where_egra_does_not_converge_on_formulas_the_method_that_fits_is_named(rod, run_json):
    changes = ["analysis={method: egra, max_evaluations: 12}", "variables.S.field.grid=[0, 10, 11]"]
    result = run_json(DEGRADING, *(f"--set={change}" for change in changes))
    assert (result["method"], result["converged"], result["n_evaluations"]) == ("egra", False, 12)
    assert "`method: importance`" in result["warnings"][-1]


def test_conditions_joined_by_and_are_not_split_into_modes():
    for word, split in (("and", False), ("or", True)):
        study = load_study(DEGRADING, {"failure": f"S >= R {word} t >= 10"})
        with open_model(study.chain, study.spec.execution, None) as model:
            problem = build_problem(study, model, Context(seed=0, study_dir=Path()))
            assert (problem.modes() is not None) == split


STEPS = {
    "formula": "load = sum(q * q_x) / 10",
    "python": "{python: 'beam.py:load', outputs: [load]}",
    "vectorized": "{python: 'beam.py:load', outputs: [load], vectorized: true}",
}


@pytest.mark.parametrize("kind", STEPS)
def test_a_step_gets_the_series(beam, run_json, kind):
    Path("beam.py").write_text("def load(q, q_x):\n    return (q * q_x).sum(axis=-1) / 10\n")
    result = run_json(beam(STEPS["formula"], STEPS[kind]), "--out", "out")
    assert result["beta"] == pytest.approx(BETA, rel=2e-3)
    point = result["design_point"]
    assert X @ point["q"] / 10 == pytest.approx(point["R"], rel=1e-3)
    assert list(read_table("out/runs.csv").names) == ["R", *(f"q[{k}]" for k in range(5)), "load"]
    assert "terms keep 99.9" in Path("out/report.html").read_text("utf-8")


def test_the_place_that_governs_a_series_made_from_a_field(beam, run_json):
    result = run_json(beam("sum(q * q_x) / 10", "q - 5 * abs(q_x - 3)"))
    assert result["beta"] == pytest.approx(3 / np.sqrt(1.25), rel=1e-3)
    assert [place["place"] for place in result["places"]] == [4]


def test_a_field_beside_an_input_that_is_fitted_to_data(rod, run_json):
    fitted = "variables.R={data: [4.7, 4.8, 4.9, 5, 5, 5.1, 5.2, 5.3, 4.5, 5.5], dist: normal}"
    changes = [fitted, "variables.S.field.grid=[0, 10, 11]", "analysis.target_cov=0.05"]
    result = run_json(DEGRADING, *(f"--set={change}" for change in changes))
    assert result["pf_data_range"][0] < result["pf_best_fit"] < result["pf"]
    assert result["pf_best_fit"] == pytest.approx(first_passage(10), rel=0.25)


def test_a_template_gets_the_series(beam, cli):
    Path("deck.tmpl").write_text("{{q_x:.1f}}|{{q}}")
    script = "print('n=', len(open('deck').read().split('|')[1].split()), open('deck').read())"
    step = {
        "command": [sys.executable, "-c", script],
        "templates": {"deck": "deck.tmpl"},
        "outputs": {"load": {"regex": r"n= (\d+) 0.0 1.0 2.0 3.0 4.0\|"}},
    }
    done = cli("check", beam(STEPS["formula"], json.dumps(step)), "--json")
    checked = json.loads(done.stdout)
    assert (checked["outputs"], checked["means"]) == ({"load": 5}, {"R": 3, "q": 0})
    assert checked["fields"]["q"]["n_points"] == 5


def test_a_study_by_hand(beam, cli):
    study = beam(STEPS["formula"], "{by_hand: mine, inputs: [q], outputs: [load]}")
    columns = [f"q[{k}]" for k in range(5)]
    for _ in range(20):
        done = cli("ask", study, "--table", "asked.csv", "--json", "--no-track")
        if "beta" in (answer := json.loads(done.stdout)):
            break
        asked = read_table("asked.csv").numbers(["run", *columns])
        rows = np.column_stack([asked.round(3), asked[:, 1:] @ X / 10]).tolist()
        write_table(Path("told.csv"), ["run", *columns, "load"], rows)
        assert cli("tell", study, "told.csv").exit_code == 0
    assert answer["beta"] == pytest.approx(BETA, rel=2e-3)


def test_a_mesh_from_a_table(beam, run_json):
    points = np.random.default_rng(0).random((300, 2))
    write_table(Path("mesh.csv"), ["x", "y"], points.tolist())
    study = beam("grid: [0, 4, 5]", "table: mesh.csv, columns: [x, y]")
    result = run_json(study, "--out", "out")
    weights = points[:, 0] / 10
    variance = weights @ np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 9) @ weights
    assert result["beta"] == pytest.approx(3 / np.sqrt(0.25 + variance), rel=2e-3)
    assert list(read_table("out/runs.csv").names[:5]) == ["R", "q.min", "q.mean", "q.max", "q.1"]
    assert load_study("out/resolved.yaml").digest() == result["study_digest"]
    write_table(Path("mesh.csv"), ["x", "y"], (2 * points).tolist())
    assert load_study(study).digest() != result["study_digest"]


def test_a_short_expansion_gets_a_warning(beam):
    (warning,) = load_study(beam("length: 3", "length: 3, terms: 2")).warnings
    assert "2 terms keep" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length: 3", "lenght: 3", "Did you mean 'length'"),
        ("sum(q * q_x)", "q[2]", "A series takes no index"),
        (
            "model:\n  - load = sum(q * q_x) / 10\nfailure: load",
            "failure: q + t",
            "'coordinates: NAME'",
        ),
        ("field:", "feild:", "Did you mean 'field'"),
        ("{grid: [0, 4, 5], length: 3}", "true", "keys with values"),
        ("grid: [0, 4, 5], ", "", "give one of grid"),
        ("grid: [0, 4, 5]", "table: none.csv, columns: x", "none.csv"),
        ("length: 3", "length: 3, coordinates: R", "'R' already has another value"),
        ("length: 3", "length: 3, coordinates: [x, y]", "one for each axis"),
        ("std: 1,", "std: 1, present: 0.5,", "continuous distribution"),
        ("mean: 0, std: 1,", "data: [1, 2, 4, 3, 2, 5],", "cannot be fitted"),
        ("model:", "constants: {q_x: 1}\nmodel:", "a field's coordinate"),
        ("model:", "correlation: [[R, q, 0.5]]\nmodel:", "'q' is a field"),
        ("analysis: {method: form}", "response: load\nanalysis: {method: fast}", "Use 'sobol'"),
    ],
)
def test_slips(beam, cli, old, new, message):
    done = cli("check", beam(old, new))
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())
