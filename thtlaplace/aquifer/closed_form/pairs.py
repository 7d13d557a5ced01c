"""The pairs of wells that a site's readings join, and the weights that turn their transfer functions into readings."""

import numpy as np
from scipy import linalg, sparse

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Complexes, Floats, Numbers
from thtlaplace.laplace.few_shifts import FewShifts
from thtlaplace.laplace.inverse import Inverse
from thtlaplace.parabolic.settings import Solver, choose_contours

_TOLERANCE = 1e-4  # the contours are a hundred times as accurate
_REAL_ERROR = 1e-3  # of a step's last drawdown, in the worst single mode; that of a whole series is a few times less


class Pairs:
    """Each has a source and a receiver. `rows` are the readings that they reach."""

    def __init__(self, site: Site, are_dear: bool = False, most: int | None = None) -> None:
        """Where transfer functions `are_dear`, a few real shifts stand in for the contours. With a `most`, only some of
        the receivers count.
        """
        schedule, count = site.schedule, len(site.wells)
        contours = choose_contours(Solver(tolerance=_TOLERANCE), schedule.lags)[1]
        inverse = Inverse(contours, [drive.signal for drive in schedule.drives])
        by_source = {source: own.tocoo() for source, own in schedule.weights(inverse.weights).items()}
        parts = [(np.full(own.nnz, source), own.row, own.col, own.data) for source, own in by_source.items()]
        sources, rows, columns, weights = (
            np.concatenate(each) for each in zip(*parts, [np.empty(0, int)] * 4, strict=True)
        )
        codes, self.shifts = sources * count + schedule.receivers[rows], inverse.shifts
        if most and len(codes):
            receivers = np.unique(codes % count)[:: -(-len(np.unique(codes)) // most)]
            kept = np.isin(codes % count, receivers)
            codes, rows, columns, weights = codes[kept], rows[kept], columns[kept], weights[kept]
        codes, pair = np.unique(codes, return_inverse=True)
        (self.sources, self.receivers), self.rows = np.divmod(codes, count), np.unique(rows)
        shape = len(schedule.times), len(codes) * len(self.shifts)
        self._weights = sparse.csr_array((weights, (rows, pair * len(self.shifts) + columns)), shape)
        self._fit: Complexes | None = None
        if are_dear and (ends := len(self.shifts) - inverse.pole_count) and len(schedule.lags):
            sample, poles = inverse.quadrature(schedule.signal_lags).weights, self.shifts[ends:]
            few = FewShifts.of(self.shifts[:ends], 0, schedule.lags, sample, _REAL_ERROR, are_exact=True)
            self.shifts = np.append(few.shifts, poles if poles.imag.any() else poles.real)
            self._fit = linalg.block_diag(few.fit, np.eye(len(poles)))

    def readings(self, transfers: Numbers) -> Floats:
        """From (pairs, shifts)."""
        return (self._weights @ (transfers if self._fit is None else transfers @ self._fit.T).ravel()).real
