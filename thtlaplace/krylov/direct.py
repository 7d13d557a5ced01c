"""The reference solver: one factorization for each contour point."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, Batch, equal_parts
from thtlaplace.laplace.quadrature import Quadrature
from thtlaplace.parallel.communicator import Communicator


class DirectSolver:
    compact = False

    def __init__(self) -> None:
        self.effort = Effort()
        self._factorization = Factorization(self.effort)

    def divide(self, quadrature: Quadrature, ranks: int) -> list[slice]:
        """Factorizations are the cost, so ranks split the shifts before they split the loads."""
        return equal_parts(len(quadrature.shifts), ranks)

    def solve(
        self,
        pencil: Pencil,
        loads: sparse.csr_array,
        quadrature: Quadrature,
        tolerance: float | None = None,
        peers: Communicator | None = None,
    ) -> Iterator[Batch]:
        """The paper's systems (11), one by one."""
        dense_loads = loads.toarray()
        for k, shift in enumerate(quadrature.shifts):
            solutions = dense_loads
            if len(dense_loads):
                self._factorization.factorize(pencil, shift)
                solutions = self._factorization.solve(dense_loads)
            yield Batch(slice(k, k + 1), [Basis.of_complex(x[None], np.ones((1, 1))) for x in solutions])
