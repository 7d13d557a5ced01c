"""A Jacobian that is held as a few rows, and the way from those to all of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.parallel.rows import RowMatrix


@dataclass(frozen=True)
class Jacobian:
    """J = expansion @ mixtures @ rows, with a sparse `expansion`. Without `mixtures` it acts on the rows directly."""

    rows: RowMatrix
    expansion: sparse.csr_array
    mixtures: Floats | None = None

    @classmethod
    def whole(cls, rows: RowMatrix) -> Jacobian:
        return cls(rows, sparse.eye_array(rows.row_count, format="csr"))

    @property
    def precision(self) -> float:
        """The relative round-off of its entries."""
        return float(np.finfo(self.rows.local.dtype).eps)

    def times(self, vectors: Floats) -> Floats:
        return self.expanded(self.rows.times(vectors))

    def expanded(self, values: Floats) -> Floats:
        """From a value for each row, to one for each datum."""
        return self.expansion @ (values if self.mixtures is None else self.mixtures @ values)

    def gathered(self, values: Floats) -> Floats:
        """The transpose of `expanded`."""
        values = self.expansion.T @ values
        return values if self.mixtures is None else self.mixtures.T @ values

    def thinned(self, signal: Floats, least_signal: float) -> tuple[Jacobian, Indices]:
        """Keep only the rows that the others cannot predict to within the variance `least_signal`.

        `signal` is the rows' covariance under the prior. Also returns the numbers of the rows that are kept.
        """
        found = pivoted_cholesky(signal, least_signal, self.precision) if self.rows.comm.is_root else None
        factor, pivots = self.rows.comm.broadcast(found)
        order = np.argsort(pivots)
        mixtures = linalg.solve_triangular(factor[pivots], factor.T, lower=True, trans="T", check_finite=False)[order].T
        return Jacobian(self.rows.chosen(pivots[order]), self.expansion, mixtures), pivots[order]


def pivoted_cholesky(matrix: Floats, least_pivot: float, precision: float) -> tuple[Floats, Indices]:
    """F with FFᵀ ≈ matrix and as few columns as may be, and the rows in which F is triangular."""
    # A pivot within the round-off of its own row is no pivot.
    scales = np.sqrt(least_pivot + 4 * precision * abs(np.diag(matrix)))
    factor, order, rank, _ = linalg.lapack.dpstrf(
        (matrix / scales / scales[:, None]).T, tol=1.0, lower=True, overwrite_a=True
    )
    unpermuted = np.empty((len(matrix), rank))
    unpermuted[order - 1] = np.tril(factor[:, :rank])
    return scales[:, None] * unpermuted, order[:rank] - 1
