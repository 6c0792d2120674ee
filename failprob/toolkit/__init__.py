"""Fit a response surface to a table, review it and predict: for commands, app and studies."""

from failprob.toolkit._columns import choose_roles, design_beside, has_points
from failprob.toolkit._fit import KINDS, fit_table, make_estimator, quality_warnings
from failprob.toolkit._fit_inputs import ColumnFit, InputFits, fit_inputs
from failprob.toolkit._measurements import measurements, without_summaries
from failprob.toolkit._predict import predict_table, ranges
from failprob.toolkit._review import ASSUMED_INPUTS, Review, main_effects_of, review_surface
