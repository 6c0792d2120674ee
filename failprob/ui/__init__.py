"""Command line, figures, reports and the toolkit app."""

from failprob.ui._cli import build_app, main
