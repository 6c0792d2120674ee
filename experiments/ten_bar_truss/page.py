"""Write results.md and the sensitivity figure from the stored trials."""

import numpy as np
from matplotlib.figure import Figure

from failprob._atomic import atomic_write

# The paper's single run, beside the method here that repeats it.
PAPER_COUNTS = {
    "sobol_svm, labels": {"train": [43, 17, 9, 631], "test": [1007, 389, 399, 18205]},
    "SVM": {"train": [44, 16, 11, 629], "test": [902, 494, 451, 18153]},
}
PAPER_PF = {
    "Monte Carlo": ("6.98", "", "20000"),
    "rsm": ("10.29", "47.42", "27"),
    "SVM": ("6.77", "3.01", "700"),
    "sobol_svm, labels": ("7.03", "0.72", "700"),
}
PAPER_DROPS = ("A2", "A4", "A7", "A8", "A9", "A10")
THRESHOLD = 0.01

PAGE = """\
# Ten-bar truss

Written by `python experiments/ten_bar_truss/run.py`, over {n_seeds} seeds.

The case is that of Jiang, Fu and Wu (2014), *Structural reliability assessment by integrating
sensitivity analysis and support vector machine*. **The truss is a reconstruction**: the paper's
figure is not available and its loads (160 MN on 1 cm²) cannot be right, so the loads here were
chosen to give about its Pf. The paper's figures, each from one run, show scale and are no exact
comparison. The geometry is in [ten_bar_truss.py](../../configs/ten_bar_truss.py). Pf is {pf:.3f} %
by 4 million Latin hypercube samples, and errors are taken against that.

| Method | What it is |
| --- | --- |
| rsm | A quadratic without cross terms on the centre and the axes at u = ±3 |
| SVM | `LimitStateClassifier` on all 13 inputs of the 50 x 14 pick-freeze runs |
| sobol_svm, labels | The paper's method: the same after screening at 0.01 (`n_levels: 1`) |
| sobol_svm | The default, whose SVM also learns from the margins (`n_levels: 9`) |
| rsm_gp | The default GP on a Latin hypercube in u = ±3 |
| pipeline | [truss_pipeline.yaml](../../configs/truss_pipeline.yaml): screening at 0.001 and a \
Matern GP, in u = ±2 |
| EGRA | The defaults, with the peak stress as a black box |
| EGRA, Pipeline | EGRA over that pipeline, from 50 runs and in batches of 10 |
| EGRA, by bar | `system="series"`, with each bar's margin as an output |

The settings of `sobol_svm` and the two pipelines were chosen on this truss, so they flatter
it a little.

## Failure probability (the paper's table 3)

{table_3}

`rsm` has no runs to spare for measuring its own error. Its interval is that of the sampling alone,
and its result says so and is marked as not converged.

## Classification (the paper's table 2)

Medians over the seeds, of the training runs and of 20,000 random test points. EGRA's training
runs lie on the limit state by design, so their accuracy says little.

{table_2}

## Total indices (the paper's figure 2)

![Total Sobol indices](indices.png)

The paper drops {paper_drops}; its bars may be numbered in another order. Seeds in which each input
is dropped here: {drops}.
"""


def table(header, rows):
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def table_3(trials, truth):
    columns = []
    for name, records in trials.items():
        pf, (low, high) = (np.array([r[key] for r in records]).T for key in ("pf", "interval"))
        error = 100 * np.abs(pf / truth - 1)
        columns.append(
            [
                f"{100 * np.median(pf):.2f}",
                f"**{np.median(error):.2f}**",
                f"{error.max():.1f}",
                f"{np.median([r['runs'] for r in records]):.0f}",
                f"{np.sum((low <= truth) & (truth <= high))} of {len(pf)}",
                f"{50 * np.median(high - low) / truth:.0f}",
                *PAPER_PF.get(name, ("", "", "")),
            ]
        )
    labels = ["Median Pf (%)", "Median error (%)", "Worst error (%)", "Median solver runs"]
    labels += ["Interval holds", "Median half-width (%)"]
    labels += ["Paper: Pf (%)", "Paper: error (%)", "Paper: solver runs"]
    return table(["", *trials], zip(labels, *columns, strict=True))


def table_2(trials):
    rows = []
    for name, records in trials.items():
        for samples in ("train", "test") if "test" in records[0] else ():
            rows.append([name, samples, *accuracies([r[samples] for r in records])])
            if name in PAPER_COUNTS:
                rows.append(["*paper*", samples, *accuracies([PAPER_COUNTS[name][samples]])])
    header = ["Method", "Samples", "Failures found", "Failures missed", "False alarms"]
    header += ["Safe found", "Failure accuracy (%)", "Safe accuracy (%)", "Accuracy (%)"]
    return table(header, rows)


def accuracies(counts):
    found, missed, alarms, safe = counts = np.array(counts).T
    shares = found / np.maximum(found + missed, 1), safe / (safe + alarms)
    shares += ((found + safe) / counts.sum(axis=0),)
    medians = [f"{np.median(count):.0f}" for count in counts]
    return medians + [f"{100 * np.median(share):.2f}" for share in shares]


def draw(path, indices, reference, names):
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(names))
    axes.bar(places, reference, color="#c9d8ea", label="Reference (8,192 blocks)")
    offsets = np.linspace(-0.3, 0.3, len(indices))[:, None]
    axes.scatter(places + offsets, indices, s=7, color="#2563a8", label="50 blocks, each seed")
    axes.axhline(THRESHOLD, color="#c8404a", linewidth=1, label=f"Threshold, {THRESHOLD}")
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.set(xticks=places, xticklabels=names, ylabel="Total Sobol index", ylim=(-1e-4, 1.5))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def write_page(folder, reference, trials, names):
    indices = np.array([record["indices"] for record in trials["sobol_svm"]])
    draw(folder / "indices.png", indices, reference["indices"], names)
    drops = zip(names, np.sum(indices < THRESHOLD, axis=0), strict=True)
    page = PAGE.format(
        n_seeds=len(indices),
        pf=100 * reference["pf"],
        table_3=table_3(trials, reference["pf"]),
        table_2=table_2(trials),
        paper_drops=", ".join(PAPER_DROPS),
        drops=", ".join(f"{name} {count}" for name, count in drops if count),
    )
    atomic_write(folder / "results.md", page)
