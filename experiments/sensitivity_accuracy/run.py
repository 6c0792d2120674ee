"""Errors and interval coverage of every method over seeds, on functions with known indices."""

from functools import partial
from pathlib import Path

import numpy as np

from failprob import Inputs, Normal, Uniform
from failprob.sensitivity import fast, gp_sobol, kernel, kernel_sequential, shapley, sobol

CUBE = Inputs({name: Uniform(lower=-np.pi, upper=np.pi) for name in ("x1", "x2", "x3")})
A = np.array([0.0, 1.0, 4.5, 9.0, 99.0])


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def ishigami_truth(d=3):
    v1, v2, v13 = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    indices = np.array([[v1, v2, 0], [v1 + v13, v2, v13]]) / (v1 + v2 + v13)
    return np.pad(indices, ((0, 0), (0, d - 3)))


def g_function(X):
    """Sobol's product of kinks, on the same cube."""
    return np.prod((2 * np.abs(X) / np.pi + A) / (1 + A), axis=1)


def g_truth():
    parts = 1 / (3 * (1 + A) ** 2)
    return np.array([parts, parts * np.prod(1 + parts) / (1 + parts)]) / (np.prod(1 + parts) - 1)


def linear(r, estimator, random_state):
    inputs = Inputs(dict.fromkeys("ab", Normal(mean=0, std=1)), correlation=[("a", "b", r)])
    options = {"max_evaluations": 512, "tolerance": None, "estimator": estimator}
    return kernel_sequential(lambda X: X @ [2, 1], inputs, random_state=random_state, **options)


def linear_truth(r):
    return np.array([[(2 + r) ** 2, (1 + 2 * r) ** 2], [4 * (1 - r**2), 1 - r**2]]) / (5 + 4 * r)


def plain_table(function, d, random_state):
    X = np.random.default_rng(random_state).uniform(-np.pi, np.pi, (2000, d))
    return kernel(X, function(X), random_state=random_state)


def cases():
    """Yield a title, a function of the seed, the true indices, the target and the seeds."""
    truth, on_cube = ishigami_truth(), (ishigami, CUBE)
    yield (
        "Ishigami, `sobol`, 4,096 points",
        partial(sobol, *on_cube, n_samples=4096),
        truth,
        0.02,
        50,
    )
    yield (
        "Ishigami, `sobol`, random points",
        partial(sobol, *on_cube, sampling="random"),
        truth,
        None,
        50,
    )
    yield "Ishigami, `gp_sobol`", partial(gp_sobol, *on_cube, n_samples=200), truth, 0.02, 50
    yield "Ishigami, `gp_sobol`, too few runs", partial(gp_sobol, *on_cube), truth, None, 50
    yield "Ishigami, `fast`", partial(fast, *on_cube), truth, None, 50
    yield "Ishigami, `shapley`", partial(shapley, *on_cube), truth, None, 20
    for r in (0.0, 0.5, -0.5):
        for name in ("isk", "auto"):
            yield (
                f"Linear, r = {r:g}, `{name}`",
                partial(linear, r, name),
                linear_truth(r),
                0.02,
                20,
            )
    for d, seeds in ((3, 30), (10, 10)):
        table = partial(plain_table, ishigami, d)
        yield f"Ishigami, plain table, {d} inputs", table, ishigami_truth(d), 0.05, seeds
    yield (
        "Sobol's g, plain table, 5 inputs",
        partial(plain_table, g_function, 5),
        g_truth(),
        None,
        10,
    )


def main():
    lines = [
        "# Accuracy of the sensitivity methods\n",
        "`python experiments/sensitivity_accuracy/run.py`. The error of a run is the largest of",
        "any first-order or total index. Coverage is the share of 95 % intervals that hold the",
        "truth to four decimals. Linear is y = 2 x1 + x2 with correlation r, by `kernel` on Sobol",
        "points. A plain table has random runs and no distributions given.\n",
        "| Case | Runs | Seeds | Median error | Worst | Target | Seeds within it | Coverage |",
        "| --- " * 8 + "|",
    ]
    for title, method, truth, target, n_seeds in cases():
        results = [method(random_state=seed) for seed in range(n_seeds)]
        found, ends = (
            np.array([[list(getattr(r, kind).values()) for kind in kinds] for r in results])
            for kinds in (("first_order", "total"), ("first_order_interval", "total_interval"))
        )
        errors = np.abs(found - truth).max(axis=(1, 2))
        covered = (ends[..., 0] - 5e-5 <= truth) & (truth <= ends[..., 1] + 5e-5)
        against = f"{target} | {(errors <= target).sum()}" if target else " | "
        lines.append(
            f"| {title} | {results[0].n_evaluations:,} | {n_seeds} | {np.median(errors):.3f} "
            f"| {errors.max():.3f} | {against} | {100 * covered.mean():.0f} % |"
        )
    Path(__file__).with_name("results.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
