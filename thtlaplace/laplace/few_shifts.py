"""A few shifts that stand in for all the points of the contours, where a few digits are enough.

Every transfer function here is a sum of terms a / (λ + z), with λ ≥ 0. So a rule that gives each such term's response
in time gives that of any transfer function, and of its derivatives too.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Complexes, Floats

_ANGLE = 0.6 * np.pi  # nearer the negative axis more shifts are needed, and further from it their terms cancel
_RATES_A_DECADE = 30


@dataclass(frozen=True)
class FewShifts:
    """Re(w @ H(points)) ≈ Re(w @ fit) @ h, where h holds the real and the imaginary part of H at each of `shifts`."""

    shifts: Complexes
    fit: Complexes  # (points, 2 × shifts)

    @classmethod
    def of(cls, points: Complexes, poles: int, lags: Floats, weights: sparse.csr_array, error: float) -> "FewShifts":
        """The fewest shifts that give the responses of these `weights` to within `error` of a step's last drawdown.

        The last so many of the `points` are the `poles` of oscillations and of steady states. Each is its own shift.
        """
        contour, own = points[: len(points) - poles], points[len(points) - poles :]
        exact = np.kron(np.eye(poles), [1, 1j])
        if not (len(lags) and len(contour)):
            return cls(own, np.vstack([np.zeros((len(contour), 2 * poles)), exact]))
        decades = math.log10(lags[-1] / lags[0])
        rates = np.geomspace(1e-3 / lags[-1], 1e4 / lags[0], round(_RATES_A_DECADE * (decades + 7)))[:, None]
        wanted = (rates + 1 / lags[-1]) / (rates + contour)
        for count in range(2, 8 + math.ceil(4 * decades)):
            spread = 1 + 0.1 * count
            shifts = np.exp(1j * _ANGLE) * np.geomspace(1.3 / spread / lags[-1], 2 * spread / lags[0], count)
            shifts = np.append(shifts, own[own != 0])
            terms = ((rates + 1 / lags[-1]) / (rates + shifts)).view(float)
            fit = linalg.lstsq(terms, wanted, cond=1e-12)[0]
            if abs((weights[:, : len(contour)] @ (terms @ fit - wanted).T).real).max(initial=0) < error:
                break
        columns = np.append(np.ones(2 * count, bool), np.repeat(own != 0, 2))
        whole = np.zeros((len(points), len(columns)), complex)
        whole[: len(contour), columns], whole[len(contour) :, 2 * count :] = fit.T, exact
        return cls(np.append(shifts[:count], own), whole)
