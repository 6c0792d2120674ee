"""What Windows needs, as far as Linux can take that branch or imitate it."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import failprob
from failprob import FailprobWarning, InputError, ModelError, _platform, run_study
from failprob._atomic import atomic_write
from failprob.models._command._job import find_program
from failprob.models._runs._killed import was_killed
from failprob.study.run._folder import latest, subfolder

PACKAGE = Path(failprob.__file__).parent
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
PLATFORM = re.compile(
    r"\bos\.(name|fork|killpg|getppid|setsid|getuid|uname|register_at_fork)\b|\bsys\.platform"
    r"|platform\.(system|WINDOWS)|(import|from) (fcntl|msvcrt|resource|pwd|winreg|termios)\b"
    r"|import .*\bWINDOWS|signal\.SIG(?!TERM|INT)|start_new_session|creationflags|preexec_fn"
)
ECHO = {"command": ["echo", "{{x}}"], "outputs": {"y": {}}}


@pytest.fixture
def windows(monkeypatch):
    """Take the Windows branch, and return the options that each program was started with."""
    started = []

    class Popen(subprocess.Popen):
        def __init__(self, arguments, creationflags=0, **options):
            started.append({"arguments": arguments, "flags": creationflags, **options})
            super().__init__(["echo", "1"] if isinstance(arguments, str) else arguments, **options)

    monkeypatch.setattr(_platform, "WINDOWS", True)
    monkeypatch.setattr(subprocess, "Popen", Popen)
    return started


@pytest.fixture
def excel(monkeypatch):
    """Return a set of paths, which can then be read but not moved, replaced or removed."""
    held = set()

    def guarded(function):
        def call(*paths, **options):
            if held & set(map(Path, paths)):
                raise PermissionError(13, "Access is denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return held


def test_only_one_module_asks_for_the_platform():
    assert [path.name for path, text in SOURCES.items() if PLATFORM.search(text)] == [
        "_platform.py"
    ]


def texts_without_encoding(source):
    for node in ast.walk(ast.parse(source)):
        function = getattr(node, "func", None)
        name = getattr(function, "attr", None) or getattr(function, "id", "")
        owner = getattr(getattr(function, "value", None), "id", "")
        if name in ("open", "read_text", "write_text") and owner not in ("archive", "webbrowser"):
            call = ast.unparse(node)
            if not re.search(r"encoding=|'utf-8'|'[rwxa]\+?b'", call):
                yield call


def test_no_text_file_is_opened_in_the_systems_code_page():
    assert len(list(texts_without_encoding("open(name); path.read_text()"))) == 2
    assert not [call for text in SOURCES.values() for call in texts_without_encoding(text)]


def test_no_example_needs_python3():
    examples = (PACKAGE.parent / "configs").glob("*.yaml")
    assert not [path for path in examples if "python3" in path.read_text(encoding="utf-8")]


def test_the_app_stores_alias_is_not_taken_for_python(tmp_path, windows, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: rf"C:\Users\a\WindowsApps\{name}.EXE")
    assert find_program("python3", tmp_path) == Path(sys.executable)


@pytest.mark.parametrize("name", ["./solver", "solver", "{{study_dir}}/solver"])
def test_a_program_is_found_without_its_suffix_and_goes_to_workers(bench, windows, name):
    bench.write("solver", "#!/bin/sh\necho 1").chmod(0o755)
    program = bench.write("solver.exe", "#!/bin/sh\necho 2")
    program.chmod(0o755)
    model = bench.model(ECHO | {"command": [name, "{{x}}"]})
    assert model.evaluate([[0.0]])["y"] == 2
    assert program in model.chain.jobs[0].sources.fixed


def test_ctrl_c_does_not_reach_a_solver(bench, windows):
    bench.model(ECHO).evaluate([[1.0]])
    new_group, own_console = 0x200, 0x8000000
    assert {options["flags"] for options in windows} == {new_group | own_console}
    assert not any("start_new_session" in options for options in windows)


def test_a_solver_that_windows_interrupted_has_not_failed_for_good():
    assert was_killed(f"it ended with exit status {0xC000013A}.")
    assert not was_killed(f"it ended with exit status {0xC0000005}.")  # an access violation


def test_a_timeout_ends_a_solver_without_process_groups(bench, windows):
    step = ECHO | {"command": ["sh", "-c", "sleep 60 & echo $! > pid; wait"], "timeout": 0.5}
    with pytest.raises(ModelError, match="timeout"):
        bench.model(step).evaluate([[0.0]])
    [pid] = bench.out.glob("runs/*/pid")
    bench.wait_until(lambda: bench.is_gone(pid.read_text()), seconds=20)


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("{{x}}", "-1.5e+30"),
        ("", '""'),
        ("job=R&D 1", '"job=R&D 1"'),
        ("a|b>c^d(e)!f!", '"a|b>c^d(e)!f!"'),
        ('5" & pipe', '"5"" & pipe"'),
        ("%TEMP%", '"%%cd:~,%TEMP%%cd:~,%"'),
        ("C:\\my runs\\", '"C:\\my runs\\\\"'),
    ],
)
def test_the_arguments_of_a_batch_file_stay_text(bench, windows, argument, expected):
    program = bench.write("Run.BAT", "@echo 1")
    program.chmod(0o755)
    bench.model(ECHO | {"command": ["./Run.BAT", argument]}).evaluate([[-1.5e30]])
    line = windows[-1]["arguments"]
    assert line.endswith(f'cmd.exe" /d /e:on /v:off /s /c ""{program}" {expected}"')


@pytest.mark.parametrize(
    ("argument", "folder", "message"),
    [("a\nb", "C:/", "line break"), ("1" * 9000, "C:/", "at most"), ("1", "//a/b", "drive letter")],
    ids=["line break", "too long", "share"],
)
def test_what_cmd_cannot_do_is_refused(windows, argument, folder, message):
    with pytest.raises(InputError, match=message):
        _platform.command_line(["run.cmd", argument], PureWindowsPath(folder))


@pytest.mark.parametrize("name", ["aux.inp", "in/NUL", "a?b", "deck."])
def test_a_template_needs_a_name_that_windows_allows(bench, windows, name):
    bench.write("deck.tmpl", "{{x}}")
    with pytest.raises(InputError, match="Windows does not allow"):
        bench.chain(ECHO | {"templates": {name: "deck.tmpl"}})


def test_any_study_name_gives_a_folder_that_windows_allows(tmp_path, windows):
    names = ["CON", "nul", "aux.v2", "COM1", "lpt¹", "a:b", "a?b", "beam.", "beam ", "beam"]
    folders = {subfolder(tmp_path, name).name for name in names}
    assert len(folders) == len(names)
    assert all(map(_platform.is_file_name, folders))
    assert "beam" in folders


def test_a_folder_that_release_0_1_named_after_a_device_is_still_used(tmp_path):
    (tmp_path / "aux").mkdir()
    assert subfolder(tmp_path, "aux") == tmp_path / "aux"


def test_paths_of_the_other_system_get_a_place_of_their_own(monkeypatch):
    home = Path.home() / "failprob"
    assert _platform.local_path(PureWindowsPath(r"D:\a\b")) == home / "D/a/b"
    assert _platform.local_path(PureWindowsPath(r"\\nas\work\a")) == home / "nas/work/a"
    assert _platform.local_path(PureWindowsPath(r"a\b")) == Path("a/b")
    monkeypatch.setattr(_platform, "WINDOWS", True)
    assert _platform.local_path(PurePosixPath("/a/b")) == home / "a/b"


def sampled(bench, n, **keys):
    study = bench.study("y = 1 - x", analysis={"method": "monte_carlo", "n_samples": n}, **keys)
    return run_study(study, out=bench.out, track=False)


@pytest.mark.parametrize("name", ["runs.csv", "result.json", "report.html", "resolved.yaml"])
def test_an_open_output_loses_neither_the_new_result_nor_the_old(bench, excel, name):
    def sizes(folder):
        result = json.loads(latest(folder, "result.json").read_text())
        return result["n_evaluations"], len(latest(folder, "runs.csv").read_text().splitlines()) - 1

    sampled(bench, 100)
    excel.add(bench.out / name)
    with pytest.warns(FailprobWarning) as notes:
        sampled(bench, 200)
    assert any(f"{name} is open in another program" in str(note.message) for note in notes)
    assert (sizes(bench.out), sizes(bench.out / "earlier/1")) == ((200, 200), (100, 100))
    excel.clear()
    with pytest.warns(FailprobWarning, match="earlier"):
        sampled(bench, 300)
    assert (sizes(bench.out), sizes(bench.out / "earlier/2")) == ((300, 300), (200, 200))
    assert not list(bench.out.glob("*.new*"))


def test_an_open_table_of_cases_and_its_open_stand_in_lose_nothing(bench, excel):
    sampled(bench, 100, sweep={"seed": [1]})
    for n, held in [(200, "cases.csv"), (300, "cases.new.csv")]:
        excel.add(bench.out / held)
        with pytest.warns(FailprobWarning):
            sampled(bench, n, sweep={"seed": [1]})
    assert ",300," in (bench.out / "cases.new2.csv").read_text()


def test_another_open_file_is_named_with_the_remedy(tmp_path, excel):
    atomic_write(path := tmp_path / "points.csv", "old")
    excel.add(path)
    atomic_write(path, "old")
    with pytest.raises(PermissionError, match=r"such as Excel, close it.*points\.csv"):
        atomic_write(path, "new")
    assert list(tmp_path.iterdir()) == [path]
