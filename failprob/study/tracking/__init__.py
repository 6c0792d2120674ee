"""Log finished runs to MLflow. An error here gives a warning, and the result is kept."""

import warnings

from failprob._platform import has_locks
from failprob.study.tracking._store import (
    LOCAL_STORE,
    MLFLOW_QUIET,
    Record,
    Tracked,
    default_environment,
    named_uri,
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
        return Tracked(None, (f"MLflow tracking failed; the result is saved. {_cause(error)}",))


def _cause(error: Exception) -> str:
    if named_uri() or (has_locks(LOCAL_STORE) and has_locks(LOCAL_STORE, of_records=True)):
        return reason(error)
    return (
        f"{LOCAL_STORE.absolute()} is on a file system with no file locks. Set MLFLOW_TRACKING_URI "
        "to a server, or to a database on a local disk."
    )
