import numpy as np
import pytest
from scipy import stats

from failprob import ModelError

# It fails until it has been tried x times at that point.
FLAKY = """
    with open(sys.argv[2], "a+") as log:
        print(x, file=log)
        log.seek(0)
        tries = log.read().split().count(str(x))
    sys.exit(1) if tries < x else print(x)
"""


def values(model, *x):
    return model.response(["y"])(np.array(x, dtype=float)[:, None])


@pytest.fixture
def flaky(bench):
    return bench.script(FLAKY, "{{study_dir}}/tries")


def test_retries_come_before_the_policy(bench, flaky):
    model = bench.model(flaky, retries=1, on_failure="skip")
    np.testing.assert_array_equal(values(model, 1, 2, 3), [1, 2, np.nan])
    assert bench.lines("tries") == ["1.0", "2.0", "2.0", "3.0", "3.0"]
    assert "failed 2 times at x=3.0" in model.warnings[0]
    assert list(model.log.rows()) == [[1, 1], [2, 2], [3, None]]


def test_a_stop_keeps_earlier_runs_and_a_new_start_tries_the_failed_one_again(bench, flaky):
    with pytest.raises(ModelError, match="on_failure"):
        values(bench.model(flaky), 1, 2, 0)
    assert bench.lines("tries") == ["1.0", "2.0"]
    assert values(bench.model(flaky), 1, 2, 0).tolist() == [1, 2, 0]
    assert bench.lines("tries") == ["1.0", "2.0", "2.0", "0.0"]


def test_an_accepted_failure_is_paid_for_again_only_with_more_retries_or_time(bench, flaky):
    def tries(timeout, retries):
        step = flaky | {"timeout": timeout}
        values(bench.model(step, on_failure="fail", retries=retries), 9)
        return len(bench.lines("tries"))

    assert [tries(50, 0), tries(50, 0), tries(40, 0), tries(60, 0), tries(60, 1)] == [1, 1, 1, 2, 4]


def test_a_run_that_was_killed_from_outside_is_tried_again(bench):
    step = bench.script("os.kill(os.getpid(), 15)")
    for _ in range(2):
        model = bench.model(step, on_failure="fail")
        assert np.isnan(values(model, 1))
        assert model.n_new == 1


def test_a_full_disk_is_never_counted_as_a_failure(bench):
    step = bench.script("with open('/dev/full', 'w') as out: out.write('results')")
    model = bench.model(step, on_failure="fail")
    with pytest.raises(OSError, match="disk is full"):
        values(model, 1)
    assert len(model.response(["y"]).stored_runs()[0]) == 0


def test_a_failed_run_goes_no_further_and_no_formula_hides_it(bench):
    bench.write("solver.py", "def f(x): return 1 / x\ndef h(z): return z")
    first = {"python": "solver.py:f", "outputs": "a"}
    second = {"python": "solver.py:h", "outputs": "y"}
    model = bench.model(first, "z = a^0 + x", second, on_failure="fail")
    np.testing.assert_array_equal(values(model, 0, 2), [np.nan, 3])
    assert model.n_new == 3
    assert np.isnan(model.limit_state("x > 5")([[0.0]]))


@pytest.fixture
def crashing(bench):
    bench.write("solver.py", "def f(x):\n    assert x > -1.5, 'no mesh'\n    return 1 - x")
    analysis = {"method": "monte_carlo", "n_samples": 1000}
    return bench.study({"python": "solver.py:f", "outputs": "y"}, analysis=analysis)


def test_the_default_policy_ends_the_command_with_status_1(bench, crashing):
    status, answer = bench.cli("run", crashing)
    assert status == 1
    assert "no mesh" in answer["error"]


def test_the_result_counts_failed_runs_and_its_interval_spans_both_readings(bench, crashing):
    results = [
        bench.cli("run", crashing, "--set", f"execution.on_failure={policy}")[1]
        for policy in ("fail", "skip")
    ]
    x = np.genfromtxt(bench.out / "runs.csv", delimiter=",", names=True)["x"]
    crashed, failed = np.sum(x <= -1.5), np.sum(x >= 1)
    assert results[0]["pf"] == pytest.approx((crashed + failed) / 1000)
    assert results[1]["pf"] == pytest.approx(failed / (1000 - crashed))
    for result in results:
        assert result["n_failed_runs"] == crashed
        low, high = result["pf_interval"]
        assert low < failed / 1000 < (crashed + failed) / 1000 < high
        assert any("no mesh" in warning for warning in result["warnings"])


def test_egra_does_not_keep_returning_to_a_crash(bench):
    bench.write("solver.py", "def f(x):\n    assert not 1.7 < x < 2.3\n    return 2 - x")
    study = bench.study({"python": "solver.py:f", "outputs": "y"}, execution={"on_failure": "skip"})
    _, result = bench.cli("run", study)
    assert 1 <= result["n_failed_runs"] <= 10
    low, high = result["pf_interval"]
    assert stats.norm.sf(2.5) < low <= stats.norm.sf(2.3)
    assert 0.95 * stats.norm.sf(1.7) <= high < stats.norm.sf(1.5)


def test_a_method_that_gives_up_names_the_first_failed_run(bench):
    bench.write("solver.py", "def f(x): raise RuntimeError('no licence')")
    study = bench.study({"python": "solver.py:f", "outputs": "y"}, execution={"on_failure": "skip"})
    status, answer = bench.cli("run", study)
    assert (status, "no licence" in answer["error"]) == (1, True)
