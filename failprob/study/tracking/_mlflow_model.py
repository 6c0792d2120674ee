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
from mlflow.models import Model, ModelSignature, infer_signature
from mlflow.types.schema import AnyType, ColSpec, Schema
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from failprob.study.tracking._model_code import CODE_REQUIREMENTS, with_code
from failprob.study.tracking._store import Record, default_environment

_NAME = "model"
_REQUIREMENTS = ("numpy", "pandas", "scikit-learn", "scipy", "skops")  # MLflow adds itself.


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
    """Put a step that checks names and values before a model that was fitted on a bare array."""
    if hasattr(model, "feature_names_in_"):
        return model
    steps = model.steps if isinstance(model, Pipeline) else [("surrogate", model)]
    return Pipeline([("named_inputs", FunctionTransformer(validate=True).fit(example)), *steps])


def _save(model: Any, example: pd.DataFrame, folder: Path, run_id: str) -> None:
    with (
        with_code(model, folder.with_name("code")) as (stored, code),
        default_environment({"MLFLOW_UV_AUTO_DETECT": "false"}),
    ):
        # Left to infer them, MLflow loads the model in a new process, which takes seconds.
        requirements = _REQUIREMENTS + (CODE_REQUIREMENTS if code else ())
        mlflow.sklearn.save_model(
            stored,
            str(folder),
            code_paths=code or None,
            mlflow_model=Model(run_id=run_id),
            serialization_format="skops",
            # These are the types of an object that this process has just fitted.
            skops_trusted_types=skops.io.get_untrusted_types(data=skops.io.dumps(stored)),
            signature=_signature(model, example),
            pip_requirements=[f"{name}=={version(name)}" for name in requirements],
        )


def _signature(model: Any, example: pd.DataFrame) -> ModelSignature:
    # MLflow refuses whole numbers in a column of type double. The model checks the values itself.
    inputs = Schema([ColSpec(AnyType(), name) for name in example.columns])
    return ModelSignature(inputs, infer_signature(example, model.predict(example)).outputs)
