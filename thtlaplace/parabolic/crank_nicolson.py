"""Solving in time by Crank-Nicolson: the yardstick for the Laplace transform."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices, Numbers
from thtlaplace.errors import InputError
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.projection import ritz_pairs
from thtlaplace.krylov.solver import Basis, Batch, Modes, ZFactor
from thtlaplace.laplace.signals import Periodic, Signal, superposition
from thtlaplace.parabolic.layout import Layout
from thtlaplace.parabolic.schedule import QuadratureTerms, Schedule
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parabolic.time_grid import choose_steps

_NEGLIGIBLE = 1e-10  # the part of a snapshot that its basis may leave out
_MOST_STAIRS = 4000


@dataclass(frozen=True)
class _Record(Basis):
    """The history of a few unknowns, which is all that readings need."""

    unknowns: Indices

    def read(self, ports: sparse.csr_array) -> Numbers:
        return ports[:, self.unknowns] @ self.coefficients


class CrankNicolson:
    """Marches each load's step response once. Any signal is a sum of those, at its lags."""

    compact, keeps_factors = True, False

    def __init__(self, schedule: Schedule, settings: Solver) -> None:
        if any(isinstance(drive.signal, Periodic) for drive in schedule.drives):
            raise InputError(
                "solver: Crank-Nicolson cannot give a steady state or a settled swing. Choose another method."
            )
        lags = schedule.lags if len(schedule.lags) else np.ones(1)
        swings = [1 / pole.imag for drive in schedule.drives for pole, _ in drive.signal.poles() if pole.imag]
        self.settings, self._grid = choose_steps(settings, min([lags[0], *swings]), lags[-1])
        self._stairs = int(np.clip(lags[-1] * self._grid.sigmas[0], 200, _MOST_STAIRS))
        self.effort = Effort()
        self._factorization = Factorization(self.effort)

    def weights(self, signal: Signal, times: Floats) -> sparse.csr_array:
        distinct, rows = np.unique(times, return_inverse=True)
        total = sparse.csr_array((len(distinct), len(self._grid.times)))
        for time, lags, heights in superposition(signal, distinct):
            lags, rises = signal.staircase(lags, self._stairs)
            entries = (heights[:, None] * rises).ravel(), (np.repeat(time, lags.shape[1]), np.arange(lags.size))
            total += sparse.csr_array(entries, (len(distinct), lags.size)) @ self._grid.interpolation(lags.ravel())
        return total[rows]

    def divide(self, ranks: int) -> list[slice]:
        return [slice(0, len(self._grid.times))]

    def solve(
        self, pencil: Pencil, loads: sparse.csr_array, layout: Layout, watched: Indices | None, tolerance: float | None
    ) -> Iterator[Batch]:
        columns = layout.columns
        if not loads.shape[0]:
            yield Batch(columns, [])
        elif watched is None:
            yield Batch(columns, self._histories(pencil, loads.toarray()))
        else:
            values = np.stack([states[:, watched] for states in self._march(pencil, loads.toarray())], axis=-1)
            yield Batch(columns, [_Record(np.empty((0, pencil.size)), record, watched) for record in values])

    def sensitivity_weights(self, adjoint: Basis, forward: Basis, terms: QuadratureTerms, z_factor: ZFactor) -> Floats:
        """The scheme's own tangent, marched in the receiver's modes for each mode of the source."""
        assert adjoint.modes is not None  # its vectors are the modes themselves
        weights = dict(zip(terms.columns.tolist(), terms.weights.toarray().T, strict=True))
        small = np.zeros((len(terms.readings), len(adjoint.vectors), len(forward.vectors)))
        tangent, states = np.zeros(small.shape[1:]), forward.coefficients.T
        for n, (sigma, reach) in enumerate(zip(self._grid.sigmas[: max(weights)], self._grid.reaches, strict=False)):
            move = (states[n + 1] - states[n]) / reach
            forcing = sigma * move if z_factor else states[n] + move
            tangent += reach * ((sigma * tangent - forcing) / (adjoint.modes.rates[:, None] + sigma) - tangent)
            if n + 1 in weights:
                small += weights[n + 1][:, None, None] * tangent
        return adjoint.modes.amplitudes[:, None] * small

    def _march(self, pencil: Pencil, loads: Floats) -> Iterator[Floats]:
        states, factorized = np.zeros_like(loads), None
        yield states
        for sigma, reach in zip(self._grid.sigmas, self._grid.reaches, strict=True):
            if sigma != factorized:
                self._factorization.factorize(pencil, factorized := sigma)
            halfway = self._factorization.solve(loads + sigma * (pencil.M @ states.T).T)
            states = halfway if reach == 1 else 2 * halfway - states
            yield states
        self.effort.iterations = len(self._grid.sigmas)

    def _histories(self, pencil: Pencil, loads: Floats) -> list[Basis]:
        bases = [OrthonormalBasis(pencil.size, pencil.M, pencil.group, negligible=_NEGLIGIBLE) for _ in loads]
        snapshots = [
            [basis.append(state)[0][: len(basis.vectors)] for basis, state in zip(bases, states, strict=True)]
            for states in self._march(pencil, loads)
        ]
        histories: list[Basis] = []
        for i, basis in enumerate(bases):
            coefficients = np.zeros((len(basis.vectors), len(snapshots)))
            for n, columns in enumerate(snapshots):
                coefficients[: len(columns[i]), n] = columns[i]
            rates, shapes = ritz_pairs(pencil.total(basis.vectors @ (pencil.K @ basis.vectors.T)), self._grid.sigmas[0])
            vectors = shapes.T @ basis.vectors
            modes = Modes(rates, np.eye(len(rates)), pencil.total(vectors @ loads[i]))
            histories.append(Basis(vectors, np.linalg.solve(shapes, coefficients), modes=modes))
        return histories
