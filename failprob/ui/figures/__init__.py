"""Plotly figures for reports, the app and notebooks."""

from failprob.ui.figures._indices import sensitivity_indices
from failprob.ui.figures._validation import predicted_vs_observed

__all__ = ["predicted_vs_observed", "sensitivity_indices"]
