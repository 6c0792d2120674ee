"""The commands for a user who has a table of runs: design, fit, predict and app."""

import typer

from failprob.ui._commands._toolkit import _app, _design, _fit, _predict


def register(app: typer.Typer) -> None:
    for function in (_design.design, _fit.fit, _predict.predict, _app.app):
        app.command()(function)
