"""Sensitivity through a Gaussian process: closed-form indices and main effects."""
