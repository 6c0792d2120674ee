"""The tables and the page of `failprob fit-inputs`."""

import numpy as np
import plotly.graph_objects as go
from scipy.special import ndtri

from failprob.report import html
from failprob.report._style import color, label, styled
from failprob.toolkit import ColumnFit, InputFits

Rows = tuple[list[str], list[list[str]]]

FIT_MEANING = (
    "Weight: how well a family fits beside the others. p (Anderson-Darling test): below 0.05 the "
    "data speak against the family. Plot r: 1 is a straight probability plot. The 0.1 % and 99.9 % "
    "points show how far the best fits differ in the tails."
)
PAIR_MEANING = "A correlation goes into the block only if its interval leaves out 0."
_TICKS = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)


def column_line(fit: ColumnFit) -> str:
    found = fit.to_dict()
    censored = f", {found['n_censored']} of them censored" if found["n_censored"] else ""
    low, high = found["predictive_tails"]
    return (
        f"{found['n']} values{censored}. As {found['best']}: mean {found['mean']:.5g}, std "
        f"{found['std']:.4g}. With the uncertainty of the fit, 99.8 % lie from {low:.4g} to "
        f"{high:.4g}."
    )


def family_table(fit: ColumnFit) -> Rows:
    rows = [
        [
            name,
            f"{100 * found['weight']:.0f} %",
            "none" if found["p_value"] is None else f"{found['p_value']:.2g}",
            f"{found['plot_correlation']:.3f}",
            *(f"{value:.4g}" for value in found["tails"]),
        ]
        for name, found in fit.families.items()
    ]
    return ["Family", "Weight", "p", "Plot r", "0.1 %", "99.9 %"], rows


def pair_table(fits: InputFits) -> Rows:
    rows = [
        [
            " and ".join(pair["columns"]),
            str(pair["n"]),
            f"{pair['r']:.2f}",
            "{:.2f} to {:.2f}".format(*pair["interval"]),
            "yes" if pair["used"] else "no",
        ]
        for pair in sorted(fits.pairs, key=lambda pair: -abs(pair["r"]))
    ]
    return ["Columns", "Rows", "Correlation", "95 % interval", "In the block"], rows


def probability_plot(fit: ColumnFit) -> go.Figure:
    """Plot the data and every family on normal probability paper."""
    values, scores = fit.plotting_scores
    reach = max(3.3, np.abs(scores).max() + 0.2)
    u = np.linspace(-reach, reach, 121)
    curves = {name: member.to_x(u) for name, member in fit.members.items()}
    shown = np.concatenate([fit.data.values, *(x[np.abs(u) < 3.2] for x in curves.values())])
    in_logs = values.min() > 0 and values.max() > 5 * values.min()
    ends = np.log10(shown[shown > values.min() / 30]) if in_logs else shown
    pad = 0.1 * np.ptp(ends)
    unit = f" [{fit.data.unit}]" if fit.data.unit else ""
    figure = styled(
        height=430,
        showlegend=True,
        xaxis={
            "title": label(fit.data.column + unit),
            "type": "log" if in_logs else "linear",
            "range": [ends.min() - pad, ends.max() + pad],
            "zeroline": False,
        },
        yaxis={
            "title": "Probability of a lower value",
            "tickvals": ndtri(_TICKS),
            "ticktext": [f"{100 * p:g} %" for p in _TICKS],
            "range": [-reach, reach],
            "zeroline": False,
        },
    )
    for name, x in curves.items():
        line = {"color": color(sorted(curves).index(name)), "width": 1.5}
        figure.add_scatter(x=x, y=u, name=name, mode="lines", line=line, hoverinfo="name+x")
    line = {"color": "#1f2933", "dash": "dash", "width": 1.5}
    figure.add_scatter(
        x=fit.fitted.to_x(u), y=u, name="With uncertainty", mode="lines", line=line, hoverinfo="x"
    )
    marker = {"color": "#1f2933", "size": 8 if len(values) < 100 else 4}
    figure.add_scatter(
        x=values, y=scores, name="Tests", mode="markers", marker=marker, hoverinfo="x"
    )
    for side, symbol in ((1, "triangle-right-open"), (-1, "triangle-left-open")):
        x = fit.data.values[fit.data.censored == side]
        figure.add_scatter(
            x=x,
            y=np.interp(x, values, scores),
            name="Run-outs" if side == 1 else "Below a limit",
            mode="markers",
            marker={"color": "#1f2933", "symbol": symbol, "size": 10},
            hoverinfo="x",
        )
    return figure


def input_fits_report(fits: InputFits, title: str, block: str) -> str:
    blocks = [html.warning_list(fits.warnings)]
    blocks.append(html.section("For a study file", html.code(block)))
    for k, (name, fit) in enumerate(fits.columns.items()):
        parts = [html.paragraph(column_line(fit)), html.figure(probability_plot(fit))]
        parts += [html.table(*family_table(fit)), *([] if k else [html.paragraph(FIT_MEANING)])]
        blocks.append(html.section(name, *parts))
    if fits.pairs:
        parts = [html.paragraph(PAIR_MEANING), html.table(*pair_table(fits))]
        blocks.append(html.section("Correlations", *parts))
    return html.page(title, "Distributions fitted to test data", blocks)
