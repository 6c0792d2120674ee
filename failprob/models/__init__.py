"""Formulas, Python functions and external programs; the journal; execution."""
