"""How well a surrogate predicts runs that it was not fitted to."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from failprob._errors import InputError
from failprob.ui.figures._style import GREY, color, label, styled


def predicted_vs_observed(
    observed: ArrayLike, predicted: ArrayLike, *, response: str = "response"
) -> go.Figure:
    """Plot cross-validation predictions against the runs, with the line of perfect agreement.

    Parameters
    ----------
    observed, predicted : array_like of shape (n_samples,)
    response : str
        The name for the axes.

    Examples
    --------
    >>> predicted_vs_observed([1, 2, 3], [1.1, 1.9, 3.0], response="stress").layout.xaxis.title.text
    'Observed stress'
    """
    x, y = np.asarray(observed, dtype=float), np.asarray(predicted, dtype=float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(
            f"observed and predicted must both have shape (n,), not {x.shape} and {y.shape}."
        )
    finite = np.concatenate([x[np.isfinite(x)], y[np.isfinite(y)]])
    ends = [finite.min(), finite.max()] if finite.size else []
    figure = styled(
        height=400,
        showlegend=False,
        xaxis_title=f"Observed {label(response)}",
        yaxis_title="Predicted (cross-validation)",
    )
    figure.add_scatter(
        x=ends, y=ends, mode="lines", line={"color": GREY, "dash": "dash"}, hoverinfo="skip"
    )
    return figure.add_scatter(
        x=x,
        y=y,
        mode="markers",
        marker={"color": color(0, 0.75), "size": 7 if len(x) < 500 else 4},
        hovertemplate="observed %{x:.5g}<br>predicted %{y:.5g}<extra></extra>",
    )
