"""A few shifts that stand in for all the points of the contours, where a few digits are enough.

Every transfer function here is a sum of terms a / (λ + z), with λ ≥ 0. So a rule that gives each such term's response
in time gives that of any transfer function, and of its derivatives too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Complexes, Floats, Numbers

_REAL_ERROR = 0.01  # for less, the terms of real shifts would cancel too much
_TURN = np.exp(0.3j * np.pi)  # of complex shifts; of the angles from 0.3π to 0.7π, this needs the fewest
_RATES_A_DECADE = 30


@dataclass(frozen=True)
class FewShifts:
    """Re(w @ H(points)) ≈ Re(w @ fit) @ h, where h is H(shifts). If those are complex, h has both parts of each."""

    shifts: Numbers
    fit: Complexes

    @classmethod
    def of(
        cls,
        points: Complexes,
        poles: int,
        lags: Floats,
        weights: sparse.csr_array,
        error: float,
        are_exact: bool = False,
    ) -> FewShifts:
        """The fewest shifts that give the responses of these `weights` to within `error` of a step's last drawdown.

        The last so many of the `points` are the `poles` of oscillations and of steady states. Each is its own shift.
        Where the transfer functions `are_exact` but for round-off, real shifts serve for a small error too.
        """
        contour, own = points[: len(points) - poles], points[len(points) - poles :]
        is_real = (are_exact or error >= _REAL_ERROR) and not own.imag.any()
        own, parts = (own.real, [1]) if is_real else (own, [1, 1j])
        shifts, fit = own[:0], np.zeros((len(contour), 0))
        if len(lags) and len(contour):
            shifts, fit = _fitted(contour, lags, weights[:, : len(contour)], error, 1.0 if is_real else _TURN)
        return cls(np.append(shifts, own), linalg.block_diag(fit, np.kron(np.eye(poles), parts)))


def _fitted(
    contour: Complexes, lags: Floats, weights: sparse.csr_array, error: float, turn: complex
) -> tuple[Numbers, Complexes]:
    """By least squares over the rates λ. Each is weighed so that a step's last drawdown is about one."""
    decades = math.log10(lags[-1] / lags[0])
    rates = np.geomspace(1e-3 / lags[-1], 1e4 / lags[0], round(_RATES_A_DECADE * (decades + 7)))[:, None]
    wanted = (rates + 1 / lags[-1]) / (rates + contour)
    best: tuple[float, Numbers, Complexes] = np.inf, np.empty(0), np.empty(0)
    for count in range(2 if error >= _REAL_ERROR or turn != 1 else 5 + round(3 * decades), 12 + math.ceil(4 * decades)):
        for low, high in (2.2, 1), (2.2, 3.3), (1.5, 3.3), (1.5, 8), (0.6, 8):
            shifts = turn * np.geomspace(low / lags[-1], high / lags[0], count)
            terms = ((rates + 1 / lags[-1]) / (rates + shifts)).view(float)
            fit = linalg.lstsq(terms, wanted, cond=1e-9)[0]
            if (worst := abs((weights @ (terms @ fit - wanted).T).real).max(initial=0)) < best[0]:
                best = worst, shifts, fit.T
        if best[0] < error:
            break
    return best[1:]
