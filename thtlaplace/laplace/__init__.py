"""Contours for the inverse Laplace transform, and source signals with their transforms."""
