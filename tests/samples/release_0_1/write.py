"""Write the samples of release 0.1. It runs under commit f9b25c2 only: never rewrite them.

    cd /tmp && PYTHONPATH=CHECKOUT_OF_f9b25c2 python PATH_TO/write.py

The work is done in /tmp/project, so that the samples hold no other path. They are then copied
beside this script, with their expected values in expected.json. tests/stored opens them.
"""

import json
import lzma
import os
import pickle
import shutil
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import failprob as fp

HERE = Path(__file__).resolve().parent
WORK = Path("/tmp/project")
STUDY_FILES = ("chain.yaml", "cheap.yaml", "solver.sh", "deck.tmpl", "steps.py")
METHODS = {
    "egra": {},
    "importance": {"analysis": {"method": "importance", "n_samples": 100, "max_evaluations": 900}},
    "subset": {"analysis": {"method": "subset", "n_samples": 100}},
    "form": {"analysis": {"method": "form"}},
    "amv": {"analysis": {"method": "amv"}},
    "sobol": {"analysis": {"method": "sobol", "n_samples": 32}, "failure": None, "response": "g"},
}
# What must be as it was for the release itself to find its runs again, besides Python's version.
# Inputs built anew are not here: their digest in 0.1 holds NumPy's global random state.
SOLVERS = {
    "gp_global": [],
    "gp_closure": [],
    "gp_method": [],
    "gp_file": ["arithmetic"],
    "gp_file_estimator": ["arithmetic"],
    "gp_refitted": ["arithmetic"],
    "polynomial": [],
    "polynomial_file": ["arithmetic"],
    "polynomial_refitted": ["arithmetic"],
    "classifier": ["scikit-learn"],
    "inputs": ["scipy"],
    "marginal": ["scipy"],
    "functions": [],
    "package": [],
}
GP_READINGS = "predict predict_std length_scales_ process_std_ noise_std_ r2_ cv_r2_ loo_residuals_"
SVM_READINGS = "predict decision_function classes_ C_ gamma_ confusion_matrix_ cv_accuracy_"


def dump(name, thing):
    (WORK / "pickles" / f"{name}.pkl.xz").write_bytes(lzma.compress(pickle.dumps(thing)))


def compress(path):
    path.with_name(f"{path.name}.xz").write_bytes(lzma.compress(path.read_bytes()))
    path.unlink()


def normals():
    return fp.Inputs({"R": fp.Normal(mean=300, std=30), "S": fp.Normal(mean=200, std=20)})


def screened_svm():
    svm = fp.LimitStateClassifier(threshold=0.0, C=10, gamma=0.5)
    return make_pipeline(fp.SobolScreener(), svm)


def estimators(user):
    """Yield a name, an object, the readings to record, and the points for them."""
    X, y = user.training()
    P = user.POINTS
    options = {
        "gp": {},
        "gp_linear_matern": {"trend": "linear", "kernel": "matern52"},
        "gp_fitted_noise": {"noise": "fit", "optimizer": "global"},
        "gp_fixed": {"noise": 0.5, "length_scales": [80.0, 90.0], "bounds": False},
    }
    for name, chosen in options.items():
        yield name, fp.GPRegressor(**chosen).fit(X, y), GP_READINGS, P
    readings = "predict r2_ cv_r2_ noise_std_"
    yield "polynomial", fp.PolynomialSurface().fit(X, y), readings, P
    yield "polynomial_linear", fp.PolynomialSurface(degree=1).fit(X, y), readings, P
    for name, path in (("gp", "study/gp.fpm"), ("polynomial", "polynomial.fpm")):
        yield f"surface_{name}", fp.load_model(path), "predict predict_std inputs response X y", P
    yield "classifier", fp.LimitStateClassifier().fit(X, y <= 60), SVM_READINGS, P
    levels = fp.LimitStateClassifier(threshold=60.0, C=10, gamma=0.5, n_levels=3)
    yield "classifier_levels", levels.fit(X, y), SVM_READINGS, P

    wide = fp.Inputs({**user.rod().marginals, "idle": fp.Uniform(lower=0, upper=1)})
    W = wide.sample(60, method="lhs", random_state=0)
    g, Q = W[:, 0] - W[:, 1] - 50, np.column_stack([P, [0.1, 0.4, 0.6, 0.9]])
    readings = "transform total_indices_ dropped_variance_ method_"
    yield "screener", fp.SobolScreener(inputs=wide).fit(W, g), readings, Q
    yield "screener_svm", screened_svm().fit(W, g), "predict decision_function", Q
    readings = "predict result_ dropped_inputs_ cv_predictions_"
    common = {"n_samples": 2000, "n_resamples": 3, "random_state": 0}
    for name, surrogate in (("gp", fp.GPRegressor()), ("polynomial", fp.PolynomialSurface())):
        model = fp.FailureProbability(surrogate, inputs=user.rod(), **common)
        yield f"failure_probability_{name}", model.fit(X, y), readings, P
    model = fp.FailureProbability(screened_svm(), inputs=wide, **common)
    yield "failure_probability_svm", model.fit(W, g), readings, Q
    egra = fp.EGRA(fp.Solver(user.wavy_point), normals(), random_state=0).fit()
    yield "egra_finished", egra, "predict predict_std result_ X_ y_ cv_predictions_", P


