"""Command line, figures, reports and the toolkit app."""
