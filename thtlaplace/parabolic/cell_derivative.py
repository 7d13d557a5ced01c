"""The derivative by a field of parameters, through element matrices. It is most of the Jacobian's cost."""

import ctypes

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis
from thtlaplace.parabolic.derivatives import Contraction
from thtlaplace.parabolic.kernel import WIDTH, cell_kernel

_WORKSPACE_ENTRIES = 2**23


class CellDerivative:
    """A term Σ_c a_c A_c over cells, whose coefficients depend on many parameters.

    A reading's small matrix has a low rank, so a few pairs of fields stand for its two whole bases. Those
    that are dropped hold under `tolerance` of its energy.
    """

    def __init__(
        self, power: int, matrices: Floats, unknowns: Indices, slopes: sparse.csr_array, tolerance: float
    ) -> None:
        """`matrices` (cells, l, l) lie on `unknowns` (cells, l), where -1 is fixed. `slopes` is (cells, parameters)."""
        self.power, self._tolerance, self._slopes = power, tolerance, slopes
        edge = np.flatnonzero((unknowns < 0).any(axis=1))
        matrices[edge] *= (unknowns[edge, :, None] >= 0) & (unknowns[edge, None, :] >= 0)
        self._matrices, self._unknowns = np.ascontiguousarray(matrices), np.maximum(unknowns, 0).astype(np.int32)
        self._rows = slopes.indptr.astype(np.int32), slopes.indices.astype(np.int32), slopes.data.astype(float)
        self._kernel = cell_kernel(unknowns.shape[1])

    def with_source(self, source: Basis) -> Contraction:
        size = source.vectors.shape[1]
        most = WIDTH * int(np.clip(_WORKSPACE_ENTRIES // (size * WIDTH), 1, 4))  # wider products run faster
        workspace = np.empty((2, size * most))

        def contract(receiver: Basis, small: Floats) -> Floats:
            owners, *factors = self._factors(receiver, source, small)
            rows = np.zeros((len(small), self._slopes.shape[1]))
            for start in range(0, len(owners), most):
                some = owners[start : start + most]
                fields = workspace[:, : size * WIDTH * -(-len(some) // WIDTH)].reshape(2, size, -1)
                for basis, mixtures, out in zip((receiver, source), factors, fields, strict=True):
                    lanes = np.zeros((len(basis.vectors), out.shape[1]))
                    lanes[:, : len(some)] = mixtures[start : start + most].T
                    np.matmul(basis.vectors.T, lanes, out=out)
                for first in range(0, len(some), WIDTH):
                    readings, counts = np.unique(some[first : first + WIDTH], return_counts=True)
                    rows[readings] += self._sums(fields, first, np.cumsum(counts, dtype=np.int32)).T
            return rows

        return contract

    def _factors(self, receiver: Basis, source: Basis, small: Floats) -> tuple[Indices, Floats, Floats]:
        """small[i] ≈ Σ_k left[k] right[k]ᵀ, over the k that i owns."""
        (into_left, from_left), (into_right, from_right) = (basis.isometry(self.power) for basis in (receiver, source))
        left, values, right = np.linalg.svd(into_left @ small @ into_right.T, full_matrices=False)
        tolerance = self._tolerance if receiver.modes and source.modes else 1e-15
        kept = np.nonzero(values > tolerance * values[:, :1])
        return kept[0], left.transpose(0, 2, 1)[kept] * values[kept][:, None] @ from_left.T, right[kept] @ from_right.T

    def _sums(self, fields: Floats, first: int, ends: Indices) -> Floats:
        out = np.zeros((self._slopes.shape[1], len(ends)))
        cells, lanes = (
            (len(self._unknowns), self._unknowns, self._matrices),
            (*fields[..., first:], fields.shape[2] // WIDTH),
        )
        arguments = *cells, *lanes, len(ends), ends, *self._rows, out
        self._kernel(*(ctypes.c_int64(each) if isinstance(each, int) else each.ctypes for each in arguments))
        return out
