"""Grids and meshes."""
