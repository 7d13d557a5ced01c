"""The aquifer's properties, and the terms of K and M that they weigh. Each term is one file in `terms`."""
