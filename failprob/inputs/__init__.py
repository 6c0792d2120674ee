"""Marginals, correlation, the x <-> u transform and designs of experiments."""
