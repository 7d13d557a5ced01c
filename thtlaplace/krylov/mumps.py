"""MUMPS factorizations of K + zM, through petsc4py."""

import zlib

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.arrays import Numbers
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.distributed import DistributedSystem
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.matrices import to_petsc

COMPLEX_BUILD = np.dtype(PETSc.ScalarType).kind == "c"

_ORDERING, _MINIMUM_FILL, _METIS = 7, 2, 5  # ICNTL(7); only in 3D does METIS repay its slow analysis
_LOADS_AT_ONCE = 27  # ICNTL(27); each pass over the factor has a cost of its own
_IN_BLOCKS, _DROPPING = 35, 7  # ICNTL(35) and CNTL(7); with nothing dropped it is exact, and in 3D a third faster
_EXTRA_ROOM = 14  # ICNTL(14), in per cent
_OUT_OF_MEMORY, _OUT_OF_WORKSPACE = (-5, -7, -13), (-8, -9, -14, -15, -17, -20)  # INFOG(1)


class Factorization:
    """An LDLᵀ factorization of K + zM that keeps its analysis while the sparsity stays the same.

    On a real build of PETSc, with z = x + iy, (K + zM)(u + iv) = f + ig is solved in the symmetric form

        [K + xM      -yM   ] [u]   [ f]
        [  -yM    -(K + xM)] [v] = [-g],

    with the two unknowns of each node next to each other.
    """

    def __init__(self, effort: Effort, extra_room: int = 30) -> None:
        self._effort, self._extra_room = effort, extra_room
        self._matrix: PETSc.Mat = None
        self._solver: PETSc.PC = None
        self._distributed: DistributedSystem | None = None
        self._pattern: tuple[int, ...] = ()
        self._complex = False

    def factorize(self, pencil: Pencil, shift: complex) -> None:
        self._complex = shift.imag != 0
        if self._complex and not COMPLEX_BUILD:
            matrix = _real_form(pencil, shift)
        else:
            matrix = _shifted(pencil, shift if self._complex else shift.real)
        definite = not self._complex and shift.real >= 0
        pattern, solid = (definite, *(zlib.crc32(part) for part in matrix.getRowIJ())), pencil.is_solid
        same = self._matrix is not None and all(pencil.group.gather(pattern == self._pattern))
        if pencil.subdomain:
            self._distributed = (
                self._distributed
                if same and self._distributed
                else DistributedSystem(pencil.subdomain, matrix.getSize()[0] // pencil.size)
            )
            matrix = self._distributed.matrix(matrix)
        if same:
            matrix.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            matrix.destroy()
        else:
            self._pattern = pattern
            self._start_afresh(matrix, definite, solid)
        while (status := self._run()) in _OUT_OF_WORKSPACE and self._extra_room < 10_000:
            self._extra_room = 3 * self._extra_room + 20  # pivoting outgrew the analysis's estimate
            self._start_afresh(self._matrix, definite, solid)
        if status < 0:
            self._matrix = None
            if status in _OUT_OF_MEMORY + _OUT_OF_WORKSPACE:
                raise MemoryError(f"MUMPS ran out of memory on {pencil.size:,} unknowns.")
            raise ConvergenceError(f"MUMPS could not factorize K + zM at z = {shift:.3g} (error {status}).")
        self._effort.factorizations += 1

    def solve(self, loads: Numbers) -> Numbers:
        """Solve for each row of `loads` (count, size) in one call. A real system's solutions are real."""
        self._effort.solves += len(loads)
        real = not (self._complex or np.iscomplexobj(loads))
        if real or COMPLEX_BUILD:
            solutions = self._solve_block(loads)
            return np.ascontiguousarray(solutions.real) if real else solutions
        if self._complex:  # a complex array, seen as real, is already interleaved
            return self._solve_block(np.conj(loads, dtype=complex, order="C").view(float)).view(complex)
        parts = self._solve_block(np.vstack([loads.real, loads.imag]))
        return parts[: len(loads)] + 1j * parts[len(loads) :]

    def _start_afresh(self, matrix: PETSc.Mat, definite: bool, solid: bool) -> None:
        self._matrix = matrix
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        if not COMPLEX_BUILD:  # there it would mean Hermitian, which MUMPS does not offer
            matrix.setOption(PETSc.Mat.Option.SPD, definite)
        self._solver = PETSc.PC().create(matrix.comm)
        self._solver.setOperators(matrix)
        self._solver.setType("cholesky")
        self._solver.setFactorSolverType("mumps")
        self._solver.setFactorSetUpSolverType()
        factor = self._solver.getFactorMatrix()
        factor.setMumpsIcntl(_ORDERING, _METIS if solid else _MINIMUM_FILL)
        factor.setMumpsIcntl(_LOADS_AT_ONCE, 96)
        factor.setMumpsIcntl(_EXTRA_ROOM, self._extra_room)
        if solid and definite and matrix.comm.size == 1:
            factor.setMumpsIcntl(_IN_BLOCKS, 2)
            factor.setMumpsCntl(_DROPPING, 0.0)

    def _run(self) -> int:
        """PETSc only records a failed factorization, so MUMPS's own status is read."""
        factor = self._solver.getFactorMatrix()
        self._solver.setUp()
        return int(factor.getMumpsInfog(1))

    def _solve_block(self, loads: Numbers) -> Numbers:
        loads = np.ascontiguousarray(loads, dtype=PETSc.ScalarType)
        if self._distributed:
            return self._distributed.solve(self._solver.getFactorMatrix(), loads)
        solutions = np.empty_like(loads)
        self._solver.getFactorMatrix().matSolve(_as_columns(loads), _as_columns(solutions))
        return solutions


def _shifted(pencil: Pencil, shift: complex) -> PETSc.Mat:
    matrix = pencil.stiffness.copy()
    same = _same_sparsity(matrix, pencil.mass)
    matrix.axpy(shift, pencil.mass, PETSc.Mat.Structure.SAME_NONZERO_PATTERN if same else None)
    if pencil.delayed and shift:
        matrix.axpy(1.0, to_petsc(pencil.delayed_at(shift)), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
    return matrix


def _real_form(pencil: Pencil, shift: complex) -> PETSc.Mat:
    rows = pencil.K + shift * pencil.M
    rows = rows + pencil.delayed_at(shift) if pencil.delayed else rows
    a, b = rows.data.real, rows.data.imag
    blocks = np.stack([a, -b, -b, -a], axis=1).reshape(-1, 2, 2)
    return to_petsc(sparse.bsr_array((blocks, rows.indices, rows.indptr), shape=(2 * pencil.size,) * 2))


def _same_sparsity(first: PETSc.Mat, second: PETSc.Mat) -> bool:
    return all(np.array_equal(a, b) for a, b in zip(first.getRowIJ(), second.getRowIJ(), strict=True))


def _as_columns(rows: Numbers) -> PETSc.Mat:
    """A dense PETSc matrix that shares the array's memory, with a column for each row."""
    return PETSc.Mat().createDense(rows.shape[::-1], array=rows.ravel(), comm=PETSc.COMM_SELF)
