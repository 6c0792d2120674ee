"""What keeps the whole suite quick: less garbage collection, and one MLflow store to copy."""

import gc
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@settings(database=None, deadline=None, max_examples=1)
@given(st.none())
def start_hypothesis(_):
    """At its first use it looks for what refers to its generator, and cannot see frozen objects."""


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the libraries and the collected tests from the collector: a pass takes over a second."""
    start_hypothesis()
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture(scope="session")
def first_store(tmp_path_factory):
    """Make the tables once, over the remains of a process that was killed while making them."""
    from failprob.study import Record, track

    folder = tmp_path_factory.mktemp("store") / ".failprob"
    folder.mkdir()
    (folder / "mlflow.db").write_text("half a database")
    (folder / "unfinished").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder.parent)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        assert track("first", Record(name="first")).warnings == ()
    return folder


@pytest.fixture
def store(first_store, tmp_path):
    """Give `tmp_path` a local store of its own, with one run in the experiment "first"."""
    return shutil.copytree(first_store, tmp_path / ".failprob")
