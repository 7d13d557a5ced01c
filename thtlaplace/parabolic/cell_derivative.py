"""The derivative by a field of parameters, through element matrices. It is most of the Jacobian's cost."""

import ctypes
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis, ZFactor
from thtlaplace.parabolic.derivatives import Contraction
from thtlaplace.parabolic.kernel import PATCH, WIDTH, cell_kernel


class CellDerivative:
    """A term Σ_c a_c A_c over cells, whose coefficients depend on many parameters.

    A reading's small matrix has a low rank, so a few pairs of fields stand for its two whole bases. Those
    that are dropped hold under `tolerance` of its energy, or are smaller than `floor`.
    """

    def __init__(
        self,
        z_factor: ZFactor,
        matrices: Floats,
        unknowns: Indices,
        slopes: sparse.csr_array,
        tolerance: float,
        floor: float = 0.0,
    ) -> None:
        """`matrices` (cells, l, l) lie on `unknowns` (cells, l), where -1 is fixed. `slopes` is (cells, parameters)."""
        self.z_factor, self._tolerance, self._floor, self._slopes = z_factor, tolerance, floor, slopes
        edge = np.flatnonzero((unknowns < 0).any(axis=1))
        matrices[edge] *= (unknowns[edge, :, None] >= 0) & (unknowns[edge, None, :] >= 0)
        self._cells = len(unknowns), *_patches(np.maximum(unknowns, 0)), np.ascontiguousarray(matrices)
        self._rows = slopes.indptr.astype(np.int32), slopes.indices.astype(np.int32), slopes.data.astype(float)
        self._kernel = cell_kernel(unknowns.shape[1])

    def with_source(self, source: Basis) -> Contraction:
        sums = np.empty((self._slopes.shape[1], WIDTH))

        def contract(receiver: Basis, small: Floats) -> Iterator[Floats]:
            owners, left, right = self._factors(receiver, source, small)
            for first in range(0, len(small), WIDTH):
                lanes = np.flatnonzero((owners >= first) & (owners < first + WIDTH))
                sides = (
                    (left.shape[1], receiver.by_unknown, _in_blocks(left[lanes])),
                    (right.shape[1], source.by_unknown, _in_blocks(right[lanes])),
                )
                owning = np.zeros((len(sides[0][2]) * WIDTH, WIDTH))
                owning[np.arange(len(lanes)), owners[lanes] - first] = 1
                sums[:] = 0
                arguments = *self._cells, *sides[0], *sides[1], len(sides[0][2]), owning, *self._rows, sums
                self._kernel(*(ctypes.c_int64(each) if isinstance(each, int) else each.ctypes for each in arguments))
                yield from sums.T[: len(small) - first]

        return contract

    def _factors(self, receiver: Basis, source: Basis, small: Floats) -> tuple[Indices, Floats, Floats]:
        """small[i] ≈ Σ_k left[k] right[k]ᵀ, over the k that i owns."""
        (into_left, from_left), (into_right, from_right) = (
            basis.isometry(self.z_factor) for basis in (receiver, source)
        )
        left, values, right = np.linalg.svd(into_left @ small @ into_right.T, full_matrices=False)
        tolerance, floor = (self._tolerance, self._floor) if receiver.modes and source.modes else (1e-15, 0.0)
        kept = np.nonzero((values > np.maximum(tolerance * values[:, :1], floor)) | (np.arange(values.shape[1]) == 0))
        return kept[0], left.transpose(0, 2, 1)[kept] * values[kept][:, None] @ from_left.T, right[kept] @ from_right.T


def _patches(unknowns: Indices) -> tuple[Indices, Indices, Indices]:
    """Where each patch starts in the list of the patches' unknowns; that list; and each cell's places in it."""
    patch, span = np.arange(len(unknowns)) // PATCH, int(unknowns.max(initial=0)) + 1
    keys, places = np.unique(patch[:, None] * span + unknowns, return_inverse=True)
    counts = np.bincount(keys // span)
    tight, starts = np.append(0, np.cumsum(counts)), np.append(0, np.cumsum(-(-counts // 4) * 4))
    listed = np.zeros(starts[-1], dtype=np.int32)
    listed[np.arange(len(keys)) + np.repeat((starts - tight)[:-1], counts)] = keys % span
    return starts.astype(np.int32), listed, (places.reshape(unknowns.shape) - tight[patch, None]).astype(np.int32)


def _in_blocks(mixtures: Floats) -> Floats:
    """From (lanes, vectors) to (blocks, vectors, WIDTH), padded with zeros."""
    padded = np.zeros((-(-len(mixtures) // WIDTH) * WIDTH, mixtures.shape[1]))
    padded[: len(mixtures)] = mixtures
    return np.ascontiguousarray(padded.reshape(-1, WIDTH, mixtures.shape[1]).transpose(0, 2, 1))
