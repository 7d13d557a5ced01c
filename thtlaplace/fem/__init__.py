"""Meshes, UFL forms and their assembly by DOLFINx."""
