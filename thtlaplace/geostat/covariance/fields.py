"""Synthetic fields: a smooth one, and random ones."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.geostat.covariance.circulant import FieldSampler
from thtlaplace.geostat.covariance.kernels import Prior


def franke(x: Floats, y: Floats) -> Floats:
    """Evaluate Franke's (1979) smooth function: two hills, a slope and a dip.

    Parameters
    ----------
    x, y : dimensionless
        Coordinates in the unit square.

    Returns
    -------
    array
        The function at each point.
    """
    x, y = 9 * np.asarray(x), 9 * np.asarray(y)
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def random_field(prior: Prior, *axes: ArrayLike, seed: int) -> Floats:
    """Draw a Gaussian field of zero mean on a grid.

    Parameters
    ----------
    prior : Prior
        Its variance and its length must both be given.
    *axes : m
        The evenly spaced x, and perhaps y and z.
    seed : int
        The same seed gives the same field.

    Returns
    -------
    array
        The field, indexed [z, y, x].
    """
    lines = [np.asarray(axis, dtype=float) for axis in axes]
    if not 1 <= len(lines) <= 3 or not all(_evenly_spaced(line) for line in lines):
        raise InputError("A random field needs one to three axes, each of two or more evenly spaced values.")
    if prior.facies or prior.bounds or prior.zones:
        raise InputError("A random field is Gaussian, so its prior has no facies, bounds or zones.")
    return FieldSampler(prior, lines).draw(np.random.default_rng(seed))


def _evenly_spaced(line: Floats) -> bool:
    return line.ndim == 1 and len(line) > 1 and np.ptp(np.diff(line)) < 1e-6 * abs(line[1] - line[0])