def distributions(user):
    names = "Exponential Frechet Gamma Gumbel GumbelMin Lognormal Normal Triangular Uniform Weibull"
    marginals = {name: getattr(fp, name)(mean=260, std=60) for name in names.split()}
    marginals["Beta"] = fp.Beta(alpha=2, beta=3, lower=100, upper=400)
    marginals["Truncated"] = fp.Truncated(fp.Normal(mean=260, std=60), lower=150)
    inside = np.array([210.0, 260.0, 330.0])
    for name, marginal in marginals.items():
        yield f"marginal_{name}", marginal, "mean std to_u to_x logpdf", inside
    readings = "names mean std correlation normal_correlation independent to_u to_x logpdf sample"
    correlated = fp.Inputs(user.rod().marginals, [("R", "S", 0.4)])
    yield "inputs_correlated", correlated, readings, user.POINTS
    of_scipy = fp.Inputs({"R": stats.t(5, 300, 30), "S": fp.Normal(mean=200, std=30)})
    yield "inputs_scipy", of_scipy, readings, user.POINTS


def results(user):
    g, inputs, seed = user.wavy, normals(), {"random_state": 0}
    X = inputs.sample(60, random_state=0)
    reliability, sensitivity = fp.reliability, fp.sensitivity
    found = {
        "monte_carlo": reliability.monte_carlo(g, inputs, n_samples=2000, **seed),
        "importance": reliability.importance(g, inputs, n_samples=500, **seed),
        "subset": reliability.subset(g, inputs, n_samples=300, **seed),
        "form": reliability.form(g, inputs),
        "amv": reliability.amv(g, inputs),
        "sobol": sensitivity.sobol(g, inputs, n_samples=64, **seed),
        "sobol_series": sensitivity.sobol(user.two_modes, inputs, n_samples=64, **seed),
        "fast": sensitivity.fast(g, inputs, **seed),
        "gp_sobol": sensitivity.gp_sobol(g, inputs, n_samples=20, **seed),
        "kernel": sensitivity.kernel(X, g(X), **seed),
        "shapley": sensitivity.shapley(g, inputs, n_samples=64, **seed),
    }
    for name, result in found.items():
        yield f"result_{name}", result, "to_dict method n_evaluations", user.POINTS


def pickles(user):
    expected = {}
    for source in (estimators, distributions, results):
        for name, thing, readings, X in source(user):
            dump(name, thing)
            values = {key: user.reading(thing, key, X) for key in readings.split()}
            expected[name] = {"class": type(thing).__name__, "X": X.tolist(), "readings": values}
    return expected


def halfway(user):
    variants = {
        "default": {},
        "first_design": {},
        "asked": {"batch_size": 3},
        "modes": {"system": "series"},
        "crashed": {"on_failure": "skip"},
        "published": {"preset": "published", "tolerance": 0.01},
        "own_surrogate": {"surrogate": make_pipeline(StandardScaler(), fp.GPRegressor())},
    }
    expected = {}
    for name, options in variants.items():
        g = user.two_modes if name == "modes" else user.wavy
        egra = fp.EGRA(None, normals(), random_state=0, **options)
        X = egra.ask()[: 2 if name == "first_design" else None]
        y = g(X)
        if name == "crashed":
            y[2] = np.nan
        egra.tell(X, y)
        for _ in range({"first_design": 0, "asked": 1, "published": 9}.get(name, 2)):
            egra.tell(X := egra.ask(), g(X))
        asked = egra.ask().tolist() if name == "asked" else None
        dump(f"halfway_{name}", egra)
        readings = ["X_", "y_", *([] if name == "first_design" else ["predict", "predict_std"])]
        values = {key: user.reading(egra, key, user.POINTS) for key in readings}
        expected[name] = {"g": g.__name__, "asked": asked, "readings": values}
        assert len(egra.ask()), f"{name} has already finished"
    return expected


