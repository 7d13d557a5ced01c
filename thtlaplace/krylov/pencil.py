"""The pair of matrices behind every shifted system."""

from functools import cached_property

import numpy as np
from mpi4py import MPI  # noqa: F401  (must be loaded before PETSc)
from petsc4py import PETSc
from scipy import sparse

from thtlaplace.matrices import to_scipy
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.subdomain import Subdomain


class Pencil:
    """K and M as sequential PETSc matrices: real, symmetric, and with K + τM definite for τ > 0."""

    def __init__(self, stiffness: PETSc.Mat, mass: PETSc.Mat, subdomain: Subdomain | None = None) -> None:
        """With a `subdomain` they are this rank's shares, and `total` completes the inner products."""
        self.stiffness, self.mass, self.subdomain = stiffness, mass, subdomain
        self.group = subdomain.group if subdomain else alone()
        self.total = self.group.sum
        self.size: int = stiffness.getSize()[0]

    @cached_property
    def is_solid(self) -> bool:
        """Whether the rows are as full as those of a 3D mesh, whose factors cost far more."""
        entries, rows = self.total(np.array([self.stiffness.getInfo()["nz_used"], self.size]))
        return bool(entries > 13 * rows)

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
