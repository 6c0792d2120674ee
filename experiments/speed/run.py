"""Time the GP and the SVM against scikit-learn and libKriging, and sample 1e8 points.

    pip install pylibkriging
    python experiments/speed/run.py           # about 5 minutes; writes results.md
    python experiments/speed/run.py --quick   # small sizes; only prints

Run it on an idle machine: the figures are ratios of wall times.
"""

import argparse
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pylibkriging
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from failprob import FailureProbability, GPRegressor, Inputs, LimitStateClassifier, Normal
from failprob._atomic import atomic_write

# Two optimisers never end at the same length scales, so equal accuracy needs some slack.
SAME_ERROR = 1.1
LINEAR = 1.2


def borehole(cube):
    low = [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855]
    high = [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045]
    rw, r, tu, hu, tl, hl, length, kw = qmc.scale(cube, low, high).T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / log / (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl)


def timed(function):
    """Return the best time of up to five calls, as many as fit in 15 seconds, and the value."""
    times = []
    while len(times) < 5 and sum(times) < 15:
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def verdict(met):
    return "**met**" if met else "**missed**"


def faster(n, task, ours, theirs, target):
    ratio = theirs / ours
    return (
        n,
        task,
        f"{ours:.3g} s",
        f"{theirs:.3g} s",
        f"{ratio:.1f}",
        target,
        verdict(ratio >= target),
    )


def gp_rows(X, new):
    """Return rows of speeds, and a row of errors."""
    n, y = len(X), borehole(X)
    kernel = ConstantKernel(1.0, (1e-3, 1e6)) * RBF(np.ones(8), (1e-2, 1e3))
    reference = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
    fit, ours = timed(lambda: GPRegressor().fit(X, y))
    sklearn_fit, _ = timed(lambda: reference.fit(X, y))
    kriging_fit, kriging = timed(lambda: pylibkriging.Kriging(y, X, "gauss"))
    rows = [
        faster(n, "GP fit, against libKriging", fit, kriging_fit, 1),
        faster(n, "GP fit", fit, sklearn_fit, 5),
    ]
    for task, std, target in (("GP mean", False, 8), ("GP mean and std", True, 4)):
        times = [timed(lambda m=m, s=std: m.predict(new, s))[0] for m in (ours, reference)]
        rows.append(faster(n, task, *times, target))
    check = np.asfortranarray(new[:3000])
    truth = borehole(check)
    means = ours.predict(check), reference.predict(check), kriging.predict(check, False)[0].ravel()
    errors = [np.sqrt(np.mean((mean - truth) ** 2)) / truth.std() for mean in means]
    return rows, [f"{e:.2e}" for e in errors], errors[0] <= SAME_ERROR * min(errors[1:])


def svm_row(X, new):
    """Return a row of speed, and the share of labels that agree."""
    failed = borehole(X) > np.quantile(borehole(X), 0.8)
    ours = LimitStateClassifier(C=10.0, gamma=0.125).fit(X, failed)
    scaler = StandardScaler().fit(X)
    reference, scaled = (
        SVC(C=10.0, gamma=0.125).fit(scaler.transform(X), failed),
        scaler.transform(new),
    )
    seconds, labels = timed(lambda: ours.predict(new))
    sklearn_seconds, expected = timed(lambda: reference.predict(scaled))
    task = f"SVM labels ({len(reference.support_)} support vectors)"
    return faster(len(X), task, seconds, sklearn_seconds, 8), np.mean(labels == expected)


def sample_surrogate(n_samples):
    """Return the seconds and the process's peak memory in GB."""
    inputs = Inputs({f"x{i}": Normal(mean=0, std=1) for i in range(4)})
    X = 2 * inputs.sample(60, method="lhs", random_state=0)
    y = 3 - X.sum(axis=1) / 2 + 0.3 * np.sin(X[:, 0])
    model = FailureProbability(
        GPRegressor(), inputs=inputs, method="monte_carlo", n_samples=n_samples, random_state=0
    )
    start = time.perf_counter()
    model.fit(X, y)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def sampling_rows(most):
    measured = []
    for n in (most // 10, most):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            measured.append(fresh.submit(sample_surrogate, n).result())
    (short, _), (long, peak) = measured
    growth = long / short / 10
    return [
        (f"Peak memory at {most:.0e} samples", f"{peak:.2f} GB", "under 1 GB", verdict(peak < 1)),
        (
            f"Time a sample at {most:.0e} over that at {most / 10:.0e}",
            f"{growth:.2f} ({long:.1f} s and {short:.1f} s in all)",
            f"at most {LINEAR}",
            verdict(growth <= LINEAR),
        ),
    ]


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def measure(sizes, n_points, n_samples):
    # First, since a child process inherits its parent's peak memory.
    sampling = sampling_rows(n_samples)
    speeds, accuracy = [], []
    for n in sizes:
        X = qmc.LatinHypercube(8, rng=0).random(n)
        new = np.random.default_rng(1).random((n_points, 8))
        rows, errors, as_good = gp_rows(X, new[: n_points * 400 // max(n, 400)])
        row, agreement = svm_row(X, new)
        speeds += [*rows, row]
        accuracy.append((n, *errors, verdict(as_good), f"{100 * agreement:.3f} %"))
    tools = ", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "pylibkriging"))
    speed_header = "Training points", "Task", "failprob", "Peer", "Times faster", "Target"
    error_header = "Training points", "failprob", "scikit-learn", "libKriging", "Verdict", "Labels"
    return f"""# Speed of the GP and the SVM

Written by `python experiments/speed/run.py` on {os.cpu_count()} cores ({platform.machine()}),
with {tools}.
The model is the borehole function of 8 inputs, on a Latin hypercube. Each GP has a constant trend,
a squared-exponential kernel with a length scale an input, and its library's default optimiser.
Predictions are of {n_points:,} points, fewer for a GP above 400 training points. A time is the
best of up to five calls. The peer is scikit-learn unless the row names another.

{table((*speed_header, "Verdict"), speeds)}

The exact std costs n² operations a point in both libraries, in the same BLAS, so the lead there
shrinks as n grows. A low-rank approximation would be faster, but it changes the std.

## Accuracy

The GPs' RMSE over the response's std, at 3,000 new points. The target is at most {SAME_ERROR} times
that of the better peer. The last column is the share of the SVM's labels that are those of `SVC`.

{table(error_header, accuracy)}

## Many samples

`FailureProbability` by Monte Carlo on a GP of 60 runs and 4 inputs, in a fresh process.

{table(("Figure", "Measured", "Target", "Verdict"), sampling)}
"""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small sizes; only print")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore")  # Every GP here warns of its conditioning or its optimiser.
    text = measure([100], 20_000, 10**6) if quick else measure([100, 400, 2000], 200_000, 10**8)
    print(text)
    if not quick:
        atomic_write(Path(__file__).with_name("results.md"), text)
