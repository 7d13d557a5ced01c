"""Solvers for families of shifted systems (K + zM) x = b."""
