import json
import socket
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import failprob
from failprob.study.tracking import track
from failprob.study.tracking._store import Record, local_uri


@pytest.fixture
def client(rod, store):
    from mlflow import MlflowClient

    return MlflowClient(local_uri())


def runs_of(client, name):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id])


def test_a_run_is_logged_with_its_curve_and_files(rod, run_json, client):
    result = run_json(rod(("form", "importance")), "--seed", 5, track=True)
    [run] = runs_of(client, "rod")
    assert run.info.status == "FINISHED"
    assert run.info.run_name == f"Pf {result['pf']:.4f} (importance, seed 5)"
    wanted = {"seed": "5", "method": "importance", "variables.R": "normal(mean=300, std=40)"}
    assert run.data.params.items() > wanted.items()
    assert run.data.tags["version.failprob"] == failprob.__version__
    assert run.data.tags["version.numpy"] == np.__version__
    assert (run.data.metrics["pf"], run.data.metrics["beta"]) == (result["pf"], result["beta"])
    curve = {point.step: point.value for point in client.get_metric_history(run.info.run_id, "pf")}
    assert curve == {entry["n_evaluations"]: entry["pf"] for entry in result["history"]}
    files = {item.path for item in client.list_artifacts(run.info.run_id)}
    assert files == {"resolved.yaml", "result.json", "runs.csv", "report.html"}
    assert {path.name for path in Path().iterdir()} == {"rod.yaml", "runs", ".failprob"}


def test_a_sweep_is_nested_runs(rod, run_json, client):
    result = run_json(rod(add="sweep: {constants.k: [1, 2]}"), track=True)
    runs = {run.info.run_name: run for run in runs_of(client, "rod")}
    parent = runs.pop("sweep of constants.k")
    assert {run.data.tags["mlflow.parentRunId"] for run in runs.values()} == {parent.info.run_id}
    assert runs["constants.k=2"].data.metrics["pf"] == result["cases"][1]["pf"]
    assert parent.data.metrics["pf_min"] == result["cases"][0]["pf"]


def test_awkward_names_and_values_are_logged(client):
    metrics = [(step, {"T[3]/../x": step, "beta": np.inf, "cov": np.nan}) for step in range(1500)]
    params = {"long": "x" * 9000, "many": dict.fromkeys(map(str, range(150)), 1)}
    tracked = track("odd", Record(name="odd", params=params, metrics=metrics))
    data = client.get_run(tracked.run_id).data
    assert data.metrics == {"T_3_/_./x": 1499}
    assert len(data.params) == 151


def test_the_named_store_is_used(rod, run_json, client, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", local_uri())
    path = rod().resolve()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    run_json(path, track=True)
    assert len(runs_of(client, "rod")) == 1
    assert not Path(".failprob").exists()


@pytest.mark.parametrize("fault", ["server down", "damaged store", "unknown scheme"])
def test_a_tracking_fault_costs_only_a_warning(rod, run_json, monkeypatch, fault):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # Ours, and not listening.
        Path(".failprob").mkdir()
        Path(".failprob/mlflow.db").write_text("not a database, but someone's file")
        uris = {"server down": "http://{}:{}".format(*reserved.getsockname()), "damaged store": ""}
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uris.get(fault, "nonsense://store"))
        result = run_json(rod(), "--out", "o", track=True)
    assert "MLflow tracking failed" in result["warnings"][-1]
    assert ("no answer from" in result["warnings"][-1]) == (fault == "server down")
    assert json.loads(Path("o/result.json").read_text())["beta"] == pytest.approx(2)
    assert Path(".failprob/mlflow.db").read_text().startswith("not a database")


@pytest.mark.filterwarnings("ignore:.*Any type hint is inferred")  # MLflow, of its own code
def test_a_studys_model_takes_its_inputs_by_name(rod, run_json, client, monkeypatch):
    from mlflow import pyfunc

    assert not [w for w in run_json(rod(("form", "rsm")), track=True)["warnings"] if "MLflow" in w]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", local_uri())
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow adds the model's code to it.
    model = pyfunc.load_model(f"runs:/{runs_of(client, 'rod')[0].info.run_id}/model")
    assert model.metadata.signature.inputs.input_names() == ["R", "S"]
    predicted = model.predict(pd.DataFrame({"S": [100.0, 130.0], "R": [300.0, 250.0]}))
    np.testing.assert_allclose(predicted, [100, -10], atol=1e-8)


def test_runs_are_listed_newest_first(rod, run_json, cli, client):
    first = run_json(rod(("form", "importance"), add="target: {beta: 1}"), "--seed", 5, track=True)
    indices = ("form", "sobol"), ("failure: g <= 0", "response: g"), ("name: rod", "name: parts")
    run_json(rod(*indices), track=True)
    run_json(rod(add="sweep: {constants.k: [1, 2]}"), track=True)
    client.create_run(client.get_experiment_by_name("rod").experiment_id)  # Not one of ours.

    def listed(*arguments):
        return json.loads(cli("runs", "--json", *arguments).stdout)

    [row] = listed("rod", "--method", "importance")["runs"]
    assert row.items() > {key: first[key] for key in ("pf", "pf_interval", "n_evaluations")}.items()
    assert (row["verdict"], row["converged"], row["seed"]) == ("meets", True, 5)
    assert Path(row["folder"], "result.json").exists()
    assert listed("parts")["runs"][0]["answer"].startswith("R matters most: total 0.6")
    rows = listed("rod")["runs"]
    assert [rows[0]["case"], rows[-1]["method"], len(rows)] == ["constants.k=2", "importance", 4]
    assert listed("rod", "-n", 2) == {"runs": rows[:2], "more": True}
    assert not listed("rod", "-n", 4)["more"]

    lines = cli("runs", "rod", "--limit", 0).stdout.splitlines()
    low, high = first["pf_interval"]
    shown = f"Pf {first['pf']:.4f} {low:.4f} to {high:.4f} {first['n_evaluations']:,} meets yes"
    assert " ".join(lines[-1].split()).endswith(f"rod importance, seed 5 {shown}")
    assert len(lines) == 5
    wrong = cli("runs", "rood")
    assert (wrong.exit_code, "Did you mean 'rod'" in wrong.stderr) == (2, True)


def test_a_run_of_an_earlier_release_is_listed_and_its_name_stays_text(cli, client):
    name = "[bold]it's[/] 100% `x` \x1b[2J"
    track(name, Record(name="old", params={"method": "form"}, metrics=[(7, {"pf": 2e-9})]))
    [_, line] = cli("runs", name).stdout.splitlines()
    assert " ".join(line.split()).endswith("[bold]it's[/] 100% `x` ?[2J form Pf 2.00e-09 none")


@pytest.mark.parametrize("uri", ["", "sqlite:///a/none.db", "sqlite:///empty.db", "mlruns"])
def test_listing_creates_no_store(rod, cli, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    Path("empty.db").touch()
    done = cli("runs")
    assert (done.exit_code, done.stdout[:19]) == (0, "No runs are tracked")
    assert json.loads(cli("runs", "--json").stdout)["runs"] == []
    assert [(path.name, path.stat().st_size) for path in Path().iterdir()] == [("empty.db", 0)]


def test_a_damaged_store_gives_a_message(rod, cli):
    Path(".failprob").mkdir()
    Path(".failprob/mlflow.db").write_text("not a database" * 100)
    done = cli("runs")
    assert (done.exit_code, ".failprob could not be read" in done.stderr) == (1, True)
