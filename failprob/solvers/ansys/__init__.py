"""ANSYS."""
