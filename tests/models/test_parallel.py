import numpy as np
import pytest

from failprob import ModelError

# No run ends before two have started, so these pass only if runs overlap.
MEETING = """
    import os, time
    def f(x):
        place = os.path.join(os.path.dirname(__file__), "met")
        os.makedirs(os.path.join(place, str(x)))
        deadline = time.time() + 60
        while len(os.listdir(place)) < 2:
            assert time.time() < deadline
            time.sleep(0.01)
        assert x != 13
        time.sleep(1 if x == 1 else 0)
        return 10 * x
"""
PYTHON = {"python": "meeting.py:f", "outputs": "y"}


@pytest.fixture(params=["python", "command"])
def step(bench, request):
    bench.write("meeting.py", MEETING)
    return (
        PYTHON if request.param == "python" else bench.script("import meeting; print(meeting.f(x))")
    )


def test_runs_overlap_and_come_back_in_order(bench, step):
    g = bench.model(step, jobs=2).response(["y"])
    assert g.n_workers == 2
    assert g(np.c_[[1.0, 2, 3, 4]]).tolist() == [10, 20, 30, 40]


def test_a_stop_lets_the_runs_under_way_finish_and_starts_no_more(bench, step):
    g = bench.model(step, jobs=2).response(["y"])
    with pytest.raises(ModelError, match=r"x=13\.0"):
        g(np.c_[[1.0, 13, *range(100, 200)]])
    started = {float(path.name) for path in (bench.folder / "met").iterdir()}
    assert set(g.stored_runs()[0][:, 0]) == started - {13}
    assert started == {1, 13}


def test_a_function_that_kills_its_process_is_one_failed_run(bench):
    bench.write("meeting.py", "import os\ndef f(x): return os._exit(1) if x == 2 else x")
    model = bench.model(PYTHON, jobs=2, on_failure="skip")
    np.testing.assert_array_equal(model.response(["y"])(np.c_[[1.0, 2, 3, 4]]), [1, np.nan, 3, 4])
    assert "its process died" in model.warnings[0]
