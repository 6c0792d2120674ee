"""Calibration: a goal of the active-learning loop, and the Markov chains on its surrogate."""
