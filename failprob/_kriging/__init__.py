"""Gaussian process numerics, free of scikit-learn so that every layer can use them."""
