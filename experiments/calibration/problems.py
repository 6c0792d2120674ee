"""Calibration problems whose model is cheap enough to give a reference posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from failprob import Inputs, Lognormal, Normal

TIMES = np.linspace(0.1, 4, 40)
MATRIX = np.array([[1.0, 0.5, 0.0], [0.2, -1.0, 2.0], [1.0, 1.0, 1.0], [0.0, 3.0, -0.5]])


@dataclass(frozen=True)
class Problem:
    g: Callable
    inputs: Inputs
    true: tuple[float, ...]
    noise: float
    repeats: int
    known: bool = True
    n_seeds: int = 4

    def measure(self, rng):
        exact = self.g(np.array([self.true])).reshape(1, -1)
        return exact + self.noise * rng.standard_normal((self.repeats, exact.shape[1]))


def standard(*names):
    return Inputs({name: Normal(mean=0, std=1) for name in names})


def cooling(X):
    return X[:, :1] + X[:, 1:2] * np.exp(-X[:, 2:] * TIMES)


COOLING = Inputs(
    {
        "ambient": Normal(mean=20, std=5),
        "excess": Lognormal(mean=60, cov=0.3),
        "rate": Lognormal(mean=1, cov=0.5),
    }
)
BEAM = Inputs({"E": Lognormal(mean=200, cov=0.2), "h": Normal(mean=1, std=0.08)})
PROBLEMS = {
    "linear (conjugate)": Problem(
        lambda X: X @ MATRIX.T, standard(*"abc"), (1, -0.5, 0.8), 0.2, 3, n_seeds=10
    ),
    "cooling history, noise unknown": Problem(
        cooling, COOLING, (24, 45, 1.6), 0.5, 1, known=False, n_seeds=3
    ),
    "beam, noise unknown": Problem(
        lambda X: 2000 / (X[:, 0] * X[:, 1] ** 3), BEAM, (170, 0.97), 0.4, 8, known=False
    ),
    "banana": Problem(lambda X: X[:, 1] + X[:, 0] ** 2, standard(*"ab"), (0.5, 0.75), 0.1, 1),
    "two modes": Problem(
        lambda X: np.c_[(X[:, 0] - 0.2) ** 2, np.sin(X[:, 1]) + X[:, 1]],
        standard(*"ab"),
        (1.4, 0.3),
        0.1,
        2,
    ),
    "waves": Problem(lambda X: np.sin(3 * X[:, 0]), standard("a"), (0.2,), 0.05, 1),
    "hidden mode": Problem(
        lambda X: X[:, 0] + 3 * np.exp(-(((X[:, 0] + 1) / 0.25) ** 2)),
        standard("a"),
        (1.2,),
        0.05,
        1,
    ),
}


def reference(problem, measured):
    """Return the posterior's means and stds by quadrature of the true model.

    The grid shrinks to where the posterior lies. An unknown noise is integrated in closed form.
    """
    d, size = len(problem.inputs), measured.size
    low, high = np.full(d, -5.0), np.full(d, 5.0)
    n = {1: 4001, 2: 301, 3: 41}[d]
    for _ in range(4):
        U = np.stack(np.meshgrid(*np.linspace(low, high, n).T), axis=-1).reshape(-1, d)
        X = problem.inputs.to_x(U)
        squares = ((problem.g(X).reshape(len(X), 1, -1) - measured) ** 2).sum(axis=(1, 2))
        fit = squares / problem.noise**2 if problem.known else size * np.log(squares)
        log = -0.5 * (fit + (U**2).sum(axis=1))
        inside, pad = U[log > log.max() - 16], 2 * (high - low) / n
        low, high = inside.min(axis=0) - pad, inside.max(axis=0) + pad
    weights = np.exp(log - log.max())
    mean = np.average(X, axis=0, weights=weights)
    return mean, np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))
