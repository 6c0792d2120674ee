"""Measure how often the interval of a study with a `surrogate` step holds the true Pf."""

import tempfile
from pathlib import Path

import numpy as np

from failprob import run_study
from failprob.io._design_file import DESIGN_DEFAULTS, new_design
from failprob.io._tables._write import write_table

SEEDS = 10
RUNS_PER_INPUT = (3, 6, 12)
PF = 2e-3
HALF_WIDTH = 4


def plate(U):
    load, width, thickness, hole = ([12, 50, 3, 12] + U * [1.5, 1.2, 0.12, 1.5]).T
    return (2 + (1 - hole / width) ** 3) * 1000 * load / ((width - hole) * thickness)


def cantilever(U):
    side, down, modulus = ([500, 1000, 29] + U * [100, 100, 1.45]).T
    return np.hypot(down / 3.9**2, side / 2.4**2) / modulus


def wave(U):
    return U[:, 0] + np.sin(1.5 * U[:, 1]) + 0.1 * U[:, 2] ** 2


def kink(U):
    return np.maximum(U[:, 0] + 0.3 * U[:, 1], U[:, 2] - 0.3 * U[:, 1])


PROBLEMS = {plate: 4, cantilever: 3, wave: 3, kink: 3}


def interval(response, d, n, limit, seed):
    names = [f"u{j}" for j in range(d)]
    box = [(name, -HALF_WIDTH, HALF_WIDTH) for name in names]
    U = np.array(new_design(box, n, **DESIGN_DEFAULTS | {"seed": seed}).points)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_table(folder / "runs.csv", [*names, "y"], np.column_stack([U, response(U)]))
        (folder / "study.yaml").write_text(
            "variables:\n"
            + "".join(f"  {name}: {{dist: normal, mean: 0, std: 1}}\n" for name in names)
            + f"model: [{{surrogate: runs.csv}}]\nfailure: y >= {limit}\n"
            + "analysis: {method: importance}\n"
        )
        result = run_study(folder / "study.yaml", out=folder / "out", seed=seed, track=False)
    return *result.pf_interval, bool(result.warnings)


def main():
    rows, held, silent = [], 0, 0
    for response, d in PROBLEMS.items():
        sample = response(np.random.default_rng(0).standard_normal((10_000_000, d)))
        limit = np.quantile(sample, 1 - PF)
        for n in (d * each for each in RUNS_PER_INPUT):
            low, high, warned = np.array(
                [interval(response, d, n, limit, s) for s in range(SEEDS)]
            ).T
            holds = (low <= PF) & (high >= PF)
            held, silent = held + holds.sum(), silent + np.sum(~holds & (warned == 0))
            width = 100 * np.median(high - low) / 2 / PF
            rows.append(f"| {response.__name__} | {d} | {n} | {holds.sum()} | {width:.0f} % |")
    lines = [
        "# The interval of a study with a surrogate step",
        "",
        "Made by `python experiments/surrogate_step/run.py`: a default GP on a Latin hypercube in",
        f"u = ±{HALF_WIDTH}, then importance sampling, over {SEEDS} seeds. Each limit is set for "
        f"Pf = {PF}",
        "from 10 million samples of the true response.",
        "",
        f"| Response | Inputs | Runs | Held Pf, of {SEEDS} | Median half-width / Pf |",
        "| --- | --- | --- | --- | --- |",
        *rows,
        "",
        f"The interval held Pf in {held} of {SEEDS * len(rows)} studies. "
        f"Misses that came with no warning: {silent}.",
    ]
    text = "\n".join(lines) + "\n"
    Path(__file__).with_name("results.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
