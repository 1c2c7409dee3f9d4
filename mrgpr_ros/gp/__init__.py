"""Gaussian process regression. Knows nothing of control."""
