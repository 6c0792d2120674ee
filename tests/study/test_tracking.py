import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import failprob
from failprob.study.tracking import track
from failprob.study.tracking._store import Record, local_uri


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    """Make the tables once, over the remains of a process that was killed while making them."""
    folder = tmp_path_factory.mktemp("store") / ".failprob"
    folder.mkdir()
    (folder / "mlflow.db").write_text("half a database")
    (folder / "unfinished").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder.parent)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        assert track("first", Record(name="first")).warnings == ()
    return folder


@pytest.fixture
def client(rod, empty_store):
    from mlflow import MlflowClient

    shutil.copytree(empty_store, ".failprob")
    return MlflowClient(local_uri())


def runs_of(client, name):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id])


def test_a_run_is_logged_with_its_curve_and_files(rod, run_json, client):
    result = run_json(rod(("form", "importance")), "--seed", 5, track=True)
    [run] = runs_of(client, "rod")
    assert run.info.status == "FINISHED"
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


LOAD = """
import json, sys, mlflow, pandas
mlflow.set_tracking_uri(sys.argv[1])
table = pandas.DataFrame(json.loads(sys.argv[2]))
models = [mlflow.pyfunc.load_model(f"runs:/{run}/model") for run in sys.argv[3:]]
print(json.dumps([[m.metadata.signature.inputs.input_names(), m.predict(table).tolist()]
                  for m in models]))
"""


def test_logged_models_predict_the_same_in_a_new_process(rod, run_json, client, monkeypatch):
    X = np.random.default_rng(0).normal([300, 100], [40, 40], size=(40, 2))
    y = X[:, 0] - 2 * X[:, 1]
    models = [
        make_pipeline(failprob.SobolScreener(), failprob.GPRegressor()).fit(X, y),
        failprob.LimitStateClassifier(threshold=0.0, C=10, gamma=0.5).fit(X, y),
    ]
    ids = [track("m", Record(name="m", model=m, model_input=("RS", X[:3]))).run_id for m in models]
    assert not [w for w in run_json(rod(("form", "rsm")), track=True)["warnings"] if "MLflow" in w]
    ids.append(runs_of(client, "rod")[0].info.run_id)
    swapped = json.dumps({"S": X[:, 1].tolist(), "R": X[:, 0].tolist()})
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    output = subprocess.check_output([sys.executable, "-c", LOAD, local_uri(), swapped, *ids])
    expected = [*(model.predict(X) for model in models), y]
    for (names, predicted), values in zip(json.loads(output), expected, strict=True):
        assert names == ["R", "S"]
        np.testing.assert_allclose(predicted, values, atol=1e-8)
