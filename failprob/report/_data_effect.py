"""What test data leave open about Pf, in words, rows and a figure."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go

from failprob.reliability import ReliabilityResult
from failprob.report import html
from failprob.report._style import GREY, color, label, styled
from failprob.report.wording import interval_text, probability

_DECADES = 10
# Families get rows of their own only if their values of Pf differ by this factor.
_DIFFERENT = 1.5


def data_facts(result: ReliabilityResult) -> list[tuple[str, str]]:
    span = result.pf_data_range
    if span is None:
        text = "unknown"
    else:
        text = interval_text(span) if span[0] else f"up to {probability(span[1])}"
    return [
        ("Pf at the best fit", probability(result.pf_best_fit)),
        ("Range that the data allow (95 %)", text),
    ]


def data_lines(result: ReliabilityResult) -> list[str]:
    fits = result.fits or {}
    lines = [
        "The failure probability includes the uncertainty of the fit. The best fit does not.",
        "More tests narrow the range, but more solver runs do not.",
    ]
    shares = {name: fit["share"] for name, fit in fits.items() if fit["share"] is not None}
    if len(shares) > 1:
        first = max(shares, key=shares.__getitem__)
        lines.append(f"Further tests of {first} would narrow it most.")
    return lines


def data_table(result: ReliabilityResult) -> tuple[list[str], list[list[str]]]:
    rows = []
    for name, fit in sorted((result.fits or {}).items(), key=lambda f: -(f[1]["share"] or 0)):
        censored = f" ({fit['n_censored']} censored)" if fit["n_censored"] else ""
        weights = fit["weights"]
        families = ", ".join(f"{family} {100 * weight:.0f} %" for family, weight in weights.items())
        share = "unknown" if fit["share"] is None else f"{100 * fit['share']:.0f} %"
        rows.append(
            [
                name,
                f"{fit['n']}{censored}",
                share,
                families if len(weights) > 1 else next(iter(weights)),
            ]
        )
    return ["Input", "Tests", "Share in the range", "Family"], rows


def data_blocks(result: ReliabilityResult) -> Iterator[html.Html]:
    """Yield the report's section, if any input was fitted to data."""
    if not result.fits:
        return
    blocks = [html.facts(data_facts(result)), html.paragraph(" ".join(data_lines(result)))]
    if result.pf > 0:
        blocks.append(html.figure(_figure(result)))
    yield html.section("What the test data leave open", *blocks, html.table(*data_table(result)))


def _figure(result: ReliabilityResult) -> go.Figure:
    """Plot each reading of Pf in a row of its own."""
    rows = [
        ("Pf, with the method's interval", result.pf, result.pf_interval, color(1)),
        ("Range that the data allow", None, result.pf_data_range, color(0)),
        ("Best fit", result.pf_best_fit, None, color(0)),
    ]
    for name, fit in (result.fits or {}).items():
        known = [pf for pf in fit["pf_by_family"].values() if pf]
        families = fit["pf_by_family"] if known and max(known) > _DIFFERENT * min(known) else {}
        rows += [(f"Pf if {label(name)} is {f}", pf, None, GREY) for f, pf in families.items()]
    rows = [row for row in rows if row[1] or row[2]][:20]
    points = np.log10([pf for _, pf, _, _ in rows if pf])
    ends = np.log10([max(end, 1e-300) for _, _, span, _ in rows for end in span or ()])
    left = min(points.min(), max(ends.min(initial=0), points.min() - _DECADES / 3)) - 0.3
    right = max(points.max(), ends.max(initial=-300)) + 0.3
    axis: dict[str, object] = {
        "title": "Failure probability",
        "type": "log",
        "range": [left, right],
    }
    if right - left > 2:
        axis |= {"dtick": int(np.ceil((right - left) / _DECADES)), "tickformat": ".0e"}
    order = {"categoryorder": "array", "categoryarray": [row[0] for row in rows[::-1]]}
    figure = styled(height=110 + 32 * len(rows), showlegend=False, xaxis=axis, yaxis=order)
    hover = "%{y}: %{x:.3g}<extra></extra>"
    for name, pf, span, shade in rows:
        if span:
            x, line = [max(span[0], 10 ** (left - 1)), span[1]], {"color": shade, "width": 6}
            figure.add_scatter(x=x, y=[name] * 2, mode="lines", line=line, hovertemplate=hover)
        if pf:
            marker = {"color": shade, "size": 11}
            figure.add_scatter(x=[pf], y=[name], mode="markers", marker=marker, hovertemplate=hover)
    return figure
