"""Splitting work over MPI ranks, and failing together."""
