"""Pystra's active learning, in standard normal space: its defaults, or UQLab's recipe."""

from importlib.metadata import version

import link
import numpy as np
import pystra
import sklearn.gaussian_process  # noqa: F401  Pystra imports it late, inside the timed part.
from pystra.active_learning import ActiveLearning, BetaBounds, SubsetSimulationEstimator

names = [f"u{i}" for i in range(link.job["inputs"])]
variables = pystra.StochasticModel()
for name in names:
    variables.add_variable(pystra.Normal(name, 0, 1))
limit_state = pystra.LimitState(lambda **u: link.model(np.column_stack([u[n] for n in names])))

recipe = {}
if link.job["tool"] == "pystra_alr":
    recipe = {
        "surrogate": "pc_kriging",
        "estimator": SubsetSimulationEstimator(),
        "stopping_criterion": BetaBounds(consecutive=2),
    }
learner = ActiveLearning(variables, limit_state, rng=link.job["seed"], **recipe)


def analysis():
    result = learner.run()
    low, high = result.estimate.sampling_interval or (None, None)
    pf = result.estimate.failure_probability
    return {"pf": float(pf), "low": low, "high": high, "converged": result.converged}


def predict(points):
    blocks = np.array_split(points, len(points) // 2000 + 1)
    return np.concatenate([learner.surrogate_model.predict(block)[0] for block in blocks])


link.measure(analysis, version("pystra"))
link.tighten(predict)
