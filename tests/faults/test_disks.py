"""An output folder without locks or shared memory works, or the error names the cause."""

import errno
import fcntl
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from failprob import InputError, Solver, run_study
from failprob._atomic import atomic_write
from failprob.models._runs import _database

DISKS = ["ENOLCK", "ENOSYS", "no-flock", "no-mmap"]
STEP = {"command": ["sh", "-c", "echo $0 >> '{{study_dir}}/calls'; echo $0", "{{x}}"]}
STEP["outputs"] = {"y": {}}
USER = """
import sys, failprob
for out in sys.argv[2:]:
    failprob.run_study(sys.argv[1], out=out, track=False, overrides={"analysis.n_samples": 5})
"""


def sampling(bench, n=3):
    return bench.study(STEP, analysis={"method": "monte_carlo", "n_samples": n})


def journal_mode(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA journal_mode").fetchone()[0]


def refuse(number):
    def call(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refuse(errno.ENOLCK))
    monkeypatch.setattr(fcntl, "lockf", refuse(errno.ENOLCK))


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_a_study_runs_and_resumes_where_the_system_calls_fail(bench):
    library, source = bench.out.with_name("disk.so"), Path(__file__).with_name("limited_disk.c")
    subprocess.check_call(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"])
    study = sampling(bench)
    # While the journal is open, its runs stay in the write-ahead log, as they do after a kill.
    bench.model(STEP)
    run_study(study, out=bench.out, track=False)
    new, copied = ([bench.out.with_name(disk) / leaf for disk in DISKS] for leaf in ("a", "b"))
    for folder in copied:
        shutil.copytree(bench.out, folder)
    subprocess.check_call(
        [sys.executable, "-W", "ignore", "-c", USER, study, *new, *copied],
        env=os.environ | {"LD_PRELOAD": str(library)},
    )
    assert len(bench.lines("calls")) == 3 + 5 * len(new) + 2 * len(copied)
    for folder in new + copied:
        with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
            assert db.execute("SELECT count(*) FROM runs").fetchone() == (5,)
        assert not list(folder.glob("*-owner"))
    modes = [journal_mode(folder / "journal.sqlite") for folder in new]
    assert modes == ["delete", "delete", "wal", "delete"]


@pytest.mark.parametrize(("kind", "mode"), [("nfs4", "delete"), ("cifs", "delete"), ("xfs", "wal")])
def test_a_network_drive_gets_no_write_ahead_log(tmp_path, monkeypatch, kind, mode):
    mounts = {"/": "nfs", str(tmp_path): kind, str(tmp_path / "other"): "ext4"}
    listed = [SimpleNamespace(mountpoint=place, fstype=name) for place, name in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)
    with closing(Solver(sum, journal=tmp_path / "runs.sqlite")) as g:
        assert g([[1.0, 2]]) == 3
    assert journal_mode(tmp_path / "runs.sqlite") == mode


@pytest.mark.parametrize("name", [".failprob-lock-owner", "journal.sqlite-owner"])
def test_without_locks_a_second_process_is_refused_until_the_first_ends(bench, no_locks, name):
    study = sampling(bench)
    bench.out.mkdir()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as first:
        owner = [socket.gethostname(), first.pid, psutil.Process(first.pid).create_time()]
        (bench.out / name).write_text(json.dumps(owner))
        with pytest.raises(InputError, match=f"in use by process {first.pid} .* no locks"):
            run_study(study, out=bench.out, track=False)
    assert run_study(study, out=bench.out, track=False).n_evaluations == 3


def test_an_owner_on_another_machine_is_named_with_the_remedy(bench):
    bench.out.mkdir()
    (bench.out / ".failprob-lock-owner").write_text('["node7", 1, 0]')
    status, answer = bench.cli("run", sampling(bench))
    assert status == 2
    assert "on node7" in answer["error"]
    assert f"delete {bench.out / '.failprob-lock-owner'}" in answer["error"]


def test_without_locks_two_solvers_of_one_process_share_a_journal(tmp_path, no_locks):
    first, second = (Solver(sum, journal=tmp_path / "a?b#c.sqlite") for _ in range(2))
    first([[1.0]])
    assert (second([[1.0], [2.0]]).tolist(), second.n_runs) == ([1, 2], 1)
    first.close()
    assert len(list(tmp_path.glob("*-owner"))) == 1
    second.close()
    assert [path.name for path in tmp_path.iterdir()] == ["a?b#c.sqlite"]


def test_without_locks_tracking_names_the_cause(bench, no_locks, monkeypatch):
    monkeypatch.chdir(bench.folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with pytest.warns(UserWarning, match="no file locks.*MLFLOW_TRACKING_URI"):
        assert run_study(sampling(bench)).n_evaluations == 3


def test_a_held_journal_is_not_blamed_on_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(_database, "_SECONDS_TO_WAIT", 0)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match="another program holds it"):
            Solver(sum, journal=tmp_path / "runs.sqlite")([[1.0]])


def test_a_share_without_fsync_or_permissions_is_usable(bench, monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.EINVAL))
    monkeypatch.setattr(os, "chmod", refuse(errno.EPERM))
    atomic_write(bench.folder / "mesh", "7")
    step = {"command": ["cat", "mesh"], "outputs": {"y": {}}}
    assert bench.model(step).evaluate([[0.0]])["y"] == 7
