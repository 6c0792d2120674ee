"""Efficient global reliability analysis: a surrogate that chooses its own solver runs."""
