"""`failprob sensitivity`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from failprob.ui._cli import build_app


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 2)), columns=["a", "b"])
    frame["y"] = 2 * frame["a"] + frame["b"]
    frame.to_csv("runs.csv", index=False)
    return frame


def invoke(*words):
    return CliRunner().invoke(build_app(), ["sensitivity", *words])


def answer(*words):
    done = invoke(*words, "--json", "--no-track", "--estimator", "isk")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_json_and_report():
    data = answer("runs.csv")
    assert data["first_order"] == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.05)
    assert data["total"] == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.05)
    assert (data["n_evaluations"], data["warnings"]) == (1000, [])
    assert "Which inputs drive y" in Path(data["report"]).read_text(encoding="utf-8")


def test_a_spreadsheet_export_with_run_numbers_reads_the_same(table):
    table.to_csv("export.csv", sep=";", decimal=",", encoding="utf-16", index_label="run")
    data = answer("export.csv")
    assert data["total"] == pytest.approx(answer("runs.csv")["total"])
    assert "run number" in str(data["warnings"])


def test_a_series_with_groups_and_intermediates(table):
    for t in range(4):
        table[f"e_{t}"] = t * table["b"]
    for t in range(4):
        table[f"T_{t}"] = 300 + t * table["a"] + t * table[f"e_{t}"]
    table.to_csv("series.csv", index=False)
    options = ["--response", "T_*", "--group", "all=a,b", "--intermediate", "error=e_*"]
    data = answer("series.csv", *options, "--intermediate", "y")
    assert list(data["total"]) == ["a", "b", "all", "error", "y"]
    assert data["outputs"] == ["T_0", "T_1", "T_2", "T_3"]
    assert data["first_order"]["error"][0] is None
    assert data["first_order"]["error"][1:] == pytest.approx([0.5, 0.8, 0.9], abs=0.05)


def test_names_stay_text(table):
    table.columns = ["<script>x</script>", "[bold]b", "=1+1"]
    table.to_csv("odd.csv", index=False)
    done = invoke("odd.csv", "--no-track", "--estimator", "isk", "--out", "page.html")
    assert "[bold]b" in done.stdout
    assert "<script>x" not in Path("page.html").read_text(encoding="utf-8")


def test_indices_reach_mlflow(tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path / 'store.db'}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    data = json.loads(invoke("runs.csv", "--json", "--estimator", "isk").stdout)
    from mlflow import MlflowClient

    metrics = MlflowClient(uri).get_run(data["run_id"]).data.metrics
    assert metrics["total.a"] == pytest.approx(data["total"]["a"])
    assert metrics["first_order_upper.b"] == pytest.approx(data["first_order_interval"]["b"][1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["short.csv"], "short.csv: 'kernel' needs at least 20"),
        (["runs.csv", "--estimator", "isc"], "Did you mean 'isk'"),
        (["runs.csv", "--group", "a,b"], "NAME=COLUMNS"),
        (["runs.csv", "--group", "g=a,c"], "'c'"),
        (["runs.csv", "--out", "short.csv"], "HTML report"),
    ],
)
def test_bad_input_exits_with_2(table, words, message):
    table[:5].to_csv("short.csv", index=False)
    done = invoke(*words, "--no-track")
    assert done.exit_code == 2
    assert message in done.stderr
