"""Expensive runs: what one is, where it runs, and the journal that keeps it."""
