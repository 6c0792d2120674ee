"""Runs that someone makes elsewhere: the table that goes out, and the one that comes back."""
