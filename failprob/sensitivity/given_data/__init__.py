"""Sensitivity from runs that already exist (DeCarlo, Mahadevan, Smarslok and Sparkman)."""
