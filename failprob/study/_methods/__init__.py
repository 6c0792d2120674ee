"""The analyses that a study file can name."""
