"""Where kernel totals stop holding as inputs are added, and what takes over."""

from pathlib import Path

import numpy as np

from failprob import Inputs, Normal
from failprob.sensitivity import kernel

DIMENSIONS = (2, 3, 4, 5, 6, 10, 20)
N_RUNS, N_SEEDS = 2048, 5


def model(X):
    """x1 + x2 / 2 + x1 x2 / 2. Further inputs are ignored."""
    return X[:, 0] + 0.5 * X[:, 1] + 0.5 * X[:, 0] * X[:, 1]


def errors(d, sampling, estimator, seed):
    inputs = Inputs({f"x{i + 1}": Normal(mean=0, std=1) for i in range(d)})
    X = inputs.sample(N_RUNS, method=sampling, random_state=seed)
    known = inputs if sampling == "sobol" else None
    result = kernel(X, model(X), inputs=known, estimator=estimator, random_state=seed)
    truth = np.zeros((2, d))
    truth[:, :2] = np.array([[1, 0.25], [1.25, 0.5]]) / 1.5
    found = [list(result.first_order.values()), list(result.total.values())]
    return np.abs(found - truth).max(axis=1)


def main():
    lines = [
        "# Kernel indices against the number of inputs\n",
        "`python experiments/kernel_limits/run.py`: y = x1 + x2/2 + x1 x2/2 with standard normal",
        f"inputs, the rest ignored, and {N_RUNS:,} runs. Each entry is the largest error of any",
        f"input's index, as the median of {N_SEEDS} seeds.",
    ]
    titles = {"sobol": "Sobol points, distributions given", "random": "Random runs, none given"}
    for sampling, title in titles.items():
        lines += [
            f"\n## {title}\n",
            "| Inputs | `isk` first-order | `isk` total | `auto` first-order | `auto` total |",
            "| --- | --- | --- | --- | --- |",
        ]
        for d in DIMENSIONS:
            medians = [
                np.median([errors(d, sampling, name, seed) for seed in range(N_SEEDS)], axis=0)
                for name in ("isk", "auto")
            ]
            lines.append(f"| {d} | {' | '.join(f'{e:.3f}' for e in np.ravel(medians))} |")
    Path(__file__).with_name("results.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
