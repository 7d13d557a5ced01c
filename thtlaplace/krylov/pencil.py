"""The pair of matrices behind every shifted system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.arrays import Indices
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.matrices import to_petsc, to_scipy
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.subdomain import Subdomain


@dataclass(frozen=True)
class DelayedTerm:
    """g(z) C, where C is symmetric and semidefinite."""

    relaxation: Relaxation
    matrix: sparse.csr_array

    @cached_property
    def support(self) -> Indices:
        """The unknowns that it acts on."""
        return np.flatnonzero(self.matrix.diagonal() > 0)

    @cached_property
    def on_support(self) -> sparse.csr_array:
        return self.matrix if len(self.support) == self.matrix.shape[0] else self.matrix[self.support][:, self.support]


class Pencil:
    """K and M as sequential PETSc matrices: real, symmetric, and with K + τM definite for τ > 0.

    Any `delayed` terms add to K + zM.
    """

    def __init__(
        self,
        stiffness: PETSc.Mat,
        mass: PETSc.Mat,
        subdomain: Subdomain | None = None,
        delayed: Sequence[DelayedTerm] = (),
        is_solid: bool = False,
    ) -> None:
        """With a `subdomain` they are this rank's shares, and `total` completes the inner products."""
        self.stiffness, self.mass, self.subdomain, self.delayed = stiffness, mass, subdomain, delayed
        self.group = subdomain.group if subdomain else alone()
        self.total = self.group.sum
        self._is_solid = is_solid
        self.size: int = stiffness.getSize()[0]

    def __reduce__(self) -> tuple[Any, ...]:
        """A whole pencil can be sent to another process."""
        return _from_rows, (to_scipy(self.stiffness), self.M, self.delayed, self.is_solid)

    def delayed_at(self, shift: complex) -> sparse.csr_array:
        return sum((term.relaxation(shift) * term.matrix for term in self.delayed), sparse.csr_array((self.size,) * 2))

    @cached_property
    def is_solid(self) -> bool:
        """Whether the mesh is said to be 3D, or its rows are as full as if it were. Its factors then cost far more."""
        entries, rows = self.total(np.array([self.stiffness.getInfo()["nz_used"], self.size]))
        return self._is_solid or bool(entries > 13 * rows)

    @cached_property
    def K(self) -> sparse.csr_array:
        """The stiffness, for products with NumPy vectors, be they real or complex."""
        rows = to_scipy(self.stiffness)
        rows.eliminate_zeros()  # every right angle leaves some
        return rows

    @cached_property
    def M(self) -> sparse.csr_array:
        """The mass, likewise."""
        return to_scipy(self.mass)


def _from_rows(K: sparse.csr_array, M: sparse.csr_array, delayed: Sequence[DelayedTerm], is_solid: bool) -> Pencil:
    return Pencil(to_petsc(K), to_petsc(M), None, delayed, is_solid)
