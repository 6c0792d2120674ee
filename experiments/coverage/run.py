"""Count how often the sampling methods' 95 % intervals hold a probability known exactly.

python experiments/coverage/run.py   # about 4 CPU minutes; writes results.md
"""

from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

from failprob import Inputs, Lognormal, Normal
from failprob._atomic import atomic_write
from failprob.reliability import importance, lhs, monte_carlo, subset

tail = stats.norm.sf


def normals(d):
    return Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(d)})


def diagonal(X):
    return X.sum(axis=1) / np.sqrt(X.shape[1])


def either(*chances):
    return 1 - np.prod([1 - chance for chance in chances])


def lognormal_ratio():
    inputs = Inputs(
        {"R": Lognormal(mean=300, cov=0.15), "S": Lognormal(mean=130, cov=0.5)},
        correlation=[("R", "S", 0.5)],
    )
    r, s, both = np.log1p([0.15**2, 0.5**2, 0.5 * 0.15 * 0.5])
    beta = (np.log(300 / 130) - (r - s) / 2) / np.sqrt(r + s - 2 * both)
    return lambda X: X[:, 0] - X[:, 1], inputs, tail(beta)


def paraboloid(d):
    pf = integrate.quad(lambda q: stats.chi2.pdf(q, d - 1) * tail(0.5 + 0.1 * q), 0, 200)[0]
    return lambda X: 0.5 + 0.1 * (X[:, 1:] ** 2).sum(axis=1) - X[:, 0], normals(d), pf


def uneven_modes(X):
    return np.minimum(4 - diagonal(X[:, :10]), 50 * (4.3 - diagonal(X[:, 10:])))


# Name: margin, inputs, Pf, seeds.
PROBLEMS = {
    "Correlated lognormals": (*lognormal_ratio(), 200),
    "Curved": (*paraboloid(30), 100),
    "Plane, rare": (lambda X: 6 - diagonal(X), normals(10), tail(6), 100),
    "Four corners": (
        lambda X: 12.5 - np.abs(X[:, 0] * X[:, 1]),
        normals(2),
        2 / np.pi * integrate.quad(special.k0, 12.5, 60, epsabs=0)[0],
        200,
    ),
    "Two sides": (lambda X: 4.5 - np.abs(diagonal(X)), normals(40), 2 * tail(4.5), 100),
    "Two modes on scales 50 apart": (uneven_modes, normals(20), either(tail(4), tail(4.3)), 100),
    "Narrow corner": (lambda X: 1.5 - X.min(axis=1), normals(4), tail(1.5) ** 4, 100),
    "Series of 12": (lambda X: 4.5 - X.max(axis=1), normals(12), either(*[tail(4.5)] * 12), 40),
}


def pass_or_fail(g):
    return lambda X: np.where(g(X) <= 0, -1.0, 1.0)


def cell(method, g, inputs, pf, seeds):
    results = [method(g, inputs, random_state=seed) for seed in range(seeds)]
    held = np.mean([r.pf_interval[0] <= pf <= r.pf_interval[1] for r in results])
    error = np.median([abs(r.pf / pf - 1) for r in results])
    runs = np.median([r.n_evaluations for r in results])
    doubted = sum(not r.converged for r in results)
    note = f" ({doubted} not converged)" if doubted else ""
    return f"{100 * held:.0f} %; {100 * error:.1f} %; {runs / 1000:.0f}k{note}"


def row(name, g, inputs, pf, seeds):
    common = pf > 1e-4  # Below this, 100,000 plain samples give little more than a bound.
    cells = [
        *(cell(m, g, inputs, pf, seeds) if common else "" for m in (monte_carlo, lhs)),
        cell(subset, g, inputs, pf, seeds),
        cell(importance, g, inputs, pf, seeds),
        cell(importance, pass_or_fail(g), inputs, pf, seeds),
    ]
    return f"| {name} | {len(inputs)} | {pf:.1e} | {seeds} | {' | '.join(cells)} |"


HEAD = """# How often the intervals hold

Written by `python experiments/coverage/run.py`. Each method runs with its defaults on a model whose
Pf is known from a closed form or quadrature. A cell gives the share of seeds whose 95 % interval holds
that Pf; the median error; and the median number of model runs. Over 100 seeds a true 95 % shows as 90
to 99 %. In the last column the model says only pass or fail, as a classifier does.

| Problem | Inputs | Pf | Seeds | `monte_carlo` | `lhs` | `subset` | `importance` | `importance`, pass or fail |
| --- | --- | --- | --- | --- | --- | --- | --- | --- |
"""  # noqa: E501

if __name__ == "__main__":
    lines = []
    for name, problem in PROBLEMS.items():
        lines.append(row(name, *problem))
        print(lines[-1], flush=True)
    atomic_write(Path(__file__).with_name("results.md"), HEAD + "\n".join(lines) + "\n")
