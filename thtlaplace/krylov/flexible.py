"""Flexible FOM and GMRES for one load and many shifts: Algorithm 1 of Bakhos, Saibaba and Kitanidis."""

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.pencil import Pencil


class FlexibleArnoldi:
    """Builds (K + zM) U = V H(z), with H(z) = [I; 0] + H (zI - T) and T = diag(τ), for every z at once.

    The residuals need no small solve. If qᵀH(z) = 0 and q₁ = 1, that of FOM is -η v with η = -β/q_last,
    and that of GMRES has the norm β/‖q‖. Each step adds one entry to q.
    """

    def __init__(self, pencil: Pencil, load: Floats, shifts: Complexes, minimal: bool, tolerance: float) -> None:
        """`minimal` chooses GMRES. A shift keeps the solution with which it first met the tolerance."""
        self._pencil, self._shifts, self._minimal, self._tolerance = pencil, shifts, minimal, tolerance
        self._basis = OrthonormalBasis(pencil.size, dtype=complex)
        self._beta = float(np.linalg.norm(load))
        self._basis.append(load.astype(complex))
        self._columns: list[Complexes] = []
        self._taus: list[complex] = []
        self._null = np.ones((1, len(shifts)), dtype=complex)
        self.size = pencil.size
        self.directions: list[Complexes] = []  # U
        self.open = np.full(len(shifts), self._beta > 0)
        self.steps = np.zeros(len(shifts), dtype=int)
        self.eta: Complexes = np.full(len(shifts), -self._beta, dtype=complex)
        self.residuals: list[Floats] = [self.open.astype(float)]  # relative; NaN once a shift is done

    @property
    def newest(self) -> Complexes:
        return self._basis.vectors[-1]

    def step(self, solution: Complexes, tau: complex) -> None:
        """Extend the paper's relation (14), or (13) if τ never changes, by `solution` = (K + τM)⁻¹ newest.

        `eta` is the η of its error bound (20).
        """
        column, _ = self._basis.append(self._pencil.M @ solution)
        self.directions.append(solution)
        self._columns.append(column)
        self._taus.append(tau)
        self.steps[self.open] += 1
        q, gap = self._null[:, self.open], self._shifts[self.open] - tau
        inverse_entry = -gap * column[-1] / (q[-1] + gap * (column[:-1] @ q))  # zero if z = τ, which is exact
        self.eta[self.open] = -self._beta * inverse_entry
        residual = abs(inverse_entry)
        if self._minimal:
            residual = residual / np.hypot(1, residual * np.linalg.norm(q, axis=0))
        self.residuals.append(np.full(len(self.open), np.nan))
        self.residuals[-1][self.open] = residual
        unfinished = ~(residual <= self._tolerance)
        self.open[self.open] = unfinished
        self._null = np.vstack([self._null, np.zeros(len(self.open))])
        self._null[-1, self.open] = 1 / inverse_entry[unfinished]

    def coefficients(self) -> Complexes:
        """y (steps, shifts), with x(z) = y @ directions."""
        count = len(self._columns)
        hessenberg = np.zeros((count + 1, count), dtype=complex)
        for j, column in enumerate(self._columns):
            hessenberg[: j + 2, j] = column
        y = np.zeros((count, len(self._shifts)), dtype=complex)
        for k in np.flatnonzero(self.steps):
            m = self.steps[k]
            shifted = np.eye(m + 1, m) + hessenberg[: m + 1, :m] * (self._shifts[k] - np.array(self._taus[:m]))
            first = np.eye(m + 1)[0]
            if self._minimal:
                q, r = linalg.qr(shifted, mode="economic")
                y[:m, k] = linalg.solve_triangular(r, q[0].conj())
            else:
                y[:m, k] = np.linalg.solve(shifted[:m], first[:m])
            if not np.linalg.norm(first - shifted @ y[:m, k]) <= 2 * self._tolerance + 1e-11:
                raise ConvergenceError("Round-off spoiled a flexible Krylov basis. Loosen the solver's tolerance.")
        return self._beta * y
