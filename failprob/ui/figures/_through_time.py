"""Indices of a time series, step by step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from failprob.ui.figures._style import color, label, styled

Curves = Mapping[str, Any]


def indices_through_time(
    steps: Sequence[float], panels: Mapping[str, tuple[Curves, Curves]]
) -> go.Figure:
    """Draw a panel for each kind of index, from its values and intervals by name."""
    figure = make_subplots(1, len(panels), shared_yaxes=True, horizontal_spacing=0.04)
    x = np.asarray(steps)
    for column, (title, (values, intervals)) in enumerate(panels.items(), start=1):
        for k, (name, curve) in enumerate(values.items()):
            known = np.isfinite(curve)
            low, high = np.asarray(intervals[name])[:, known]
            shared = {"legendgroup": str(k), "row": 1, "col": column, "mode": "lines"}
            figure.add_scatter(
                x=np.r_[x[known], x[known][::-1]],
                y=np.r_[high, low[::-1]],
                fill="toself",
                fillcolor=color(k, 0.15),
                line_width=0,
                hoverinfo="skip",
                showlegend=False,
                **shared,
            )
            figure.add_scatter(
                x=x,
                y=curve,
                name=label(name),
                line_color=color(k),
                showlegend=column == 1,
                hovertemplate="%{y:.3f}",
                **shared,
            )
        figure.update_xaxes(title=f"{title} index, by step", row=1, col=column)
    figure.update_yaxes(range=[-0.02, 1.02])
    figure.update_yaxes(title="Share of the variance", col=1)
    return styled(figure, height=380, hovermode="x", showlegend=True)
