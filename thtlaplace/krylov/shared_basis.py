"""One rational Krylov basis for all ports, and the Galerkin projection of the pencil on it.

A reading is bᵢᵀ(K + zM)⁻¹bⱼ. The basis holds vectors of both ports, so the reading's error is the product of the two
fields' errors. A few vectors for each port therefore do the work of a dozen in a basis of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Complexes, Floats, Numbers, end_to_end, pieces
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.poles import OwnFactors
from thtlaplace.krylov.solver import equal_parts
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.threads import in_threads

_ROWS_AT_ONCE = 2048
_NEGLIGIBLE = 1e-12  # the part of a unit vector's energy that counts as nothing new
_WORTH_A_WORKER = 8_000  # unknowns; an inversion factorizes dozens of times


@dataclass(frozen=True)
class ReducedPencil:
    """K, M, any delayed terms and the loads, projected on the columns of some `blocks` of vectors."""

    blocks: list[Floats]  # each (size, vectors)
    matrices: Floats  # (2 + delayed terms, vectors, vectors)
    loads: Floats  # (vectors, ports)
    relaxations: list[Relaxation]
    pole: float  # at which the pencil gives the inner product

    def coefficients(self, shifts: Complexes, ports: Numbers, seen_by: Floats | None = None) -> Complexes:
        """(shifts, vectors, ports): those of the ports' solutions. Or else their products with `seen_by`'s columns."""
        turn, loads = self._orthonormal[1], self._orthonormal[1].T @ self.loads[:, ports]
        seen = turn if seen_by is None else seen_by.T @ turn
        if self.relaxations:  # no eigenvectors serve all the shifts, so each is solved for
            matrices = turn.T @ self.matrices @ turn
            return np.array([seen @ np.linalg.solve(self._at(shift, matrices), loads) for shift in shifts.tolist()])
        scaled = np.ascontiguousarray(loads / (1 + np.outer(shifts - self.pole, self._orthonormal[0]))[..., None])
        return (seen @ scaled.view(float)).view(scaled.dtype)

    def transfer(self, shifts: Complexes, sources: Numbers) -> Complexes:
        """(shifts, ports, sources)"""
        return self.coefficients(shifts, sources, self.loads)

    def fields(self, shifts: Complexes, ports: Numbers, team: Communicator, dtype: type) -> Complexes:
        """(size, shifts, ports): the solutions themselves. The `team` splits the rows."""
        mixtures = np.ascontiguousarray(self.coefficients(shifts, ports).transpose(1, 0, 2))
        mixtures, size = mixtures.view(float).reshape(len(mixtures), -1), len(self.blocks[0])
        fields: Numbers = np.empty((size, mixtures.shape[1]), dtype)

        def fill(rows: slice) -> None:
            fields[rows] = np.hstack([block[rows] for block in self.blocks]) @ mixtures

        list(in_threads(fill, pieces(team.part(size), _ROWS_AT_ONCE)))
        team.complete(fields)
        return fields.view(np.result_type(dtype, np.complex64) if np.iscomplexobj(shifts) else dtype).reshape(
            size, len(shifts), len(ports)
        )

    def _at(self, shift: complex, matrices: Floats) -> Numbers:
        return np.tensordot([1, shift, *(each(shift) for each in self.relaxations)], matrices, 1)

    @cached_property
    def _orthonormal(self) -> tuple[Floats, Floats]:
        """The mass of each mode, and its mixture of the vectors. The modes have unit energy at the pole."""
        energy = self._at(self.pole, self.matrices)
        # Unequal sizes keep round-off from choosing the pivots, and with them the vectors that are dropped.
        scales = np.linspace(1, 0.99, len(energy)) / np.sqrt(np.diag(energy).clip(1e-300))
        factor, order, rank, _ = linalg.lapack.dpstrf(energy * scales * scales[:, None], tol=_NEGLIGIBLE)
        turn, kept = np.zeros((len(energy), rank)), order[:rank] - 1
        if rank:
            turn[kept] = scales[kept, None] * np.triu(linalg.lapack.dtrtri(factor[:rank, :rank])[0])
        masses, modes = np.linalg.eigh(turn.T @ self.matrices[1] @ turn)
        return masses.clip(0, 1 / max(self.pole, 1e-300)), turn @ modes


class SharedBasisSolver:
    """The `team` splits the poles, and any spare ranks split the ports of a pole. All split the projection's rows."""

    def __init__(self, team: Communicator, effort: Effort) -> None:
        self._team, self._effort = team, effort
        self._factors = OwnFactors(effort, _WORTH_A_WORKER)

    def rounds(self, pencil: Pencil, loads: sparse.csr_array, poles: Floats) -> Iterator[ReducedPencil]:
        """Each round adds a vector for each port at each pole, by one more solve with the same factors."""
        matrices = [pencil.K, pencil.M, *(term.matrix for term in pencil.delayed)]
        relaxations, positive = [term.relaxation for term in pencil.delayed], poles[poles > 0]
        centre = float(np.exp(np.log(positive).mean())) if len(positive) else 0.0
        reduced = ReducedPencil([], np.empty((len(matrices), 0, 0)), np.empty((0, loads.shape[0])), relaxations, centre)
        for block in self._blocks(pencil, loads, poles):
            blocks = [*reduced.blocks, block]
            border = pencil.total(self._team.sum(self._products(blocks, matrices)))
            whole = np.pad(reduced.matrices, ((0, 0), (0, block.shape[1]), (0, block.shape[1])))
            whole[:, :, -block.shape[1] :], whole[:, -block.shape[1] :] = border, border.transpose(0, 2, 1)
            if not np.isfinite(whole).all():
                raise ConvergenceError("A sparse solve overflowed: the coefficients span too wide a range.")
            on_loads = np.vstack([reduced.loads, pencil.total(loads @ block).T])
            self._effort.iterations = max(self._effort.iterations, len(blocks) * len(poles))
            yield (reduced := ReducedPencil(blocks, whole, on_loads, relaxations, centre))

    def _blocks(self, pencil: Pencil, loads: sparse.csr_array, poles: Floats) -> Iterator[Floats]:
        team, count = self._team, loads.shape[0]
        # Where there are more ranks than poles, those that share a pole each factorize it.
        teams = min(team.size, len(poles))
        number, sharers = team.split(teams)
        own, ports = range(len(poles))[equal_parts(len(poles), teams)[number]], sharers.part(count)
        latest = dict.fromkeys(own, loads[ports].toarray())
        while True:
            with team.failing_together():
                latest = self._factors.solve(pencil, poles, latest)
            parts = [part for theirs in team.gather(list(latest.values())) for part in theirs]
            block = np.empty((pencil.size, count * len(poles)))
            for part, columns in zip(parts, end_to_end(map(len, parts)), strict=True):
                for rows in pieces(slice(0, pencil.size), _ROWS_AT_ONCE):
                    block[rows, columns] = part[:, rows].T
            del parts
            yield block
            latest = {pole: self._next_loads(pencil, poles[pole], each) for pole, each in latest.items()}

    @staticmethod
    def _next_loads(pencil: Pencil, pole: float, solutions: Floats) -> Floats:
        """By the pencil's derivative in z, scaled so that the solutions keep their size."""
        slope = sum((term.relaxation.slope(pole) * term.matrix for term in pencil.delayed), pencil.M)
        return solutions @ ((pole or 1.0) * slope)

    def _products(self, blocks: list[Floats], matrices: list[sparse.csr_array]) -> Floats:
        """This rank's share of each matrix's products of all the vectors with the newest."""

        def of_rows(rows: slice) -> Floats:
            vectors = np.hstack([block[rows] for block in blocks])
            return np.array([vectors.T @ (matrix[rows] @ blocks[-1]) for matrix in matrices])

        nothing = np.zeros((len(matrices), sum(block.shape[1] for block in blocks), blocks[-1].shape[1]))
        parts = pieces(slice(0, len(blocks[0])), _ROWS_AT_ONCE)  # the same on any ranks, as the basis swells round-off
        return sum(in_threads(of_rows, parts[self._team.part(len(parts))]), nothing)
