"""Time of `kernel` for 500 steps against one, and its memory at 40,000 runs.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import json
import os
import platform
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from failprob.sensitivity import kernel

MAX_RATIO, MAX_GB = 10, 2
CASES = ((4000, 1), (4000, 500), (40_000, 500))


def model(X, n_steps):
    """A damped oscillator's displacement at times that end at 5 s."""
    t = np.linspace(5, 0, n_steps, endpoint=False)[::-1]
    frequency, damping, amplitude, drift = X.T[:, :, None]
    return amplitude * np.exp(-damping * t) * np.cos(frequency * t) + drift * t


def measure(estimator, n_runs, n_steps):
    X = np.random.default_rng(0).normal([2, 0.3, 1, 0], [0.2, 0.05, 0.1, 0.02], (n_runs, 4))
    y = model(X, n_steps)
    start = time.perf_counter()
    kernel(X, y, estimator=estimator, random_state=0)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def in_new_process(*case):
    command = [sys.executable, __file__, json.dumps(case)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main():
    lines = [
        "# Time and memory of `kernel`\n",
        f"`python experiments/kernel_speed/run.py` on {os.cpu_count()} {platform.machine()} cores:",
        "a damped oscillator with 4 inputs, from random runs with no distributions given.",
        "Memory is the peak of the whole process, the table included.\n",
        f"| Estimator | 4,000 runs, 1 step | 500 steps | Ratio (target {MAX_RATIO}) "
        f"| 40,000 runs, 500 steps | Memory (target {MAX_GB} GB) |",
        "| --- " * 6 + "|",
    ]
    met = True
    for estimator in ("isk", "auto"):
        (one, _), (many, _), (large, memory) = (in_new_process(estimator, *case) for case in CASES)
        met &= many / one <= MAX_RATIO and memory < MAX_GB
        lines.append(
            f"| `{estimator}` | {one:.2f} s | {many:.2f} s | {many / one:.1f} | {large:.1f} s "
            f"| {memory:.2f} GB |"
        )
    Path(__file__).with_name("results.md").write_text("\n".join(lines) + "\n")
    print("\n".join(lines))
    return 0 if met else 1


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        sys.exit(main())
