import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from typer.testing import CliRunner

from failprob import load_model
from failprob.study.tracking._store import local_uri
from failprob.ui._cli import build_app

X = np.random.default_rng(0).uniform([0, 10], [1, 20], (30, 2))
RUNS = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": X[:, 0] ** 2 + 0.1 * X[:, 1]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)


def call(line, status=0):
    result = CliRunner().invoke(build_app(), line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def answer(line):
    return json.loads(call(f"{line} --json").stdout)


def test_a_design_is_latin_repeatable_and_doubles():
    call("design a=0:1 b=-20:-10 -n 8 --seed 3 --reduce-correlation --out d.csv")
    assert call("design a=0:1 b=-20:-10 -n 8 --seed 3 --reduce-correlation").stdout == (
        Path("d.csv").read_text()
    )
    call("design --augment d.design.json --out more.tsv")
    first, both = pd.read_csv("d.csv"), pd.read_csv("more.tsv", sep="\t")
    pd.testing.assert_frame_equal(both[:8], first)
    assert (np.histogram(both["b"], 16, (-20, -10))[0] == 1).all()
    stages = json.loads(Path("more.design.json").read_text())["stages"]
    assert stages[1] == {"n_samples": 16, "seed": 3, "iterations": 100, "reduce_correlation": True}


def test_a_design_spans_the_variables_of_a_study():
    Path("s.yaml").write_text(
        "name: s\nvariables:\n  R: {dist: normal, mean: 10, std: 2}\n"
        "  d: {dist: uniform, lower: 2, upper: 3}\nmodel: [g = R - d]\nfailure: g <= 0\n"
    )
    assert answer("design s.yaml -n 5")["variables"] == [
        {"name": "R", "lower": 4, "upper": 16},
        {"name": "d", "lower": 2, "upper": 3},
    ]


def test_fit_then_predict_by_name_with_a_warning_on_extrapolation():
    fitted = answer("fit runs.csv --out models/m.fpm --no-track")
    assert (fitted["inputs"], fitted["response"], fitted["n_samples"]) == (["a", "b"], "y", 30)
    assert fitted["cv_r2"] > 0.9999
    Path("new.csv").write_text("case;b;a\nfirst;15;0,5\nfar;15;3\n")
    result = call("predict models/m.fpm new.csv")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table["case"]) == ["first", "far"]
    assert table["y_predicted"][0] == pytest.approx(1.75, abs=1e-3)
    assert table["y_std"][1] > table["y_std"][0]
    assert list(table["extrapolated"]) == [0, 1]
    assert re.search(r"Extrapolation: 1 of 2 rows.*row 3.*\(a: ", result.stderr)


def test_a_plane_has_the_known_indices_and_cross_validation():
    fitted = answer("fit runs.csv --model polynomial --degree 1 --no-track")
    shares = (LinearRegression().fit(X, RUNS.y).coef_ * np.ptp(X, axis=0)) ** 2
    assert list(fitted["total"].values()) == pytest.approx(shares / shares.sum(), abs=0.01)
    left_out = cross_val_predict(LinearRegression(), X, RUNS.y, cv=LeaveOneOut())
    assert fitted["cv_r2"] == pytest.approx(1 - np.mean((RUNS.y - left_out) ** 2) / np.var(RUNS.y))


def test_every_gp_option_reaches_the_model_and_the_summary_is_complete():
    options = "--trend linear --kernel matern52 --noise 0.01 --optimizer global --no-bounds"
    text = call(f"fit runs.csv {options} --length-scales 2,30 --no-track").stdout
    assert load_model("runs.fpm").estimator.get_params() == {
        "trend": "linear",
        "kernel": "matern52",
        "noise": 0.01,
        "optimizer": "global",
        "bounds": False,
        "length_scales": [2, 30],
    }
    for words in ("Fit R2", "validation R2", "condition number", "Log likelihood", "Total index"):
        assert words in text
    assert re.search(r"Noise std +0.01\b", text)


def test_a_table_without_a_header_is_matched_by_position():
    call("fit runs.csv --no-track")
    Path("new.txt").write_text("0.5 15\n")
    predicted = answer("predict runs.fpm new.txt")
    assert predicted["predictions"] == pytest.approx([1.75], abs=1e-3)
    assert "no header" in predicted["warnings"][0]


@pytest.mark.parametrize("rows", [2, 3, 30])
@pytest.mark.parametrize("model", ["gp", "polynomial"])
def test_degenerate_tables_fit_with_warnings(rows, model):
    RUNS[:rows].assign(b=5.0, y=7.0).to_csv("runs.csv", index=False)
    warnings = answer(f"fit runs.csv --model {model} --no-track")["warnings"]
    assert sum("one value in every row" in warning for warning in warnings) == 2
    assert answer("predict runs.fpm runs.csv")["predictions"] == pytest.approx([7] * rows)


def test_hostile_names_stay_text():
    RUNS.set_axis(["<script>x", "=1+1", "[red]y"], axis=1).to_csv("runs.csv", index=False)
    assert "[red]y" in call("fit runs.csv --no-track").stdout
    report = Path("runs.report.html").read_text()
    assert "<script>x" not in report
    assert "<td>&lt;script&gt;x</td>" in report
    call("predict runs.fpm runs.csv --out p.csv")
    assert Path("p.csv").read_text().startswith("<script>x,'=1+1,")
    assert answer("predict runs.fpm p.csv") == answer("predict runs.fpm runs.csv")


def test_a_fit_is_tracked(store, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    fitted = answer("fit runs.csv")
    from mlflow import MlflowClient  # only now, when its usage statistics are switched off

    client = MlflowClient(local_uri())
    run = client.get_run(fitted["run_id"])
    assert run.data.metrics["cv_r2"] == fitted["cv_r2"]
    assert run.data.metrics["total.a"] == fitted["total"]["a"]
    files = {file.path for file in client.list_artifacts(fitted["run_id"])}
    assert files == {"runs.fpm", "runs.report.html"}


def test_too_many_rows_for_a_gp_are_refused_with_alternatives():
    pd.concat([RUNS] * 334).to_csv("runs.csv", index=False)
    assert re.search("at most 10,000 rows.*--model polynomial", call("fit runs.csv", 2).stderr)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design", "Name variables"),
        ("design a=1:0", "Variable 'a'.*lower one first"),
        ("design a=0:1 a=0:2", "name of its own"),
        ("design a=0:1 b", "NAME=LOWER:UPPER"),
        ("design a=0:1 -n 1", "2 to 10,000"),
        ("design a=0:1 --out runs.csv", "exists"),
        ("design --augment runs.csv", "runs.design.json: cannot be read"),
        ("fit absent.csv", "absent.csv: cannot be read"),
        ("fit runs.csv --out runs.csv", "would be overwritten"),
        ("fit runs.csv --out .", "is a folder"),
        ("fit runs.csv --response yy", "Did you mean 'y'"),
        ("fit runs.csv --response a,y", "one response"),
        ("fit runs.csv --degree 1", "belongs to the model 'polynomial'"),
        ("fit runs.csv --noise lots", "--noise"),
        ("fit runs.csv --trend liner", "Did you mean 'linear'"),
        ("predict runs.csv runs.csv", "not a failprob model file"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(line, message):
    before = Path("runs.csv").read_bytes()
    assert re.search(message, call(line, 2).stderr)
    assert Path("runs.csv").read_bytes() == before
