"""The workflows: simulate, fit and invert."""
