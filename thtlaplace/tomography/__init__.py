"""The workflows: simulate, fit, invert, predict, validate and design."""
