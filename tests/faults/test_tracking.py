"""Tracking goes on after a project moves, and a logged model loads wherever it is taken."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, packages_distributions, requires
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import failprob
from failprob.pipelines import fitted_surrogate
from failprob.study import Record, local_uri, track

pytestmark = pytest.mark.filterwarnings("ignore:.*Any type hint is inferred")  # MLflow's own code

X = np.random.default_rng(0).normal([3e9, 100], [4e8, 40], size=(40, 2)).round()
Y = X[:, 0] / 1e7 - 2 * X[:, 1] - 100
TABLE = pd.DataFrame({"S": X[:, 1], "R": X[:, 0]}).astype("int64")
MODELS = {
    "gp": make_pipeline(failprob.SobolScreener(), failprob.GPRegressor()),
    "polynomial": failprob.PolynomialSurface(),
    "classifier": failprob.LimitStateClassifier(threshold=0.0, C=10, gamma=0.5),
    "ridge": Ridge(solver="svd"),
}


def log(experiment="rod", model=None):
    """Track a run with one file, and return its id."""
    Path("note.txt").write_text("kept")
    record = Record(name="run", files=[Path("note.txt")], model=model, model_input=("RS", X[:3]))
    tracked = track(experiment, record)
    assert tracked.warnings == ()
    return tracked.run_id


def connect(uri=None):
    from mlflow import MlflowClient

    return MlflowClient(uri or local_uri(), registry_uri=uri or local_uri())


def note_of(client, run):
    return Path(client.download_artifacts(run, "note.txt", "."))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Give a project with a run of each model, the runs' ids and the models' folders."""
    project = tmp_path_factory.mktemp("first") / "first é"
    project.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project)
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
            patch.delenv(name, raising=False)
        runs = {name: log(model=model.fit(X, Y)) for name, model in MODELS.items()}
        folders = {name: model_folder(run) for name, run in runs.items()}
        connect().create_registered_model("best")
        connect().create_model_version("best", folders["polynomial"].as_uri())
        yield project, runs, folders


def model_folder(run):
    [output] = connect().get_run(run).outputs.model_outputs
    return Path.cwd() / ".failprob" / "artifacts" / "models" / output.model_id / "artifacts"


@pytest.fixture
def project(first, tmp_path, monkeypatch):
    """Work in a copy of the first project."""
    monkeypatch.chdir(shutil.copytree(first[0], tmp_path / "project"))
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow adds a model's code to it.
    return Path.cwd()


def load(uri, flavour="pyfunc"):
    return import_module(f"mlflow.{flavour}").load_model(str(uri))


@pytest.mark.parametrize("place", ["renamed", "deep/50% load #2 (é)", "mlruns/in"])
def test_a_moved_project_keeps_its_runs_and_models(first, project, tmp_path, monkeypatch, place):
    before = log()
    monkeypatch.chdir(tmp_path)
    os.renames(project, place)
    monkeypatch.chdir(place)
    after = log()
    log("Default")
    uri = local_uri()
    monkeypatch.chdir(tmp_path)
    for run in (first[1]["gp"], before, after):
        assert note_of(connect(uri), run).read_text() == "kept"
    assert not project.exists()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    for address in (f"runs:/{first[1]['polynomial']}/model", "models:/best/1"):
        np.testing.assert_allclose(load(address).predict(TABLE), Y, atol=1e-6)


def test_a_copy_neither_writes_to_the_original_nor_points_at_it(first, project):
    before = contents(first[0])
    log(model=MODELS["ridge"])
    log("Default")
    assert contents(first[0]) == before
    with closing(sqlite3.connect(".failprob/mlflow.db")) as database:
        assert first[0].parent.name not in "".join(database.iterdump())


def test_files_that_were_left_behind_still_open(first, project):
    run = first[1]["gp"]
    shutil.rmtree(project / ".failprob" / "artifacts" / run)
    log()
    assert [item.path for item in connect().list_artifacts(run)] == ["note.txt"]


def test_a_named_store_follows_its_project_and_leaves_others_alone(project, tmp_path, monkeypatch):
    shutil.move(".failprob/mlflow.db", "mlflow.db")
    (tmp_path / "other").mkdir()
    other = connect(f"sqlite:///{project}/mlflow.db").create_experiment(
        "other", str(tmp_path / "other" / "mlruns" / "7")
    )
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db")
    run = log("named")
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(project.rename("renamed"))
    log("named")
    assert not project.exists()
    client = connect(f"sqlite:///{Path.cwd()}/mlflow.db")
    assert [item.path for item in client.list_artifacts(run)] == ["note.txt"]
    assert Path(client.get_experiment(other).artifact_location).is_relative_to(tmp_path / "other")


def test_a_deleted_experiment_stays_deleted_and_its_name_is_used_again(project):
    client, deleted = connect(), []
    for _ in range(2):
        deleted.append(client.get_experiment_by_name("rod").experiment_id)
        client.delete_experiment(deleted[-1])
        runs = {log(), log()}
        new = client.get_experiment_by_name("rod").experiment_id
        assert {run.info.run_id for run in client.search_runs([new, *deleted])} == runs
    client.restore_experiment(deleted[0])
    assert len(client.search_runs(deleted[:1])) == len(MODELS)


def test_a_store_that_will_not_free_the_name_gets_another(project, monkeypatch):
    from mlflow.exceptions import MlflowException

    def refuse(*arguments):
        raise MlflowException("Permission denied")

    client = connect()
    client.delete_experiment(client.get_experiment_by_name("rod").experiment_id)
    monkeypatch.setattr(type(client), "restore_experiment", refuse)
    [used] = {client.get_run(log()).info.experiment_id for _ in range(2)}
    assert client.get_experiment(used).name == "rod (new)"


