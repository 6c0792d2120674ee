"""Serve MLflow's own UI on the store that runs are logged to."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import webbrowser
from http.client import HTTPConnection, HTTPException

import psutil

from failprob._errors import InputError
from failprob.study._store import DATABASE, LOCAL_STORE, QUIET, local_uri, named_uri
from failprob.ui._terminal import console, plain

_HOST = "127.0.0.1"
# The job runner serves language-model features, and starts half a dozen more processes.
_LEAN = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def serve(port: int, *, browser: bool) -> None:
    uri = named_uri()
    if uri and uri.startswith(("http://", "https://")):
        _announce(
            uri, "Runs go to the server in MLFLOW_TRACKING_URI, which has its own UI", browser
        )
        return
    if uri is None and not (LOCAL_STORE / DATABASE).exists():
        raise InputError(
            f"No runs are tracked in this folder ({LOCAL_STORE / DATABASE} does not exist). "
            "Run a study here first, or go to the folder where you ran one."
        )
    _require_free(port)
    console(stderr=True).print("Starting MLflow...")
    server = _start(uri or local_uri(), port)
    try:
        while server.poll() is None and not _answers(port):
            time.sleep(0.2)
        if server.poll() is None:
            _announce(
                f"http://{_HOST}:{port}/#/experiments", "MLflow UI (Ctrl-C stops it)", browser
            )
        if server.wait():
            raise OSError(f"The MLflow server stopped with status {server.returncode}.")
    except KeyboardInterrupt:
        pass
    finally:
        _stop(server)


def _start(uri: str, port: int) -> subprocess.Popen:
    # -P keeps the user's own modules in the working folder from shadowing MLflow's.
    arguments = [sys.executable, "-P", "-m", "mlflow", "server", "--no-serve-artifacts"]
    arguments += ["--default-artifact-root", (LOCAL_STORE / "artifacts").resolve().as_uri()]
    arguments += ["--host", _HOST, "--port", str(port), "--workers", "1"]
    arguments += ["--uvicorn-opts", "--log-level warning"]
    # The address goes by the environment: it may hold a password.
    environment = QUIET | _LEAN | dict(os.environ) | {"MLFLOW_BACKEND_STORE_URI": uri}
    return subprocess.Popen(arguments, env=environment, stdin=subprocess.DEVNULL)


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError:
        raise InputError(f"Port {port} is in use or not allowed. Choose another --port.") from None


def _answers(port: int) -> bool:
    with contextlib.closing(HTTPConnection(_HOST, port, timeout=2)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False


def _announce(address: str, text: str, browser: bool) -> None:
    console().print(plain(f"{text}: {address}"))
    if browser:
        webbrowser.open(address)


def _stop(server: subprocess.Popen) -> None:
    """End the web server too, which MLflow starts as a child of its own."""
    if server.poll() is not None:
        return
    family = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                end(process)
        family = psutil.wait_procs(family, timeout=3)[1]
    server.wait()
