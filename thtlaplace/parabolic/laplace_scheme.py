"""Solving in time by the inverse Laplace transform."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.direct import DirectSolver
from thtlaplace.krylov.galerkin import GalerkinSolver
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.published import PublishedSolver
from thtlaplace.krylov.solver import Basis, Batch, ShiftedSolver, ZFactor, z_factor_at
from thtlaplace.laplace.inverse import Inverse
from thtlaplace.parabolic.layout import Layout
from thtlaplace.parabolic.schedule import QuadratureTerms, Schedule
from thtlaplace.parabolic.settings import Solver, choose_contours

_FEW_TERMS = 3000  # readings times shifts, below which one dense product beats a loop


class LaplaceScheme:
    def __init__(self, schedule: Schedule, settings: Solver, loads: int) -> None:
        self.settings, contours = choose_contours(settings, schedule.lags)
        inverse = Inverse(contours, [drive.signal for drive in schedule.drives])
        self.quadrature = inverse.quadrature(schedule.signal_lags)
        self.shifts, self.pole_count = inverse.shifts, inverse.pole_count
        self.keeps_factors = settings.method == "galerkin"
        self._solver = _make_solver(settings, loads)
        self.weights, self.effort, self.compact = inverse.weights, self._solver.effort, self._solver.compact

    def divide(self, ranks: int) -> list[slice]:
        return self._solver.divide(self.quadrature, ranks)

    def solve(
        self, pencil: Pencil, loads: sparse.csr_array, layout: Layout, watched: Indices | None, tolerance: float | None
    ) -> Iterator[Batch]:
        return self._solver.solve(pencil, loads, self.quadrature.part(layout.columns), tolerance, layout.group)

    def sensitivity_weights(self, adjoint: Basis, forward: Basis, terms: QuadratureTerms, z_factor: ZFactor) -> Floats:
        """The sensitivity formula, which is the paper's equation (31), in the coordinates of two bases:

            δ(reading) = -Re Σ_k w_k ψ_kᵀ (δK + z_k δM) φ_k.

        φ is the source's field. ψ is the receiver's, and solves the adjoint problem (28), as K and M are symmetric.
        Returns a small matrix for each reading, which a `Derivative` contracts with the δK or δM of that factor.
        """
        shifts = self.quadrature.shifts[terms.first + terms.columns]
        left = adjoint.coefficients[:, terms.columns] * -z_factor_at(z_factor, shifts)
        right, weights = forward.coefficients[:, terms.columns], terms.weights
        if weights.shape[0] * weights.shape[1] < _FEW_TERMS:
            return ((left * weights.toarray()[:, None]).reshape(-1, left.shape[1]) @ right.T).real.reshape(
                -1, len(left), len(right)
            )
        small = np.empty((len(terms.readings), len(left), len(right)))
        for i in range(len(small)):
            entries = slice(weights.indptr[i], weights.indptr[i + 1])
            used = weights.indices[entries]
            small[i] = ((left[:, used] * weights.data[entries]) @ right[:, used].T).real
        return small


def _make_solver(settings: Solver, loads: int) -> ShiftedSolver:
    if settings.method == "direct":
        return DirectSolver()
    if settings.method == "galerkin":
        return GalerkinSolver(settings.tolerance, settings.max_iterations, loads)
    limits = settings.tolerance, settings.max_iterations
    return PublishedSolver(settings.method, *limits, loads, settings.share_shifts, settings.shifts)
