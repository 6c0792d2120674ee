"""The figure of docs/benchmarks.md: solver runs and error on each public problem."""

import io
import math

from catalogue import problems
from matplotlib.figure import Figure
from scores import scores
from trial import TOOLS

from failprob._atomic import atomic_write

_STYLES = {
    "dakota": {"marker": "s", "color": "#E69F00", "s": 30},
    "pystra_alr": {"marker": "^", "color": "#009E73", "s": 36},
    "pystra": {"marker": "x", "color": "#777777", "s": 30},
    "failprob": {"marker": "o", "color": "#0072B2", "s": 56},
}


def draw(rows, path):
    shown = problems(["public"])[::-1]
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    runs, errors = figure.subplots(1, 2, sharey=True)
    for place, (tool, style) in enumerate(_STYLES.items()):
        found = scores(rows, tool, "default" if tool == "failprob" else "tightened")
        points = [(y, found[p.name]) for y, p in enumerate(shown) if p.name in found]
        points = [(y, score) for y, score in points if math.isfinite(score.error)]
        heights = [y + 0.12 * (place - 1.5) for y, _ in points]  # So that no marker hides another.
        runs.scatter([s.runs for _, s in points], heights, label=TOOLS[tool].label, **style)
        errors.scatter([min(max(100 * s.error, 0.1), 200) for _, s in points], heights, **style)
    errors.axvline(5, color="black", linewidth=0.8, linestyle="--")
    runs.set_yticks(range(len(shown)), [f"{p.name} ({p.n_inputs})" for p in shown])
    runs.set_ylim(-0.6, len(shown) - 0.4)
    errors.set_xlim(0.08, 250)
    for axes, ticks, label in (
        (runs, (10, 20, 50, 100, 200, 500), "Solver runs"),
        (errors, (0.1, 1, 5, 20, 100), "Error of Pf in % (peers: final sampling tightened)"),
    ):
        axes.set(xscale="log", xlabel=label, axisbelow=True)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.grid(color="#E5E5E5")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(_STYLES), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    atomic_write(path, image.getvalue())
