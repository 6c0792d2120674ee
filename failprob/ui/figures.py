"""Plotly figures for reports, the app and notebooks."""

from failprob.report import (
    correlations,
    main_effect_curves,
    pairwise,
    predicted_vs_observed,
    scatter,
    sensitivity_indices,
    surface,
)

__all__ = [
    "correlations",
    "main_effect_curves",
    "pairwise",
    "predicted_vs_observed",
    "scatter",
    "sensitivity_indices",
    "surface",
]
