"""The studies, and references that do not use failprob.

python experiments/fields/problems.py      # writes reference.json, in about 15 CPU seconds
"""

import json
import sys
from pathlib import Path

import numpy as np
import solvers
from scipy import stats

HERE = Path(__file__).parent


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "std": mean * cov}


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


LOAD, SIZE = {"dist": "gumbel", "mean": 1, "std": 0.15}, lognormal(1, 0.06)
SPOTS = {"F": LOAD, "M": normal(0, 0.5), **dict.fromkeys(["t1", "t2", "t3", "t4"], SIZE)}
SPOTS |= {"r": lognormal(1, 0.25)}
WHEEL = {"P": LOAD, "q": LOAD, "a": uniform(0.1, 0.9), "t": SIZE, "w": SIZE}
WHEELS = {"P1": LOAD, "P2": LOAD, "a1": uniform(0.1, 0.4), "a2": uniform(0.6, 0.9)}
WHEELS |= {"t1": SIZE, "t2": SIZE}
BLOWS = {"m": SIZE, "k": lognormal(1, 0.1), "zeta": lognormal(0.05, 0.3), "F1": LOAD, "F2": LOAD}
BLOWS |= {"delay": normal(1.0, 0.06)}
GAP = {"F": LOAD, "t": SIZE, "gap": normal(0, 1), "e": normal(0, 1), "w": SIZE}
SECTION = {"F": LOAD, "M": LOAD, "b": SIZE, "h": SIZE}
FACTORS = {"k1": lognormal(1, 0.08), "k2": lognormal(1, 0.05), "k3": lognormal(1, 0.05)}

# The solver's inputs, and the mean of a lognormal strength R with a c.o.v. of 7 %.
PROBLEMS = {
    "moving_peak": (WHEEL, 235),
    "two_wheels": (WHEELS, 235),
    "hot_spots": (SPOTS, 255),
    "history": (BLOWS, 205),
    "late_place": (GAP, 205),
    "noisy": (SPOTS, 255),
    "shuffled": (SPOTS, 255),
    "one_number": (SECTION, 225),
}
COV = 0.07
# hot_spots on finer meshes.
LARGE = ("large", "million_listing", "million_columns")
# The inputs of those whose solver is given to EGRA as `g`.
FROM_PYTHON = {
    "steep_place": {f"x{j}": normal(0, 1) for j in range(10)},
    "million_columns": SPOTS | {"R": lognormal(PROBLEMS["hot_spots"][1], COV)},
}
# Given in turn to hot_spots, in its output folder.
STRENGTHS = {
    "5 % weaker": lognormal(242, COV),
    "twice the scatter": lognormal(255, 2 * COV),
    "10 % stronger": lognormal(280, COV),
}


def study(name):
    variables, strength = PROBLEMS["hot_spots" if name in LARGE else name]
    single = name == "one_number"
    step = {"python": f"{HERE / 'solvers.py'}:{name}", "outputs": ["s"]}
    if name == "million_listing":
        values = ["{{" + key + "}}" for key in variables]
        table = {"file": "job.dat", "format": "calculix", "table": "stress", "component": "sxx"}
        command = [sys.executable, str(HERE / "write_listing.py"), *values]
        step = {"command": command, "outputs": {"s": table}}
    return {
        "name": name,
        "variables": variables | (FACTORS if single else {}) | {"R": lognormal(strength, COV)},
        "model": [step],
        "failure": "k1 * k2 * s >= R / k3" if single else "max(abs(s)) >= R",
    }


def _log_moments(spec):
    variance = np.log1p((spec["std"] / spec["mean"]) ** 2)
    return np.log(spec["mean"]) - variance / 2, variance


def _from_normal(spec, u):
    if spec["dist"] == "uniform":
        return spec["lower"] + (spec["upper"] - spec["lower"]) * stats.norm.cdf(u)
    if spec["dist"] == "lognormal":
        mean, variance = _log_moments(spec)
        return np.exp(mean + np.sqrt(variance) * u)
    if spec["dist"] == "gumbel":
        scale = spec["std"] * np.sqrt(6) / np.pi
        return spec["mean"] - scale * (np.euler_gamma + np.log(-stats.norm.logcdf(u)))
    return spec["mean"] + spec["std"] * u


def reference(name, strength=None, n_batches=12, size=8192):
    """Return Pf and its c.o.v.: the cheap inputs in closed form, the others on Sobol points."""
    variables, usual = PROBLEMS[name]
    mean, variance = _log_moments(strength or lognormal(usual, COV))
    for spec in FACTORS.values() if name == "one_number" else ():
        mean, variance = mean - _log_moments(spec)[0], variance + _log_moments(spec)[1]

    def batch(seed, centre, spread):
        Z = stats.norm.ppf(stats.qmc.Sobol(len(variables), seed=seed).random(size))
        U = centre + spread * Z
        weights = np.prod(spread * np.exp((Z**2 - U**2) / 2), axis=1)
        x = {key: _from_normal(v, U[:, [j]]) for j, (key, v) in enumerate(variables.items())}
        peak = np.abs(getattr(solvers, name)(**x)).max(axis=1)
        return U, weights * stats.norm.cdf(np.log(peak), mean, np.sqrt(variance))

    # A first, wide batch shows where the failures lie.
    U, shares = batch(n_batches, 0.0, 1.7)
    centre = np.average(U, axis=0, weights=shares)
    spread = 1.25 * np.sqrt(np.average((U - centre) ** 2, axis=0, weights=shares)).clip(1.0)
    found = [batch(seed, centre, spread)[1].mean() for seed in range(n_batches)]
    return float(np.mean(found)), float(stats.sem(found) / np.mean(found))


def steep_reference():
    """Return Pf by quadrature. The two places that can fail share no input."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    steep_is_safe = np.average(stats.norm.cdf(3.4 + 0.6 * np.sin(2 * z)), weights=weights)
    return float(1 - stats.norm.cdf(3) * steep_is_safe), 0.0


if __name__ == "__main__":
    table = {name: reference(name) for name in PROBLEMS if name != "shuffled"}
    # The finer mesh raises the peaks by less than 0.1 %, and Pf by about 0.3 %.
    table |= dict.fromkeys(("shuffled", *LARGE), table["hot_spots"])
    table["steep_place"] = steep_reference()
    table |= {name: reference("hot_spots", spec) for name, spec in STRENGTHS.items()}
    (HERE / "reference.json").write_text(json.dumps(table, indent=1) + "\n", encoding="utf-8")
    print(table)
