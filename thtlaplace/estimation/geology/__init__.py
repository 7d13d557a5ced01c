"""Geology in an inversion: facies, the logs of boreholes, flow paths, and draws from the prior."""