def paid():
    calls = Path(os.environ["SOLVER_CALLS"])
    n = len(calls.read_text().split())
    calls.unlink()
    return n


def studies():
    expected = {}
    cases = [("monte_carlo", "chain.yaml", {})]
    cases += [(method, "cheap.yaml", overrides) for method, overrides in METHODS.items()]
    for method, file, overrides in cases:
        out = Path("study", "out", method)
        result = fp.run_study(Path("study", file), out=out, overrides=overrides, track=False)
        (out / "report.html").unlink()  # Megabytes of Plotly.
        if file == "cheap.yaml":
            (out / "runs.csv").unlink()
            compress(out / "journal.sqlite")
        expected[method] = {"file": file, "overrides": overrides, "paid": paid()}
        expected[method]["result"] = result.to_dict()
    return expected


def solvers(user):
    expected = {}
    for name, needs in SOLVERS.items():
        g = fp.Solver(user.solver_function(name, WORK), journal=f"solvers/{name}.sqlite")
        expected[name] = {"needs": needs, "values": g(user.POINTS).tolist()}
        g.close()
        compress(Path(f"solvers/{name}.sqlite"))
        assert paid() == len(user.POINTS)
    return expected


def logged_models(user):
    Path("rod.yaml").write_text(
        "variables:\n"
        "  R: {dist: lognormal, mean: 300, cov: 0.1}\n"
        "  S: {dist: normal, mean: 200, std: 30}\n"
        "  idle: {dist: uniform, lower: 0, upper: 1}\n"
        "failure: R - S - 50 + 5 * sin(S / 20) + 0.1 * idle <= 0\n"
    )
    table = {"R": user.POINTS[:, 0].tolist(), "S": user.POINTS[:, 1].tolist(), "idle": [0.5] * 4}
    expected = {}
    for method, budget in (("rsm_gp", 25), ("rsm", 25), ("sobol_svm", 160)):
        analysis = {"method": method, "max_evaluations": budget, "n_samples": 2000}
        before = set(Path(".failprob").rglob("MLmodel"))
        fp.run_study("rod.yaml", out=f"scratch/{method}", overrides={"analysis": analysis})
        (logged,) = set(Path(".failprob").rglob("MLmodel")) - before
        shutil.copytree(logged.parent, f"mlflow/{method}")
        model = import_module("mlflow.sklearn").load_model(f"mlflow/{method}")
        expected[method] = {
            "table": table,
            "last_step": type(model[-1]).__name__,
            "predict": model.predict(pd.DataFrame(table)).tolist(),
        }
    return expected


def main():
    if (HERE / "expected.json").exists():
        sys.exit("The samples are written, and a sample is never rewritten.")
    print("Writing with", fp.__file__)
    warnings.simplefilter("ignore", fp.FailprobWarning)
    sys.dont_write_bytecode = True
    WORK.mkdir()
    os.chdir(WORK)
    os.environ |= {"SOLVER_CALLS": str(WORK / "calls"), "MLFLOW_DISABLE_TELEMETRY": "true"}
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    for folder in ("study", "pickles"):
        Path(folder).mkdir()
    for name in STUDY_FILES:
        shutil.copy(HERE / "study" / name, "study")
    user = import_module("user_0_1")
    X, y = user.training()
    fp.save_model(fp.GPRegressor().fit(X, y), "study/gp.fpm", inputs=["R", "S"])
    fp.save_model(fp.PolynomialSurface().fit(X, y), "polynomial.fpm", inputs=["R", "S"], X=X)
    expected = {
        "environment": user.environment(),
        "libraries": {name: version(name) for name in ("numpy", "joblib", "mlflow", "skops")},
        "pickles": pickles(user),
        "halfway": halfway(user),
        "studies": studies(),
        "solvers": solvers(user),
        "mlflow": logged_models(user),
    }
    for folder in ("study", "pickles", "solvers", "mlflow"):
        shutil.copytree(folder, HERE / folder, dirs_exist_ok=True)
    shutil.copy("polynomial.fpm", HERE)
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    shutil.rmtree(WORK)


if __name__ == "__main__":
    main()
