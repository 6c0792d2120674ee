"""Error against solver runs on y = 2 x1 + x2: double loop, pick-freeze and kernel weights."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from failprob import Inputs, Normal
from failprob.sensitivity import kernel, sobol

HERE = Path(__file__).parent
INPUTS = Inputs({"x1": Normal(mean=0, std=1), "x2": Normal(mean=0, std=1)})
ONE = Inputs({"x": Normal(mean=0, std=1)})
TRUTH = np.array([0.8, 0.2])
RUNS = (32, 128, 512, 2048, 8192)
N_SEEDS = 30


def model(X):
    return 2 * X[:, 0] + X[:, 1]


def double_loop(runs, sampling, rng):
    """For each input, n outer points with n inner points each."""
    n = round(np.sqrt(runs / 2))
    indices = []
    for i in range(2):
        X = np.empty((n, n, 2))
        X[:, :, i] = ONE.sample(n, method=sampling, random_state=rng)
        X[:, :, 1 - i] = [ONE.sample(n, method=sampling, random_state=rng)[:, 0] for _ in range(n)]
        y = model(X.reshape(-1, 2)).reshape(n, n)
        indices.append(y.mean(axis=1).var() / y.var())
    return indices


def pick_freeze(runs, sampling, rng):
    result = sobol(model, INPUTS, n_samples=runs // 4, sampling=sampling, random_state=rng)
    return list(result.first_order.values())


def kernel_weights(runs, sampling, rng):
    X = INPUTS.sample(runs, method=sampling, random_state=rng)
    return list(kernel(X, model(X), inputs=INPUTS, estimator="isk").first_order.values())


def rms_error(method, runs, sampling):
    found = [method(runs, sampling, np.random.default_rng(seed)) for seed in range(N_SEEDS)]
    return np.sqrt(np.mean((np.array(found) - TRUTH) ** 2))


def main():
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    methods = {"Double loop": double_loop, "Pick-freeze": pick_freeze, "ISK": kernel_weights}
    rows = []
    for k, (title, method) in enumerate(methods.items()):
        for sampling, points, style in (("lhs", "Latin hypercube", "--"), ("sobol", "Sobol", "-")):
            errors = [rms_error(method, runs, sampling) for runs in RUNS]
            axes.loglog(RUNS, errors, f"C{k}o{style}", markersize=4, label=f"{title}, {points}")
            rows.append(f"| {title} | {points} | {' | '.join(f'{e:.4f}' for e in errors)} |")
    axes.set(xlabel="Solver runs", ylabel="RMS error of the first-order indices")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    figure.savefig(HERE / "convergence.png", dpi=100)
    lines = [
        "# Error against solver runs on y = 2 x1 + x2\n",
        "`python experiments/sensitivity_convergence/run.py`: the root-mean-square error of the",
        f"two first-order indices (0.8 and 0.2) over {N_SEEDS} seeds. Inputs are N(0, 1).",
        "With two inputs and no interaction, the double loop is at its best: its cost grows with",
        "the number of inputs, and that of ISK does not.\n",
        f"| Method | Points | {' | '.join(f'{runs:,} runs' for runs in RUNS)} |",
        "| --- " * (len(RUNS) + 2) + "|",
        *rows,
        "\n![Error against solver runs](convergence.png)\n",
    ]
    (HERE / "results.md").write_text("\n".join(lines))


if __name__ == "__main__":
    main()
