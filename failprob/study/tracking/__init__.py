"""Log finished runs to MLflow. An error here gives a warning, and the result is kept."""

import warnings

from failprob.study.tracking._store import (
    MLFLOW_QUIET,
    Record,
    Tracked,
    default_environment,
    reason,
)


def track(experiment: str, record: Record) -> Tracked:
    """Log a run, with its children nested under it. Call it after the files are saved."""
    try:
        with default_environment(MLFLOW_QUIET), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from failprob.study.tracking._mlflow import log

            return log(experiment, record)
    except Exception as error:  # MLflow passes on whatever its database or HTTP library raises.
        return Tracked(None, (f"MLflow tracking failed; the result is saved. {reason(error)}",))
