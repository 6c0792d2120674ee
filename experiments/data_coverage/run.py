"""How often does the range that the data allow hold the true Pf? Rewrites results.md."""

import time
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats

from failprob import Fitted, Inputs, Normal
from failprob.reliability import importance

DATA_SETS, TRUE_PF, LOAD_STD = 200, 1e-3, 12.0
STRENGTHS = {"normal": stats.norm(300, 30), "weibull": stats.weibull_min(12, scale=313)}


def load_mean(strength):
    """Return the mean of a normal load that gives the true Pf."""

    def pf(mean):
        return integrate.quad(
            lambda u: strength.cdf(mean + LOAD_STD * u) * stats.norm.pdf(u), -9, 9
        )[0]

    return optimize.brentq(lambda mean: pf(mean) - TRUE_PF, 100, 300)


def row(family, n, rng):
    strength = STRENGTHS[family]
    load = Normal(mean=load_mean(strength), std=LOAD_STD)
    results = [
        importance(
            lambda X: X[:, 0] - X[:, 1],
            Inputs({"R": Fitted(strength.rvs(n, random_state=rng), family), "S": load}),
            n_samples=2000,
            random_state=rng,
        )
        for _ in range(DATA_SETS)
    ]
    low, high = np.array([r.pf_data_range or (np.nan, np.nan) for r in results]).T
    held = np.mean((low <= TRUE_PF) & (high >= TRUE_PF))
    counts = [np.sum(x) for x in (high < TRUE_PF, low > TRUE_PF, np.isnan(low), low == 0)]
    medians = [np.nanmedian(x) for x in (low, [r.pf for r in results], high)]
    cells = [family, n, f"{100 * held:.1f} %", *counts, *(f"{x:.1e}" for x in medians)]
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    started, rng = time.process_time(), np.random.default_rng(0)
    rows = "\n".join(row(family, n, rng) for family in STRENGTHS for n in (10, 30))
    Path(__file__).with_name("results.md").write_text(f"""\
# Coverage of the range that the data allow

Written by `python experiments/data_coverage/run.py`, in {time.process_time() - started:.0f} \
seconds of one core.

A strength R is known from test data, a normal load S is known exactly, and the true
P(R <= S) is {TRUE_PF:g}. Each row has {DATA_SETS} simulated data sets. Each is fitted with its \
true family and
analysed by `importance` with 2,000 samples. The target is that the 95 % range holds the true Pf
at least 90 % of the time. A data set that gives no range counts as a miss. With {DATA_SETS} data \
sets,
the standard error of a share of 95 % is {100 * np.sqrt(0.95 * 0.05 / DATA_SETS):.1f} points.

| Family | Values | Range holds Pf | Range too low | Range too high | No range | Lower end is 0 \
| Median lower end | Median `pf` | Median upper end |
| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |
{rows}
""")


if __name__ == "__main__":
    main()
