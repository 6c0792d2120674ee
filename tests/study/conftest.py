"""A study with a closed-form answer, in an empty working folder, and the command line."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from failprob.ui._cli import build_app

# R - k*S is normal with mean 100 and standard deviation 50, so beta is 2.
ROD = """\
name: rod
variables:
  R: {dist: normal, mean: 300, std: 40}
  S: {dist: normal, mean: 100, std: 15}
constants: {k: 2}
model:
  - g = R - k*S
failure: g <= 0
analysis: {method: form}
"""


@pytest.fixture
def rod(tmp_path, monkeypatch):
    """Return a function that writes the study, with (old, new) replacements, and gives its path."""
    monkeypatch.chdir(tmp_path)
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
        monkeypatch.delenv(name, raising=False)

    def write(*replacements, add="", name="rod.yaml"):
        text = ROD
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        Path(name).write_text(text + add, encoding="utf-8")
        return Path(name)

    return write


@pytest.fixture
def cli():
    return lambda *arguments: CliRunner().invoke(build_app(), list(map(str, arguments)))


@pytest.fixture
def run_json(cli):
    def run(*arguments, track=False):
        done = cli("run", *arguments, "--json", *([] if track else ["--no-track"]))
        assert done.exit_code == 0, (done.stderr, done.exception)
        assert "could not be drawn" not in done.stderr
        return json.loads(done.stdout, parse_constant=pytest.fail)

    return run
