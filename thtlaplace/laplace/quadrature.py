"""The shifts that a solver must serve, and the responses by which its accuracy is judged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats, Indices


@dataclass(frozen=True)
class Quadrature:
    """Each row of Re(weights @ x(shifts)) is a response, scaled to be like a unit step's at its time."""

    times: Floats  # (n,) ascending, in seconds
    shifts: Complexes  # (k,) in 1/s, contour after contour
    weights: sparse.csr_array  # (n, k)
    contours: Indices  # (k,) the number of each shift's contour; a signal's pole is a contour of its own
    separable: bool = True  # whether the contours ascend with time, and no response draws on two

    def contour_slices(self) -> list[slice]:
        """Where each contour lies in `shifts`."""
        edges = [0, *(np.flatnonzero(np.diff(self.contours)) + 1), len(self.shifts)]
        return [slice(int(edges[i]), int(edges[i + 1])) for i in range(len(edges) - 1)]

    def part(self, shifts: slice) -> Quadrature:
        """The terms that use these shifts, and the times that they serve."""
        weights = self.weights[:, shifts]
        served = np.flatnonzero(np.diff(weights.indptr))
        return Quadrature(self.times[served], self.shifts[shifts], weights[served], self.contours[shifts])

    def thinned(self) -> Quadrature:
        rows = np.flatnonzero(np.isin(self.times, thinned(self.times)))
        weights = self.weights[rows]
        used = np.unique(weights.indices)
        return Quadrature(self.times[rows], self.shifts[used], weights[:, used], self.contours[used])


def thinned(times: Floats) -> Floats:
    """The first and last of ascending times, and six a decade between them, over which errors vary little."""
    _, first = np.unique(np.floor(6 * np.log10(times)), return_index=True)
    return np.union1d(times[first], times[-1:])
