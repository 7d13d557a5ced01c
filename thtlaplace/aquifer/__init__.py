"""Aquifers, wells and pumping tests, and the finite-element model that they make."""
