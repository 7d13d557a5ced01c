"""A field that is made of independent ones, each in a part of the grid."""

from collections.abc import Sequence

import numpy as np

from thtlaplace.arrays import Floats, Mask
from thtlaplace.geostat.covariance.fft import FftCovariance


class ZonedCovariance:
    """Σ E Q E, where each E keeps the nodes of one part. It is zero at any node that lies in none."""

    def __init__(self, parts: Sequence[tuple[Mask, FftCovariance]]) -> None:
        self._parts, self.size = parts, parts[0][1].size
        self.variance: Floats = np.sum([nodes * each.variance for nodes, each in parts], axis=0)

    def times(self, rows: Floats) -> Floats:
        product = np.zeros_like(rows)
        for nodes, each in self._parts:
            product += nodes * each.times(rows * nodes)
        return product

    def draw(self, random: np.random.Generator) -> Floats:
        return np.sum([nodes * each.draw(random) for nodes, each in self._parts], axis=0)
