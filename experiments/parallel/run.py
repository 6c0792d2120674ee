"""Time EGRA with one worker and with four on a solver that sleeps, and time the journal.

Run it on an idle machine: python experiments/parallel/run.py. It writes results.md.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from failprob import Solver
from failprob.models._runs._job import Outcome
from failprob.models._runs._journal import Journal, Run, encode

HERE = Path(__file__).parent
REFERENCE = 2.2236e-3  # Monte Carlo with 4e8 samples


def run_study(jobs, seed, sleep, folder):
    """Return the wall time of the whole command, and its result."""
    command = [sys.executable, "-m", "failprob", "run", HERE / "study.yaml", "--json", "--no-track"]
    command += ["--jobs", jobs, "--seed", seed, "--set", f"constants.seconds={sleep}"]
    start = time.perf_counter()
    ended = subprocess.run([*map(str, command), "--out", folder], capture_output=True, check=True)
    return time.perf_counter() - start, json.loads(ended.stdout)


def cost_of_a_slow_run(folder, n=300):
    """Return the ms to look a run up and store it, waiting for the disk as a slow run does."""
    journal = Journal(folder / "slow.sqlite")
    points = np.random.default_rng(0).normal(size=(n, 10)).tolist()
    start = time.perf_counter()
    for x in points:
        inputs = encode({"x": x})
        journal.find("model", inputs)
        journal.store([Run("model", inputs, {"x": x}, Outcome({"y": 1.0}, seconds=1.0))])
    elapsed = time.perf_counter() - start
    journal.close()
    return 1000 * elapsed / n


def cost_through_solver(folder, n=3000):
    """Return the ms a run of a function that takes no time, called one point at a time."""
    g = Solver(lambda x: x.sum(), journal=folder / "quick.sqlite")
    points = np.random.default_rng(0).normal(size=(n, 1, 10))
    start = time.perf_counter()
    for X in points:
        g(X)
    elapsed = time.perf_counter() - start
    g.close()
    return 1000 * elapsed / n


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleep", type=float, default=1.0, help="seconds a solver run")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--output", type=Path, default=HERE / "results.md")
    options = parser.parse_args()
    rows, seconds, runs = [], {1: 0.0, 4: 0.0}, {1: 0, 4: 0}
    # Beside this file, because the temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=HERE) as name:
        for seed in range(options.seeds):
            for jobs in (1, 4):
                wall, result = run_study(jobs, seed, options.sleep, f"{name}/{seed}-{jobs}")
                seconds[jobs] += wall
                runs[jobs] += result["n_evaluations"]
                error = f"{100 * (result['pf'] / REFERENCE - 1):+.1f} %"
                rows.append(
                    f"| {seed} | {jobs} | {result['n_evaluations']} | {wall:.1f} | {error} |"
                )
        slow, quick = cost_of_a_slow_run(Path(name)), cost_through_solver(Path(name))
    flags = (
        ""
        if (options.sleep, options.seeds) == (1, 1)
        else f" --sleep {options.sleep:g} --seeds {options.seeds}"
    )
    lines = [
        "# Parallel runs and the cost of the journal\n",
        f"Written by `python experiments/parallel/run.py{flags}` on {platform.system()} "
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.\n",
        "EGRA with its defaults on the four-branch problem, as a command with one output that "
        f"sleeps {options.sleep:g} s. Times are of the whole `failprob run`, with its start-up "
        "and report.\n",
        "| Seed | Workers | Solver runs | Seconds | Error in Pf |",
        "| --- | --- | --- | --- | --- |",
        *rows,
        "\n| Figure | Measured | Target |",
        "| --- | --- | --- |",
        f"| Speed of four workers over one | {seconds[1] / seconds[4]:.2f} | at least 2.5 |",
        f"| Runs of four workers over one | {runs[4] / runs[1]:.2f} | at most 1.5 |",
        f"| Journal, look-up and write flushed to disk | {slow:.2f} ms a run | under 5 |",
        f"| All of `Solver`, one quick run a call, not flushed | {quick:.2f} ms a run | under 5 |",
    ]
    options.output.write_text("\n".join(lines) + "\n", encoding="utf-8")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
