"""Functions with known indices."""

from dataclasses import dataclass

import numpy as np
import pytest

from failprob import Inputs, Normal, Uniform


@dataclass
class Case:
    g: object
    inputs: Inputs
    truth: np.ndarray  # first-order indices, then totals

    def error(self, result):
        found = [list(result.first_order.values()), list(result.total.values())]
        return np.abs(np.array(found) - self.truth).max()

    def covered(self, result):
        ends = [list(result.first_order_interval.values()), list(result.total_interval.values())]
        low, high = np.moveaxis(ends, -1, 0)
        return (low - 1e-4 <= self.truth) & (self.truth <= high + 1e-4)


@pytest.fixture
def ishigami():
    def make(d=3):
        def g(X):
            return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2

        inputs = Inputs({f"x{i + 1}": Uniform(lower=-np.pi, upper=np.pi) for i in range(d)})
        truth = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])
        return Case(g, inputs, np.pad(truth, ((0, 0), (0, d - 3))))

    return make


@pytest.fixture
def linear():
    def make(r=0.0):
        inputs = Inputs(dict.fromkeys(("x1", "x2"), Normal(mean=0, std=1)), [("x1", "x2", r)])
        truth = np.array([[(2 + r) ** 2, (1 + 2 * r) ** 2], [4 * (1 - r**2), 1 - r**2]])
        return Case(lambda X: X @ [2.0, 1.0], inputs, truth / (5 + 4 * r))

    return make


@pytest.fixture
def normals():
    def make(d, correlation=None):
        return Inputs({f"x{i + 1}": Normal(mean=0, std=1) for i in range(d)}, correlation)

    return make
