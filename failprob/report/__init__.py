"""Figures, wording and self-contained HTML pages, made from results."""

from failprob.report import html
from failprob.report._data_figures import MAX_PAIRWISE, correlations, pairwise, scatter
from failprob.report._fit_report import (
    MAX_CURVES,
    fit_description,
    fit_headline,
    fit_report,
    indices_figure,
    input_table,
    ranked_inputs,
    validation_figure,
)
from failprob.report._index_figures import sensitivity_indices
from failprob.report._reliability_figures import (
    convergence_figure,
    importance_figure,
    limit_state_figure,
)
from failprob.report._sensitivity_report import sensitivity_blocks
from failprob.report._surrogate_figures import (
    draw_curves,
    main_effect_curves,
    predicted_vs_observed,
    surface,
)
from failprob.report._wording import (
    estimator_lines,
    headline,
    index_table,
    interval_scope,
    interval_text,
    number,
    probability,
    ranked,
)
