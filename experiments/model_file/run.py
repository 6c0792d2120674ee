"""Time loading a model file against fitting the same GP: python experiments/model_file/run.py"""

import os
import platform
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from failprob import GPRegressor, load_model, save_model

SIZES = (400, 2000)
TARGET = 20
REPEATS = 3
LOWER = [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855]
UPPER = [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045]


def borehole(X):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
    log = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))


def timed(work):
    """Return the median time, and the last result."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def measure(n, path):
    X, new = np.split(np.random.default_rng(0).uniform(LOWER, UPPER, (n + 1000, 8)), [n])
    fit, gp = timed(lambda: GPRegressor().fit(X, borehole(X)))
    save_model(gp, path)
    load, model = timed(lambda: load_model(path))
    same = np.array_equal(model.predict(new, return_std=True), gp.predict(new, return_std=True))
    return fit, load, path.stat().st_size / 1e6, same


def main():
    with tempfile.TemporaryDirectory() as folder:
        results = {n: measure(n, Path(folder) / "model.fpm") for n in SIZES}
    fit, load, _, same = results[SIZES[-1]]
    met = same and fit / load >= TARGET
    lines = [
        "# Loading a model file against fitting",
        "",
        "Made by `python experiments/model_file/run.py`: a default `GPRegressor` on the borehole",
        f"function (8 inputs), median of {REPEATS} timings, with the file in the disk cache, on",
        f"{os.cpu_count()} cores ({platform.machine()}). Mean and std are compared bit for bit at "
        "1,000 new points.",
        "",
        "| Runs | Fit (s) | Load (ms) | Fit / load | File (MB) | Identical |",
        "| --- | --- | --- | --- | --- | --- |",
        *(
            f"| {n:,} | {fit:.2f} | {1e3 * load:.1f} | {fit / load:.0f} | {size:.1f} | "
            f"{'yes' if same else 'no'} |"
            for n, (fit, load, size, same) in results.items()
        ),
        "",
        f"The target, {TARGET} times at {SIZES[-1]:,} runs, is {'met' if met else 'missed'}.",
    ]
    text = "\n".join(lines) + "\n"
    Path(__file__).with_name("results.md").write_text(text, encoding="utf-8")
    print(text)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