def listed(folder):
    return [Requirement(line) for line in (folder / "requirements.txt").read_text().splitlines()]


def installed_by(requirements):
    """Return the names of the distributions that pip would install."""
    found, waiting = set(), list(requirements)
    while waiting:
        item = waiting.pop()
        name = canonicalize_name(item.name)
        if name not in found and (not item.marker or item.marker.evaluate({"extra": ""})):
            found.add(name)
            try:
                waiting += map(Requirement, requires(name) or ())
            except PackageNotFoundError:
                pytest.fail(f"{name} is required, but not installed")
    return found


RESTORE = """
import json, sys
hidden, table, *folders = sys.argv[1:]
sys.modules.update(dict.fromkeys(json.loads(hidden)))  # None makes an import fail.
import mlflow.pyfunc, mlflow.sklearn, pandas
table = pandas.DataFrame(json.loads(table))
models = [mlflow.pyfunc.load_model(folders[0]), *map(mlflow.sklearn.load_model, folders[1:])]
print(json.dumps([model.predict(table[["R", "S"]]).tolist() for model in models]))
"""


def test_a_model_restores_from_its_own_requirements_without_failprob(first, project, tmp_path):
    marginals = {"R": failprob.Lognormal(mean=3e9, std=4e8), "S": failprob.Normal(mean=100, std=40)}
    egra = failprob.EGRA(inputs=failprob.Inputs(marginals), random_state=0).tell(X[:4], Y[:4])
    folders = [shutil.copytree(folder, tmp_path / name) for name, folder in first[2].items()]
    folders.append(model_folder(log(model=fitted_surrogate(egra))))
    allowed = installed_by(listed(folders[0]))
    hidden = {"failprob"} | {
        module
        for module, names in packages_distributions().items()
        if not allowed & set(map(canonicalize_name, names))
    }
    hidden.discard("sphinx")  # SciPy takes its name in sys.modules to mean that it is loaded.
    assert hidden > {"SALib", "plotly", "typer", "distributed", "psutil"}
    arguments = [json.dumps(sorted(hidden)), json.dumps(TABLE.to_dict("list")), *folders]
    output = subprocess.check_output([sys.executable, "-c", RESTORE, *arguments], cwd=tmp_path)
    for model, predicted in zip([*MODELS.values(), egra], json.loads(output), strict=True):
        np.testing.assert_allclose(predicted, model.predict(X), atol=1e-8)


def test_a_model_asks_only_for_what_prediction_needs(first):
    common = {"mlflow", "numpy", "pandas", "scikit-learn", "scipy", "skops"}
    gp, ridge = first[2]["gp"], first[2]["ridge"]
    assert {item.name for item in listed(gp)} == common | {"joblib", "threadpoolctl"}
    assert {item.name for item in listed(ridge)} == common
    assert "failprob" not in (gp / "conda.yaml").read_text() + (gp / "python_env.yaml").read_text()
    assert not list(gp.glob("code/*/study"))
    assert not (ridge / "code").exists()


def test_a_model_of_this_version_is_made_of_the_installed_classes(first, project):
    assert type(load(first[2]["gp"], "sklearn")[-1]) is failprob.GPRegressor


def test_a_model_of_another_version_runs_its_own_code_and_hides_nothing(project, monkeypatch):
    other = shutil.copytree(Path(failprob.__file__).parent, project / "other" / "failprob")
    with (other / "estimators" / "__init__.py").open("a") as file:
        file.write("PolynomialSurface.marked = True\n")
    monkeypatch.setattr("failprob.study.tracking._model_code._PACKAGE", other)
    folder = model_folder(log(model=MODELS["polynomial"]))
    model = load(folder, "sklearn")
    np.testing.assert_allclose(model.predict(TABLE[["R", "S"]]), Y, atol=1e-6)
    assert model[-1].marked
    assert not hasattr(failprob.PolynomialSurface, "marked")
    assert PathFinder.find_spec("failprob", [str(folder / "code")]) is None


@pytest.mark.parametrize("name", ["gp", "polynomial"])
def test_whole_numbers_are_taken_from_python_and_from_a_request(first, project, name):
    from mlflow.pyfunc.scoring_server import invocations

    model, expected = load(first[2][name]), MODELS[name].predict(X)
    for table in (TABLE, TABLE.astype({"S": float}), TABLE.astype("Int64"), TABLE.to_dict("list")):
        np.testing.assert_allclose(model.predict(table), expected, atol=1e-8)
    bodies = {
        "dataframe_split": TABLE.to_dict("split"),
        "dataframe_records": TABLE.to_dict("records"),
        "instances": TABLE.to_dict("records"),
        "inputs": TABLE.to_dict("list"),
    }
    schema = model.metadata.get_input_schema()
    for key, body in bodies.items():
        answer = invocations(json.dumps({key: body}), "application/json", model, schema)
        np.testing.assert_allclose(json.loads(answer.response)["predictions"], expected, atol=1e-8)


def test_what_is_not_a_number_is_refused(first, project):
    model = load(first[2]["polynomial"])
    for value, message in (("high", "high"), (None, "NaN"), (np.inf, "infinity")):
        with pytest.raises(ValueError, match=message):
            model.predict(pd.DataFrame({"R": [value], "S": [1]}))
