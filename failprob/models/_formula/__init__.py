"""Formulas: parsed here and evaluated node by node, so that they can never run other code."""
