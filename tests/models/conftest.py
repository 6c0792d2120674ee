import json
import sys
import time
from contextlib import ExitStack
from textwrap import dedent

import pytest

from failprob.study.run._problem import open_model
from failprob.study.spec._schema import ExecutionSpec
from failprob.study.spec._steps import build_chain
from failprob.ui._cli import main


class Bench:
    """A study's folder, whose name has a space and an accent."""

    python = (sys.executable, "-S")

    def __init__(self, root, stack, capsys):
        self.folder = root / "étude n° 1"
        self.folder.mkdir()
        self.out = root / "résultats bruts"
        self._stack, self._capsys = stack, capsys

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(dedent(content).encode() if isinstance(content, str) else content)
        return path

    def chain(self, *steps, variables=("x",), constants=None):
        return build_chain(
            steps, variables=variables, constants=constants or {}, folder=self.folder
        )

    def model(self, *steps, variables=("x",), constants=None, client=None, **execution):
        chain = self.chain(*steps, variables=variables, constants=constants)
        opened = open_model(chain, ExecutionSpec(**execution), self.out, client=client)
        return self._stack.enter_context(opened)

    def script(self, source, *arguments, **keys):
        """Return a step that runs `source` with x given, and reads y from what it prints."""
        self.write("solver.py", "import os, sys, time\nx = float(sys.argv[1])\n" + dedent(source))
        command = [*self.python, "{{study_dir}}/solver.py", "{{x}}", *arguments]
        return {"command": command, "outputs": {"y": {}}} | keys

    def study(self, *steps, **keys):
        """Write a study of one standard normal x."""
        variables = {"x": {"dist": "normal", "mean": 0, "std": 1}}
        values = {"variables": variables, "model": steps, "failure": "y <= 0"} | keys
        return self.write("study.yaml", json.dumps(values))

    def cli(self, command, *arguments):
        """Return the exit status and the JSON of a command."""
        self._capsys.readouterr()
        more = [] if command == "check" else ["--out", self.out]
        more += ["--no-track"] if command in ("run", "ask") else []
        with pytest.raises(SystemExit) as ended:
            main([command, *map(str, (*arguments, *more)), "--json"])
        return ended.value.code, json.loads(self._capsys.readouterr().out)

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []

    @staticmethod
    def wait_until(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    @staticmethod
    def is_gone(pid):
        import psutil

        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


@pytest.fixture
def bench(tmp_path, capsys):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack, capsys)
