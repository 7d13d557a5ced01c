"""Meshes that follow lines: cut along them, and opened into thin ribbons of cells."""
