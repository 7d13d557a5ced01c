"""What every solver of shifted systems takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats, Numbers
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.laplace.quadrature import Quadrature
from thtlaplace.parallel.communicator import Communicator

# What multiplies a matrix in the shifted system: the power of z, which is 0 for K and 1 for M, or a function of z.
ZFactor = int | Callable[[Complexes], Complexes]


@dataclass(frozen=True)
class Modes:
    """The eigenpairs (λ, y) of UᵀKU and g = YᵀUᵀb, which give x(z) = U Y g / (λ + z) for every z."""

    rates: Floats
    shapes: Floats
    amplitudes: Floats

    def coefficients(self, shifts: Complexes) -> Complexes:
        return self.shapes @ (self.amplitudes[:, None] / (self.rates[:, None] + shifts))


@dataclass(frozen=True)
class Basis:
    """One load's solutions in compact form: the k-th is coefficients[:, k] @ vectors."""

    vectors: Floats  # (m, size), always real
    coefficients: Numbers  # (m, k)
    modes: Modes | None = field(default=None, kw_only=True)  # Crank-Nicolson's, for its Jacobian

    @staticmethod
    def of_complex(vectors: Complexes, coefficients: Numbers) -> "Basis":
        return Basis(np.vstack([vectors.real, vectors.imag]), np.vstack([coefficients, 1j * coefficients]))

    def read(self, ports: sparse.csr_array) -> Numbers:
        """(ports, k)"""
        touched = np.unique(ports.indices)
        return ports[:, touched] @ self.vectors[:, touched].T @ self.coefficients


@dataclass(frozen=True)
class Batch:
    """Some of the solutions, with a basis for each load."""

    columns: slice
    bases: list[Basis]


class ShiftedSolver(Protocol):
    effort: Effort
    compact: bool  # whether all batches together are small enough to keep

    def divide(self, quadrature: Quadrature, ranks: int) -> list[slice]:
        """The groups of shifts, at most one a rank, that should be solved apart."""

    def solve(
        self,
        pencil: Pencil,
        loads: sparse.csr_array,
        quadrature: Quadrature,
        tolerance: float | None = None,
        peers: Communicator | None = None,
    ) -> Iterator[Batch]:
        """Solve (K + zM) x = b for each row b of `loads` and every shift, or raise ConvergenceError.

        A solver may take up two offers: a `tolerance` in place of its own, and `peers`, which are the ranks that make
        this call for the same shifts and other loads.
        """


def equal_parts(count: int, groups: int) -> list[slice]:
    groups = min(groups, count)
    return [slice(i * count // groups, (i + 1) * count // groups) for i in range(groups)]


def z_factor_at(z_factor: ZFactor, shifts: Complexes) -> Complexes:
    return z_factor(shifts) if callable(z_factor) else shifts**z_factor
