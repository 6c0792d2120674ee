"""Log a fitted estimator as an MLflow model that takes its inputs by name."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.sklearn
import pandas as pd
import skops.io
from mlflow import MlflowClient
from mlflow.entities import LoggedModelOutput
from mlflow.models import Model, infer_signature
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import failprob
from failprob.study.tracking._store import Record, default_environment

_NAME = "model"


def log_model(client: MlflowClient, experiment_id: str, run_id: str, record: Record) -> None:
    """Log `record.model`, so that it loads from `runs:/<run id>/model`."""
    if record.model_input is None:
        raise ValueError("A model needs the names of its inputs and a few rows.")
    names, rows = record.model_input
    example = pd.DataFrame(rows, columns=list(names), dtype=float)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, _NAME)
        _save(_taking_names(record.model, example), example, folder, run_id)
        model_id = client.create_logged_model(experiment_id, _NAME, source_run_id=run_id).model_id
        client.log_model_artifacts(model_id, str(folder))
    client.finalize_logged_model(model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(model_id, step=0)])


def _taking_names(model: Any, example: pd.DataFrame) -> Any:
    """Put a step that checks column names before a model that was fitted on a bare array."""
    if hasattr(model, "feature_names_in_"):
        return model
    steps = model.steps if isinstance(model, Pipeline) else [("surrogate", model)]
    return Pipeline([("named_inputs", FunctionTransformer(validate=True).fit(example)), *steps])


def _save(model: Any, example: pd.DataFrame, folder: Path, run_id: str) -> None:
    # Left to infer the requirements, MLflow loads the model in a new process, which takes seconds.
    requirements = [f"failprob=={failprob.__version__}"]
    requirements += [f"{name}=={version(name)}" for name in ("scikit-learn", "skops", "numpy")]
    with default_environment({"MLFLOW_UV_AUTO_DETECT": "false"}):
        mlflow.sklearn.save_model(
            model,
            str(folder),
            mlflow_model=Model(run_id=run_id),
            serialization_format="skops",
            # These are the types of an object that this process has just fitted.
            skops_trusted_types=skops.io.get_untrusted_types(data=skops.io.dumps(model)),
            signature=infer_signature(example, model.predict(example)),
            pip_requirements=requirements,
        )
