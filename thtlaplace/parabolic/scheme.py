"""What a way of solving in time must offer."""

from collections.abc import Iterator
from typing import Protocol

from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, Batch, ZFactor
from thtlaplace.laplace.signals import Signal
from thtlaplace.parabolic.layout import Layout
from thtlaplace.parabolic.schedule import QuadratureTerms
from thtlaplace.parabolic.settings import Solver


class Scheme(Protocol):
    """Every response is Re(weights @ x), where x holds a load's solutions at some shifts or time steps."""

    settings: Solver  # with the automatic choices filled in

    @property
    def effort(self) -> Effort: ...

    @property
    def compact(self) -> bool:
        """Whether all batches together are small enough to keep."""

    @property
    def keeps_factors(self) -> bool:
        """Whether a second solve with the same pencil needs no new factorization."""

    def weights(self, signal: Signal, times: Floats) -> sparse.csr_array: ...

    def divide(self, ranks: int) -> list[slice]:
        """The groups of columns of the weights, at most one a rank, that should be solved apart."""

    def solve(
        self, pencil: Pencil, loads: sparse.csr_array, layout: Layout, watched: Indices | None, tolerance: float | None
    ) -> Iterator[Batch]:
        """Batches number their columns from the start of the layout's. Only `watched` unknowns need be right.

        A scheme may work to `tolerance`, where that is given, in place of the one in its settings.
        """

    def sensitivity_weights(self, adjoint: Basis, forward: Basis, terms: QuadratureTerms, z_factor: ZFactor) -> Floats:
        """C (readings, a, b), with δ(reading) = Σ C[a, b] V[a]ᵀ δA U[b]. A is the matrix that has the factor."""
