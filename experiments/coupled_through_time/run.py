"""Indices through time of the coupled example of DeCarlo et al., for several correlations."""

import runpy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import roots_hermitenorm

from failprob import Inputs, Normal
from failprob.sensitivity import kernel

HERE = Path(__file__).parent
march = runpy.run_path(str(HERE.parents[1] / "configs" / "coupled_models.py"))["march"]
CORRELATIONS = (-0.9, -0.5, 0.0, 0.5, 0.9)
TIMES = 0.1 * np.arange(1, 501)
N_RUNS = 2048


def model(X):
    return np.hstack(list(march(*X.T).values()))


def inputs_with(rho):
    error = Normal(mean=0, std=0.02)
    marginals = {"y20": Normal(mean=20, std=2), "eps1": error, "eps2": error}
    return Inputs(marginals, correlation=[("eps1", "eps2", rho)])


def by_quadrature(inputs, n=10):
    """Return first-order and total indices, (2, 3, 1000), on a Gauss-Hermite grid."""
    nodes, weights = roots_hermitenorm(n)
    weights = weights / weights.sum()
    grid = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 3)

    def closed(kept):
        order = [*kept, *(i for i in range(3) if i not in kept)]
        Z = np.empty_like(grid)
        Z[:, order] = grid @ np.linalg.cholesky(inputs.correlation[np.ix_(order, order)]).T
        y = model(inputs.mean + inputs.std * Z).reshape(n, n, n, -1)
        y = y - np.einsum("i,j,k,ijkt->t", weights, weights, weights, y)
        for _ in range(3 - len(kept)):
            y = np.tensordot(y, weights, axes=(-2, 0))
        y = y**2
        for _ in kept:
            y = np.tensordot(y, weights, axes=(-2, 0))
        return y

    variance = closed([0, 1, 2])
    first = [closed([i]) / variance for i in range(3)]
    total = [1 - closed([j for j in range(3) if j != i]) / variance for i in range(3)]
    return np.array([first, total])


def by_kernel(inputs, estimator):
    X = inputs.sample(N_RUNS, method="sobol", random_state=0)
    result = kernel(X, model(X), inputs=inputs, estimator=estimator, random_state=0)
    return np.array([list(result.first_order.values()), list(result.total.values())])


def main():
    figure = Figure(figsize=(10, 9), layout="constrained")
    panels = figure.subplots(4, 3, sharex=True, sharey=True)
    rows = []
    for k, rho in enumerate(CORRELATIONS):
        inputs = inputs_with(rho)
        truth, isk, auto = by_quadrature(inputs), *(by_kernel(inputs, e) for e in ("isk", "auto"))
        errors = [np.abs(found - truth)[kind].max() for found in (isk, auto) for kind in (0, 1)]
        rows.append(f"| {rho:g} | {' | '.join(f'{error:.3f}' for error in errors)} |")
        for output, kind, i in np.ndindex(2, 2, 3):
            axes, steps = panels[2 * output + kind, i], slice(500 * output, 500 * output + 500)
            axes.plot(TIMES, isk[kind, i, steps], f"C{k}", label=f"rho = {rho:g}")
            axes.plot(TIMES, truth[kind, i, steps], "k:", linewidth=0.8)
            panels[0, i].set_title(inputs.names[i])
            panels[-1, i].set_xlabel("Time (s)")
            axes.set_ylabel("" if i else f"y{output + 1}: {('first-order', 'total')[kind]} index")
    panels[0, 0].legend(title="ISK; dotted: quadrature", fontsize=8)
    figure.savefig(HERE / "indices.png", dpi=75)
    lines = [
        "# The coupled example through time\n",
        "`python experiments/coupled_through_time/run.py`. From y2 = y20, each of 500 steps of",
        "0.1 s is `y1 = y20/y2 + eps1; y2 = y2 + y1*dt + eps2`. The errors are drawn once a run,",
        f"with correlation rho. The table has the largest error, from {N_RUNS:,} Sobol points,",
        "over both outputs, all inputs and all steps, against Gauss-Hermite quadrature.\n",
        "| rho | `isk` first-order | `isk` total | `auto` first-order | `auto` total |",
        "| --- | --- | --- | --- | --- |",
        *rows,
        "\n![Indices through time](indices.png)\n",
    ]
    (HERE / "results.md").write_text("\n".join(lines))


if __name__ == "__main__":
    main()
