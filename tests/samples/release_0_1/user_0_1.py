"""A user's code, the same when the samples were written and when they are opened.

The journals hold digests of these functions' bytecode, and pickles name this module: do not edit.
"""

import hashlib
import json
import lzma
import os
import pickle
import sys
from importlib.metadata import version

import numpy as np
from scipy import linalg, optimize, special

import failprob
from failprob import Inputs, Lognormal, Normal, central_composite
from failprob.reliability import form

POINTS = np.array([[300.0, 200.0], [255.5, 243.25], [270.0, 281.0], [341.0, 160.5]])
GP = None


def unpickle(folder, name):
    return pickle.loads(lzma.decompress((folder / "pickles" / f"{name}.pkl.xz").read_bytes()))


def rod():
    return Inputs({"R": Lognormal(mean=300, cov=0.1), "S": Normal(mean=200, std=30)})


def training():
    """Return a lattice of runs, by arithmetic that is the same on every machine."""
    i = np.arange(21.0)
    X = np.column_stack([200 + 10 * i, 100 + 10 * (8 * i % 21)])
    a, b = (X[:, 0] - 300) / 50, (X[:, 1] - 200) / 50
    return X, X[:, 0] - X[:, 1] + 30 / (1 + a * a + b * b)


def wavy(X):
    """A margin whose Pf, for normal inputs, is an integral over the first."""
    a, b = (X[:, 0] - 300) / 30, (X[:, 1] - 200) / 20
    return 2.5 + 0.4 * np.sin(1.5 * a) - 0.05 * a * a - b


def two_modes(X):
    return np.column_stack([wavy(X), 2.8 + (X[:, 1] - 200) / 20])


def wavy_point(x):
    return wavy(x[None])[0]


def count():
    with open(os.environ["SOLVER_CALLS"], "a") as calls:
        calls.write("solver\n")


def with_global_gp(x):
    count()
    return GP.predict(x[None])[0]


def predicting(model):
    def margin(x):
        count()
        return float(model.predict(x[None])[0])

    return margin


def calling(method):
    def margin(x):
        count()
        return method(x[None])[0]

    return margin


def transforming(inputs):
    def margin(x):
        count()
        return inputs.to_u(x).sum()

    return margin


def with_functions(x):
    count()
    inputs = Inputs({"R": Normal(mean=x[0], std=30), "S": Normal(mean=x[1], std=40)})
    return form(lambda X: X[:, 0] - X[:, 1], inputs).beta + len(central_composite(inputs))


def with_package(x):
    count()
    return failprob.Normal(mean=x[0], std=30).to_u(x[1])


def solver_function(name, folder):
    """Return the function of one journal, with what it refers to got in the way that it names."""
    global GP
    GP = unpickle(folder, "gp")
    gp_file, polynomial_file = folder / "study" / "gp.fpm", folder / "polynomial.fpm"
    return {
        "gp_global": lambda: with_global_gp,
        "gp_closure": lambda: predicting(GP),
        "gp_method": lambda: calling(GP.predict),
        "gp_file": lambda: predicting(failprob.load_model(gp_file)),
        "gp_file_estimator": lambda: predicting(failprob.load_model(gp_file).estimator),
        "gp_refitted": lambda: predicting(failprob.GPRegressor().fit(*training())),
        "polynomial": lambda: predicting(unpickle(folder, "polynomial")),
        "polynomial_file": lambda: predicting(failprob.load_model(polynomial_file)),
        "polynomial_refitted": lambda: predicting(failprob.PolynomialSurface().fit(*training())),
        "classifier": lambda: predicting(unpickle(folder, "classifier")),
        "inputs": lambda: transforming(unpickle(folder, "inputs_correlated")),
        "marginal": lambda: transforming(unpickle(folder, "marginal_Lognormal")),
        "functions": lambda: with_functions,
        "package": lambda: with_package,
    }[name]()


def reading(thing, name, X):
    """Return an attribute, or what a method gives at X, as JSON values."""
    if name == "predict_std":
        value = thing.predict(X, return_std=True)[1]
    elif name == "to_x":
        value = thing.to_x(np.linspace(-2, 2, X.size).reshape(X.shape))
    elif name == "sample":
        value = thing.sample(3, random_state=0)
    elif name in ("result_", "to_dict"):
        value = getattr(thing, "result_", thing).to_dict()
    else:
        value = getattr(thing, name)
        value = value(X) if callable(value) else value
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def environment():
    """Return what, besides failprob, decides the bits of a fingerprint or of a chosen point."""
    A = np.random.default_rng(0).normal(size=(40, 40))
    factor = linalg.cholesky(A @ A.T + np.eye(40), lower=True)
    least = optimize.minimize(optimize.rosen, A[0, :4], method="L-BFGS-B").x
    values = [linalg.cho_solve((factor, True), A), np.linalg.pinv(A), least]
    values += [np.exp(A), np.log(np.abs(A)), special.ndtr(A)]
    return {
        "python": "{}.{}".format(*sys.version_info),
        "scipy": version("scipy"),
        "scikit-learn": version("scikit-learn"),
        "arithmetic": hashlib.sha256(b"".join(v.tobytes() for v in values)).hexdigest()[:16],
    }
