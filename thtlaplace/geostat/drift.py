"""The terms X of a prior's unknown mean Xβ."""

import numpy as np

from thtlaplace.arrays import Floats, Numbers
from thtlaplace.errors import InputError
from thtlaplace.geostat.covariance.kernels import Prior


def drift_terms(prior: Prior, points: Floats, zones: Numbers | None) -> Floats:
    """(points, terms), each of order one. `zones` has a label for each point."""
    if prior.drift == "zones":
        if zones is None:
            raise InputError('drift: "zones" needs some zones to be defined.')
        return (zones[:, None] == np.unique(zones)).astype(float)
    terms = [np.ones(len(points))]
    if prior.drift == "linear":
        terms += [(2 * axis - axis.min() - axis.max()) / np.ptp(axis) for axis in points.T if np.ptp(axis)]
    return np.column_stack(terms)
