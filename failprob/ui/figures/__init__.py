"""Plotly figures for reports, the app and notebooks."""

from failprob.ui.figures._data import correlations, pairwise, scatter
from failprob.ui.figures._indices import sensitivity_indices
from failprob.ui.figures._model import main_effect_curves, surface
from failprob.ui.figures._validation import predicted_vs_observed

__all__ = [
    "correlations",
    "main_effect_curves",
    "pairwise",
    "predicted_vs_observed",
    "scatter",
    "sensitivity_indices",
    "surface",
]
