"""Measure how often FailureProbability's 95 % interval holds the true probability.

python experiments/surrogate_intervals/run.py [--seeds N] [--public-seeds N]
"""

import argparse
import sys
import textwrap
from functools import partial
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
from failprob.inputs import box_design
from failprob.reliability import importance

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "benchmarks"))
import catalogue  # noqa: E402

READING = """\
Errors and half-widths are medians, as shares of the true Pf. "Holds" is over all trials, converged
or not. The last three columns are of the converged ones. A classifier that is given no failure
refuses, and that trial is left out. Most trials are meant to be too hard for their runs."""
OWN = """\
Pf by importance sampling to a c.o.v. of 0.2 %: {problems}. Each is trained on random samples, and
on a Latin hypercube in u = ±3 (the composite design: at a distance of 2, and of 3). Seeds: {seeds}.
The tail-only input does nothing below 2.2, which 80 random runs often do not pass: no interval
can hold then, and the result can only be marked as not converged."""
PUBLIC = """\
The {count} public [benchmark problems](../benchmarks/problems/public) with at most 10 inputs, with
Pf down to 1e-7; only the four branches are also above. The designs are the same, with a third at
±5. Seeds: {seeds}."""
HEADER = """\
| Surrogate | Trials | Error | Half-width | Holds | Converged | Missed | Worst error |
| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |"""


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
    "polynomial, central composite, checked": (PolynomialSurface(), None, 20),
}


def trial(name, problem, half_width, seed):
    """Return the result's error, its half-width, whether it holds, and whether it converged."""
    (surrogate, n, n_check), (g, inputs, truth) = SURROGATES[name], problem
    rng = np.random.default_rng(seed)
    if n is None:
        X = central_composite(inputs, half_width=half_width or 2.0)
    elif half_width:
        X = box_design(inputs, n, half_width, rng)
    else:
        X = inputs.sample(n, random_state=rng)
    model = FailureProbability(
        surrogate, inputs=inputs, n_samples=20_000, g=g, n_check=n_check, random_state=rng
    )
    try:
        result = model.fit(X, g(X)).result_
    except InputError:  # A classifier without a failure to learn from.
        return None
    low, high = result.pf_interval
    error, width = abs(result.pf / truth - 1), (high - low) / 2 / truth
    return error, width, low <= truth <= high, result.converged


def row(name, trials):
    error, width, holds, converged = np.array([t for t in trials if t], dtype=float).T
    _, n, n_check = SURROGATES[name]
    runs = " + ".join(str(count) for count in (n or "design", n_check) if count)
    cells = [name + f" ({runs} runs)" * bool(n or n_check), len(error)]
    cells += [f"{np.median(error):.0%}", f"{np.median(width):.0%}", f"{holds.mean():.0%}"]
    cells += [int(converged.sum()), int(converged @ (1 - holds))]
    cells += [f"{error[converged > 0].max():.0%}" if converged.any() else ""]
    return "| " + " | ".join(map(str, cells)) + " |"


def table(problems, half_widths, seeds):
    cases, rows = list(product(problems, half_widths, range(seeds))), [HEADER]
    for name in SURROGATES:
        rows.append(row(name, [trial(name, *case) for case in cases]))
        print(rows[-1], file=sys.stderr)
    return "\n".join(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--public-seeds", type=int, default=2)
    options = parser.parse_args()
    own = {
        name: (*problem, importance(*problem, target_cov=0.002, random_state=0).pf)
        for name, problem in PROBLEMS.items()
    }
    public = []
    for problem in catalogue.problems(["public"]):
        if problem.n_inputs <= 10:
            inputs, g, _ = problem.load()
            public.append((g, inputs, problem.pf))
    listed = "; ".join(f"{name} ({pf:.1e})" for name, (_, _, pf) in own.items())
    fill = partial(textwrap.fill, width=100, break_on_hyphens=False)
    parts = [
        "# Does the interval of `FailureProbability` hold?",
        "Written by `python experiments/surrogate_intervals/run.py`.",
        fill(READING),
        "## Problems that the error models were developed on",
        fill(OWN.format(problems=listed, seeds=options.seeds)),
        table(own.values(), (None, 3.0), options.seeds),
        "## Other problems",
        fill(PUBLIC.format(count=len(public), seeds=options.public_seeds)),
        table(public, (None, 3.0, 5.0), options.public_seeds),
    ]
    atomic_write(HERE / "results.md", "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
