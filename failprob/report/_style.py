"""The look that all figures share."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from failprob._typing import Array

COLORS = (
    *("#2563a8", "#e07b22", "#2e9470", "#c8404a", "#7b5bb5"),
    *("#8a6445", "#d06aa8", "#5f6b76", "#a3a022", "#22a5bd"),
)
GREY = "#8793a0"
_AXIS = {
    "gridcolor": "#e8ecf0",
    "linecolor": "#c5ccd3",
    "zerolinecolor": "#d5dbe1",
    "automargin": True,
    "title": {"standoff": 8},
    "exponentformat": "e",
}
_TEMPLATE = {
    "layout": {
        "colorway": COLORS,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1f2933"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02, "x": 0},
    }
}


def styled(figure: go.Figure | None = None, **layout: Any) -> go.Figure:
    """Return `figure`, or a new one, in the shared style."""
    figure = go.Figure() if figure is None else figure
    figure.layout.template = _TEMPLATE
    return figure.update_layout(**layout)


def label(text: object) -> str:
    """Keep a user's text literal: Plotly reads tags, %{...} and $...$ in its labels."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def color(index: int, opacity: float = 1.0) -> str:
    red, green, blue = bytes.fromhex(COLORS[index % len(COLORS)][1:])
    return f"rgba({red},{green},{blue},{opacity})"


def scene(x: str, y: str, z: str) -> dict[str, Any]:
    """Return the layout of a 3D figure with these axis names."""
    axes = {
        f"{axis}axis": {"title": label(name), "gridcolor": "#d5dbe1", "exponentformat": "e"}
        for axis, name in zip("xyz", (x, y, z), strict=True)
    }
    camera = {"eye": {"x": -1.45, "y": -1.45, "z": 0.7}, "center": {"z": -0.15}}
    return {
        "height": 520,
        "margin": dict.fromkeys("lrtb", 0),
        "scene": {**axes, "aspectmode": "cube", "camera": camera},
    }


def band(x: Array, low: Array, high: Array, shade: str, **options: Any) -> go.Scatter:
    """Return the filled area between two curves."""
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[high, low[::-1]], "mode": "none"}
    return go.Scatter(**outline, fill="toself", fillcolor=shade, hoverinfo="skip", **options)
