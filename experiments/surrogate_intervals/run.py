"""Measure how often FailureProbability's 95 % interval holds the true probability.

python experiments/surrogate_intervals/run.py [--seeds N]
"""

import argparse
import sys
import textwrap
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from failprob import (
    FailureProbability,
    GPRegressor,
    Gumbel,
    InputError,
    Inputs,
    LimitStateClassifier,
    Lognormal,
    Normal,
    PolynomialSurface,
    SobolScreener,
    central_composite,
)
from failprob._atomic import atomic_write
from failprob.inputs._sampling import box_design
from failprob.reliability import importance

METHOD = """\
Problems, with Pf by importance sampling to a c.o.v. of 0.2 %: {problems}. Each is trained on random
samples, and on a Latin hypercube in u = ±3 (the composite design: at a distance of 2, and of 3).
A classifier that is given no failure refuses, and that trial is left out. Errors and half-widths
are medians, as shares of the true Pf. The caveat that every screened result carries is not counted
as a warning. The error models were developed on these problems."""


def normals(d):
    return Inputs({f"x{j + 1}": Normal(mean=0, std=1) for j in range(d)})


def four_branch(X):
    along, across = (X[:, 0] + X[:, 1]) / 2**0.5, X[:, 0] - X[:, 1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 7 / 2**0.5 - np.abs(across))


PROBLEMS = {
    "ratio, 4 skewed inputs": (
        lambda X: X[:, 0] - X[:, 1] / (X[:, 2] * X[:, 3] ** 0.1),
        Inputs(
            {
                "R": Lognormal(mean=300, cov=0.1),
                "F": Gumbel(mean=1500, std=350),
                "A": Normal(mean=7.5, cov=0.06),
                "k": Lognormal(mean=1, cov=0.2),
            },
            [("R", "A", 0.3)],
        ),
    ),
    "four branches": (four_branch, normals(2)),
    "wavy, 3 inputs": (
        lambda X: 2.2 - X[:, 0] + 0.6 * np.sin(2.5 * X[:, 1]) - 0.1 * X[:, 2] ** 2,
        normals(3),
    ),
    "kink, 2 strong and 6 weak inputs": (
        lambda X: 2.3 - np.maximum(X[:, 0], 0.8 * X[:, 1]) - 0.12 * X[:, 2:].sum(axis=1),
        normals(8),
    ),
    "tail-only input, 5 inputs": (
        lambda X: 3.2 - X[:, 0] - 0.7 * X[:, 1] - 6 * np.maximum(X[:, 2] - 2.2, 0),
        normals(5),
    ),
    "rare and curved, 6 inputs": (
        lambda X: 4 - X.sum(axis=1) / 6**0.5 + 0.3 * np.tanh(X[:, 0] * X[:, 1]),
        normals(6),
    ),
}
GP = GPRegressor(noise="fit")
SVM = LimitStateClassifier(threshold=0.0)
# Name: surrogate, training runs, check runs.
SURROGATES = {
    "GP": (GPRegressor(), 80, 0),
    "screen, GP": (make_pipeline(SobolScreener(), GP), 80, 0),
    "polynomial": (PolynomialSurface(), 80, 0),
    "polynomial, central composite": (PolynomialSurface(), None, 0),
    "screen, polynomial": (make_pipeline(SobolScreener(), PolynomialSurface()), 80, 0),
    "SVM": (SVM, 400, 0),
    "screen, SVM": (make_pipeline(SobolScreener(), SVM), 400, 0),
    "SVC, balanced weights": (
        make_pipeline(StandardScaler(), SVC(class_weight="balanced")),
        400,
        0,
    ),
    "extra trees": (ExtraTreesRegressor(10), 400, 0),
    "GP, checked": (GPRegressor(), 80, 80),
    "polynomial, checked": (PolynomialSurface(), 80, 80),
}


def trial(name, problem, spread, seed, truth):
    """Return the result's error, its half-width, whether it holds, converged, and is warned of."""
    (surrogate, n, n_check), (g, inputs) = SURROGATES[name], PROBLEMS[problem]
    rng = np.random.default_rng(seed)
    if n is None:
        X = central_composite(inputs, half_width=3.0 if spread else 2.0)
    else:
        X = box_design(inputs, n, 3.0, rng) if spread else inputs.sample(n, random_state=rng)
    model = FailureProbability(
        surrogate, inputs=inputs, n_samples=20_000, g=g, n_check=n_check, random_state=rng
    )
    try:
        result = model.fit(X, g(X)).result_
    except InputError:  # A classifier without a failure to learn from.
        return None
    low, high = result.pf_interval
    warned = any("only further out in its tail" not in text for text in result.warnings)
    error, width = abs(result.pf / truth - 1), (high - low) / 2 / truth
    return error, width, low <= truth <= high, result.converged, warned


def row(name, trials):
    error, width, holds, converged, warned = np.array([t for t in trials if t], dtype=float).T
    counts = (holds, converged, converged * (1 - holds), (1 - warned) * (1 - holds))
    cells = [name, len(error), f"{np.median(error):.0%}", f"{np.median(width):.0%}"]
    cells += [f"{holds.mean():.0%}", *(int(count.sum()) for count in counts[1:])]
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    truths = {
        name: importance(*problem, target_cov=0.002, random_state=0).pf
        for name, problem in PROBLEMS.items()
    }
    cases, rows = list(product(PROBLEMS, (False, True), seeds)), []
    for name, (_, n, n_check) in SURROGATES.items():
        trials = [trial(name, *case, truths[case[0]]) for case in cases]
        runs = f" ({n}{f' + {n_check}' * bool(n_check)} runs)" if n else ""
        rows.append(row(name + runs, trials))
        print(rows[-1], file=sys.stderr)
    problems = "; ".join(f"{name} ({pf:.1e})" for name, pf in truths.items())
    lines = [
        "# Does the interval of `FailureProbability` hold?",
        "",
        f"Written by `python experiments/surrogate_intervals/run.py --seeds {len(seeds)}`.",
        "",
        textwrap.fill(METHOD.format(problems=problems), 100),
        "",
        "| Surrogate | Trials | Error | Half-width | Holds | Converged | Converged, missed "
        "| Missed, no warning |",
        "| --- |" + 7 * " ---: |",
        *rows,
    ]
    atomic_write(Path(__file__).with_name("results.md"), "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
