"""A Jacobian that is held as a few rows, and the few combinations of the data that say all that the data say."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Floats, Indices, Numbers, pieces
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.modes import ModeRows
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.threads import in_threads

_DATA_AT_ONCE = 1024


@dataclass(frozen=True)
class Jacobian:
    """J = expansion @ mixtures @ rows, with a sparse `expansion`.

    With few data the `rows` are J's own, and there are no `mixtures`. With many, the rows take the amplitudes of smooth
    modes. Either way, the dense algebra is of the size of the rows' number.
    """

    rows: RowMatrix | ModeRows
    expansion: sparse.csr_array
    mixtures: RowMatrix | None = None

    @classmethod
    def whole(cls, rows: RowMatrix) -> Jacobian:
        return cls(rows, sparse.eye_array(rows.row_count, format="csr"))

    @property
    def round_off(self) -> float:
        return float(np.finfo(self.mixtures.local.dtype if self.mixtures else float).eps)

    def times(self, vectors: Floats) -> Floats:
        values = self.rows.times(vectors)
        return self.expansion @ (self.mixtures.times(values) if self.mixtures else values)

    def gathered(self, values: Floats) -> Floats:
        """(expansion @ mixtures)ᵀ values"""
        values = self.expansion.T @ values
        return self.mixtures.transposed_times(values).T if self.mixtures else values

    def on_rows(self, data: Indices) -> Floats:
        """(expansion @ mixtures)[data]"""
        chosen = self.expansion[data]
        if self.mixtures is None:
            return chosen.toarray()
        local = self.mixtures.local
        return self.rows.comm.sum(chosen[:, self.mixtures.rows].astype(local.dtype) @ local).astype(float)

    def of_columns(self, columns: Indices, weights: Floats) -> Floats:
        """(expansion @ mixtures)[:, columns] @ weights"""
        if self.mixtures is None:
            return self.expansion[:, columns] @ weights
        local, weights = self.mixtures.local, weights.astype(self.mixtures.local.dtype)
        parts = in_threads(lambda rows: local[rows, columns] @ weights, pieces(slice(0, len(local)), _DATA_AT_ONCE))
        return self.expansion @ self.mixtures.collect(np.vstack([weights[:0], *parts]))

    def scaled(self, factors: Floats) -> Jacobian:
        return replace(self, expansion=sparse.csr_array(sparse.diags_array(factors) @ self.expansion))

    def normal_matrix(self, errors: DataErrors) -> Floats:
        """AᵀR⁻¹A, for A = expansion @ mixtures."""
        whitened = sparse.csr_array(errors.whitening @ self.expansion)
        normal = (whitened.T @ whitened).toarray() if self.mixtures is None else _gram(whitened, self.mixtures)
        if errors.correction.size:
            shared = self.gathered(errors.correction)
            normal -= shared @ shared.T
        return normal


def _gram(weights: sparse.csr_array, rows: RowMatrix) -> Floats:
    """(weights @ rows)ᵀ (weights @ rows). Each rank takes the data whose rows it holds, and fetches the few others."""
    comm, owners = rows.comm, rows.collect(np.full(len(rows.rows), rows.comm.rank))
    weights = weights[np.flatnonzero(np.diff(weights.indptr))]
    homes = owners[weights.indices[weights.indptr[:-1]]]
    foreign = np.unique(weights.indices[owners[weights.indices] != np.repeat(homes, np.diff(weights.indptr))])
    own, fetched = weights[np.flatnonzero(homes == comm.rank)].astype(rows.local.dtype), rows.chosen(foreign).whole()
    near, far = own[:, rows.rows], own[:, foreign] @ sparse.diags_array(owners[foreign] != comm.rank, dtype=own.dtype)

    def of_some(data: slice) -> Numbers:
        part = near[data] @ rows.local
        if far.nnz:
            part += far[data] @ fetched
        return part.T @ part

    total = np.zeros((rows.local.shape[1],) * 2)
    for part in in_threads(of_some, pieces(slice(0, own.shape[0]), _DATA_AT_ONCE)):
        total += part
    return comm.sum(total)


class ReducedData:
    """Combinations of the data that have unit noise, and whose Jacobian is `factor`ᵀ @ the rows.

    The factor is that of the normal matrix. It leaves out what the prior keeps far under the noise.
    """

    def __init__(self, jacobian: Jacobian, errors: DataErrors, variances: Floats, least_signal: float) -> None:
        """`variances` are those of the rows under the prior."""
        self._jacobian, self._errors, comm = jacobian, errors, jacobian.rows.comm
        normal, least = jacobian.normal_matrix(errors), least_signal / variances.clip(1e-100)
        found = pivoted_cholesky(normal, least, jacobian.round_off) if comm.is_root else None
        self.factor, self._pivots = comm.broadcast(found)
        self._root = self.factor[self._pivots]
        if not len(self._pivots):  # the data say nothing
            self.factor, self._pivots, self._root = np.zeros((len(normal), 1)), np.zeros(1, int), np.full((1, 1), 1e100)

    def __call__(self, data: Floats) -> Floats:
        gathered = self._jacobian.gathered(self._errors.solve(data))[self._pivots]
        return linalg.solve_triangular(self._root, gathered, lower=True, check_finite=False)

    def in_data(self, columns: Floats) -> Floats:
        """The changes of the data that change the combinations by these columns."""
        weights = linalg.solve_triangular(self._root, columns, lower=True, trans="T", check_finite=False)
        return self._jacobian.of_columns(self._pivots, weights)


def pivoted_cholesky(matrix: Floats, least_pivot: Floats | float, round_off: float = 2e-16) -> tuple[Floats, Indices]:
    """F with FFᵀ ≈ matrix and as few columns as may be, and the rows in which F is triangular."""
    # A pivot within the round-off of its own row is no pivot.
    scales = np.sqrt(least_pivot + 4 * round_off * abs(np.diag(matrix)))
    scaled = matrix / scales
    scaled /= scales[:, None]
    factor, order, rank, _ = linalg.lapack.dpstrf(scaled.T, tol=1.0, lower=True, overwrite_a=True)
    unpermuted = np.empty((len(matrix), rank))
    unpermuted[order - 1] = np.tril(factor[:, :rank])
    unpermuted *= scales[:, None]
    return unpermuted, order[:rank] - 1
