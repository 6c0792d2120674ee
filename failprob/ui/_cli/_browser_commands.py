"""`failprob app` and `failprob ui`, which serve pages on this machine."""

import socket
from importlib.util import find_spec
from typing import Annotated

import typer

from failprob._errors import InputError
from failprob.ui._cli._start import load_libraries
from failprob.ui._cli._terminal import command, console, plain, terminate_as_interrupt

_ADDRESS = "127.0.0.1"


@command
def app(
    *,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8501,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Build and run studies, and fit response surfaces, in a browser."""
    if find_spec("streamlit") is None:
        raise InputError("The app needs Streamlit. Install it with: pip install streamlit")
    with socket.socket() as probe:
        if probe.connect_ex((_ADDRESS, port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    from failprob.ui._app._server import serve

    serve(_ADDRESS, port, browser=browser, say=lambda text: console().print(plain(text)))


@command
def ui(
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open the MLflow UI on the tracked runs."""
    load_libraries()
    from failprob.ui._cli._mlflow_server import serve

    with terminate_as_interrupt():
        serve(port, browser=browser)
