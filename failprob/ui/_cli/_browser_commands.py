"""`failprob app` and `failprob ui`, which serve pages on this machine."""

import runpy
import socket
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from failprob._errors import InputError
from failprob.ui._cli._terminal import command, terminate_as_interrupt

_ADDRESS = "127.0.0.1"
# Given as flags, because flags override a user's own Streamlit settings.
_SETTINGS = {
    "server.address": _ADDRESS,
    "browser.serverAddress": _ADDRESS,
    "browser.gatherUsageStats": "false",
    "server.showEmailPrompt": "false",
    "server.enableCORS": "true",
    "server.enableXsrfProtection": "true",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": "1000",
    "client.toolbarMode": "minimal",
    # Its own CSV export would give a spreadsheet a column called =1+1 as a formula.
    "client.disableDataExport": "true",
    "client.showErrorLinks": "false",
    "runner.magicEnabled": "false",
    "theme.base": "light",
    "theme.primaryColor": "#2563a8",
}


@command
def app(
    *,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8501,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open the response surface toolkit in a browser."""
    if find_spec("streamlit") is None:
        raise InputError("The app needs Streamlit. Install it with: pip install streamlit")
    with socket.socket() as probe:
        if probe.connect_ex((_ADDRESS, port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    settings = _SETTINGS | {"server.port": str(port), "server.headless": str(not browser).lower()}
    script = Path(__file__).parents[1] / "_app" / "_main.py"
    flags = [f"--{key}={value}" for key, value in settings.items()]
    # Refusing other host names keeps a web page from reaching the app by renaming its own.
    flags += [f"--server.allowedHosts={host}" for host in (_ADDRESS, "localhost")]
    # As `python -m streamlit`, but in this process, so that no server outlives the command.
    sys.argv = ["streamlit", "run", str(script), *flags]
    runpy.run_module("streamlit", run_name="__main__")


@command
def ui(
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open the MLflow UI on the tracked runs."""
    from failprob.ui._cli._mlflow_server import serve

    with terminate_as_interrupt():
        serve(port, browser=browser)
