"""Run a checked study, here or by hand, and save its result in an output folder."""
