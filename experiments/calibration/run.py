"""Compare calibration with quadrature of the true model, over seeds and sets of measurements."""

from pathlib import Path

import numpy as np
from problems import PROBLEMS, reference

from failprob import Calibration

WARNINGS = {"several modes": "modes", "posterior badly": "description", "repeats": "scatter"}


def row(name, problem):
    noise, found = problem.noise if problem.known else "fit", []
    for seed in range(problem.n_seeds):
        measured = problem.measure(np.random.default_rng(seed))
        mean, std = reference(problem, measured)
        calibration = Calibration(problem.g, problem.inputs, noise=noise, random_state=seed)
        result = calibration.fit(measured).result_
        gaps = (result.samples.mean(axis=0) - mean) / std, result.samples.std(axis=0) / std - 1
        found.append((result, *np.abs(gaps).max(axis=1)))
    results, mean_gaps, std_gaps = zip(*found, strict=True)
    runs = [result.n_evaluations for result in results]
    kinds = [
        next((kind for words, kind in WARNINGS.items() if words in text), text.split(":")[0])
        for result in results
        for text in result.warnings
    ]
    cells = [
        name,
        len(problem.inputs),
        f"{min(runs)} to {max(runs)}",
        f"{max(mean_gaps):.3f}",
        f"{100 * max(std_gaps):.1f} %",
        f"{sum(result.converged for result in results)} of {len(results)}",
        ", ".join(f"{kind} ({kinds.count(kind)})" for kind in dict.fromkeys(kinds)),
    ]
    print(line := f"| {' | '.join(map(str, cells))} |", flush=True)
    return line


def main():
    rows = "\n".join(row(name, problem) for name, problem in PROBLEMS.items())
    text = f"""# Calibration against quadrature of the true model

`python experiments/calibration/run.py`, on the problems of `problems.py`, with default settings.
Each seed has measurements of its own. The errors are the largest over all inputs and seeds; that
of a mean is in posterior standard deviations. With 4,000 samples, chance alone gives about 0.016
and 1.1 % for one input and seed.

| Problem | Inputs | Runs | Error of mean | Error of std | Converged | Warnings (seeds) |
| --- | --- | --- | --- | --- | --- | --- |
{rows}

"Modes" is the warning of several modes, and "description" the one that marginals and correlations
describe the posterior badly. "Scatter" is a false alarm: the random noise of those repeats was as
large as it is in under 0.2 % of draws, which also sets `converged` to false.

In "hidden mode" the model has a narrow peak that fits the measurement too.
Where no run falls on it, the result is wrong and has no warning.
"""
    Path(__file__).with_name("results.md").write_text(text)


if __name__ == "__main__":
    main()
