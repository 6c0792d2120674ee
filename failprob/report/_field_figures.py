"""The figure of a random field."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from failprob._typing import Array
from failprob.inputs import RandomField
from failprob.report._style import GREY, band, color, label, scene, styled
from failprob.sampling import Z95

_MOST_POINTS = 5000
_N_EXAMPLES = 3


def field_figure(
    name: str, field: RandomField, axes: list[str], marked: Mapping[str, Array]
) -> go.Figure:
    """Plot the `marked` values of a field. On a line, random examples are drawn beside them."""
    rng = np.random.default_rng(0)
    examples = field.values(rng.standard_normal((_N_EXAMPLES, field.n_terms)))
    rows = rng.permutation(len(field.points))[:_MOST_POINTS]
    rows = rows[np.argsort(field.points[rows, 0], kind="stable")]
    points = field.points[rows].T
    if len(points) == 1:
        curves = {title: values[rows] for title, values in marked.items()}
        return _on_a_line(name, field, axes[0], points[0], examples[:, rows], curves)
    title, values = next(iter(marked.items()), ("A random example", examples[0]))
    size = float(np.clip(400 / len(rows) ** 0.5, 4, 16)) / (len(points) - 1)
    marker = {"color": values[rows], "colorscale": "Viridis", "size": size}
    marker["colorbar"] = {"title": label(name)}
    trace = dict(zip("xyz", points, strict=False)) | {"mode": "markers", "marker": marker}
    if len(points) == 3:
        figure = styled(**scene(*axes)).add_scatter3d(**trace)
    else:
        figure = styled(height=460, xaxis_title=label(axes[0]), yaxis_title=label(axes[1]))
        figure.add_scatter(**trace).update_xaxes(zeroline=False).update_yaxes(zeroline=False)
    return figure.update_layout(title={"text": title, "font_size": 14}, margin_t=40)


def _on_a_line(
    name: str, field: RandomField, axis: str, x: Array, examples: Array, curves: Mapping[str, Array]
) -> go.Figure:
    figure = styled(height=380, showlegend=True, xaxis_title=label(axis), yaxis_title=label(name))
    low, high = (np.full(len(x), end) for end in field.distribution.to_x([-Z95, Z95]))
    figure.add_trace(band(x, low, high, color(0, 0.12), name="95 % of values"))
    mode = "lines" if len(x) > 12 else "lines+markers"
    for k, values in enumerate(examples):
        line, shown = {"color": GREY, "width": 1}, {"showlegend": k == 0, "legendgroup": "examples"}
        figure.add_scatter(x=x, y=values, name="Random examples", mode=mode, line=line, **shown)
    for title, values in curves.items():
        figure.add_scatter(x=x, y=values, name=title, mode=mode, line={"color": color(3)})
    return figure
