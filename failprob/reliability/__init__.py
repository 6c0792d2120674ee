"""P(g <= 0) of any vectorised g."""
