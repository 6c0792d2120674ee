"""The truss, and the methods to compare. Each gives (result, margin, runs, total indices)."""

import runpy
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

from failprob import EGRA, GPRegressor, Inputs, Normal, SobolScreener
from failprob.reliability import monte_carlo
from failprob.study.methods import Context, Problem, find_method

CONFIGS = Path(__file__).parents[2] / "configs"
stresses = runpy.run_path(str(CONFIGS / "ten_bar_truss.py"))["stresses"]
LOADS = {"P1": -14_750, "P2": 14_750, "P3": -14_750}
INPUTS = Inputs(
    {f"A{bar}": Normal(mean=1e-4, cov=0.15) for bar in range(1, 11)}
    | {name: Normal(mean=mean, cov=0.5) for name, mean in LOADS.items()}
)
BUDGET = 150


def margins(X):
    return 480 - np.abs(stresses(X[:, :10], X[:, 10:]))


def g(X):
    return margins(X).min(axis=1)


def study(name, **settings):
    """Return the study method as `failprob run` applies it."""
    method = find_method(name)

    def run(seed):
        runs = []

        def recorded(X):
            runs.append(X)
            return g(X)

        problem = Problem(inputs=INPUTS, g=recorded, quantities=None, modes=None)
        context = Context(seed=seed, study_dir=CONFIGS)
        outcome = method.run(problem, method.settings(**settings), context)
        indices = list(outcome.details.get("total_indices", {}).values())
        return outcome.result, outcome.predict, np.vstack(runs), indices

    return run


def egra(model, **options):
    def run(seed):
        fitted = EGRA(model, inputs=INPUTS, max_evaluations=BUDGET, random_state=seed, **options)
        return fitted.fit().result_, fitted.predict, fitted.X_, None

    return run


def plain_sampling(seed):
    return monte_carlo(g, INPUTS, n_samples=20_000, random_state=seed), None, None, None


GP = {"trend": "linear", "kernel": "matern52", "noise": "fit"}
SCREENED = make_pipeline(SobolScreener(0.001, inputs=INPUTS), GPRegressor(**GP))
METHODS = {
    "Monte Carlo": plain_sampling,
    "rsm": study("rsm", interactions=False),
    "SVM": study(
        "pipeline",
        steps=["LimitStateClassifier"],
        design="pick_freeze",
        sampling="monte_carlo",
        max_evaluations=700,
    ),
    "sobol_svm, labels": study("sobol_svm", max_evaluations=700, n_levels=1),
    "sobol_svm": study("sobol_svm", max_evaluations=700),
    "rsm_gp": study("rsm_gp", max_evaluations=BUDGET),
    "pipeline": study(
        "pipeline",
        steps=[{"SobolScreener": {"threshold": 0.001}}, {"GPRegressor": GP}],
        bounds=2,
        max_evaluations=BUDGET,
    ),
    "EGRA": egra(g),
    "EGRA, Pipeline": egra(g, surrogate=SCREENED, n_initial=50, batch_size=10),
    "EGRA, by bar": egra(margins, system="series"),
}
