"""Where MLflow keeps its runs, and the settings under which it is used. Imports no MLflow."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

LOCAL_STORE = Path(".failprob")
DATABASE = "mlflow.db"

# No usage statistics, no downloads and no chatter, unless the user's environment asks for them.
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}


def named_uri() -> str | None:
    """Return the store that the user named, if any."""
    return os.environ.get("MLFLOW_TRACKING_URI", "").strip() or None


def local_uri() -> str:
    from sqlalchemy import URL

    database = (LOCAL_STORE / DATABASE).resolve().as_posix()
    return URL.create("sqlite", database=database).render_as_string()


@contextmanager
def default_environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Set the variables that the user has not set, for the length of the block."""
    added = {name: value for name, value in defaults.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
