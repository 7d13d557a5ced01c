"""Covariance kernels, fast products with them, and random fields."""
