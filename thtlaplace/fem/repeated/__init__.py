"""Spaces that repeat the elements of a plan: at the levels of a 3D map, or in stacked aquifers."""
