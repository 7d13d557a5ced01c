"""A field's amplitudes in smooth modes, as the rows of a Jacobian.

The data see a field almost only through its smooth modes. So J is nearly Z Gᵀ, where Gᵀ takes the amplitudes, and only
the far smaller Z is formed. It is the Jacobian that is smoothed. The prior stays exactly what it is, so the modes that
are left out still count in the deviations.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from thtlaplace.arrays import Floats, Indices, Numbers, end_to_end, pieces
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.joint_prior import Covariance
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.threads import in_threads
from thtlaplace.tensor_basis import TensorBasis

_MOST_ALONG_AN_AXIS = 96
_ROWS_AT_ONCE = 64


def leading_modes(covariance: FftCovariance, weights: Sequence[Floats], count: int) -> TensorBasis:
    """The products of eigenvectors that hold most of the field's variance, by these `weights` along each axis."""
    lags, modes, duals = covariance.by_lag, [], []
    for axis, weight in enumerate(weights):
        middle = tuple(slice(len(weight) - 1, None) if i == axis else size // 2 for i, size in enumerate(lags.shape))
        most = min(_MOST_ALONG_AN_AXIS, math.ceil(np.sum(weight ** (1 / 3))))  # fewer where the weight is less
        roots = np.sqrt(weight)[:, None]
        vectors = linalg.eigh(roots * linalg.toeplitz(lags[middle]) * roots.T)[1][:, ::-1][:, :most]
        modes.append(vectors / roots)
        duals.append(vectors * roots)
    variances = lags
    for dual in duals:
        variances = np.tensordot(variances, np.array([np.correlate(each, each, "full") for each in dual.T]), (0, 1))
    chosen = np.unravel_index(np.argsort(-variances.ravel(), kind="stable")[:count], variances.shape)
    counts = [int(each.max()) + 1 for each in chosen]
    modes, duals = ([each[:, :n].copy() for each, n in zip(kind, counts, strict=True)] for kind in (modes, duals))
    return TensorBasis(tuple(modes), tuple(duals), np.sort(np.ravel_multi_index(chosen, counts)))


@dataclass(frozen=True, eq=False)
class Modes:
    """Linear functions of the parameters: the amplitudes of each field, and then a few others.

    The names of the fields are part of the stored formats.
    """

    bases: Mapping[int, TensorBasis]  # by the place of the field's first node among the parameters
    others: sparse.csr_array  # (functions, parameters): it adds to the amplitudes, and is all of the later functions

    @cached_property
    def places(self) -> dict[int, slice]:
        """Of each field's amplitudes."""
        return dict(zip(self.bases, end_to_end(len(basis.kept) for basis in self.bases.values()), strict=True))

    def of(self, vectors: Numbers) -> Numbers:
        """From (count, parameters) to (count, functions)."""
        values = np.ascontiguousarray(vectors @ self.others.T.astype(vectors.dtype))
        for start, basis in self.bases.items():
            values[:, self.places[start]] += basis.amplitudes(vectors[:, start : start + basis.nodes])
        return values

    def transposed(self, weights: Numbers) -> Numbers:
        vectors = np.ascontiguousarray(weights @ self.others.astype(weights.dtype))
        for start, basis in self.bases.items():
            vectors[:, start : start + basis.nodes] += basis.of_duals(weights[:, self.places[start]])
        return vectors


@dataclass(frozen=True, eq=False)
class ModeRows:
    """Those functions as the rows of a matrix, with the methods of a `RowMatrix`. It is never formed."""

    comm: Communicator
    modes: Modes

    @property
    def row_count(self) -> int:
        return int(self.modes.others.shape[0])

    def times(self, vectors: Floats) -> Floats:
        return self.modes.of(np.atleast_2d(vectors.T)).T.reshape(self.row_count, *vectors.shape[1:])

    def transposed_times(self, vectors: Floats) -> Floats:
        return self.modes.transposed(np.atleast_2d(vectors.T)).reshape(*vectors.shape[1:], -1)

    def mixed(self, mixtures: Numbers, rows: Indices | None = None) -> RowMatrix:
        rows = self.comm.share(len(mixtures)) if rows is None else rows
        return RowMatrix(self.comm, len(mixtures), rows, self.modes.transposed(mixtures[rows]))

    def times_transposed(self, other: RowMatrix) -> Floats:
        return other.collect(self.modes.of(other.local)).T

    def congruence(self, times: Callable[[Floats], Floats]) -> Floats:
        return self._by_rows(
            self.row_count, self.row_count, lambda some: self.modes.of(times(self.modes.transposed(some)))
        )

    def between(self, covariance: Covariance, first: slice, second: slice) -> Floats:
        """The rows' covariance, if that of the nodes `first` with the nodes `second` is all that there is."""
        modes, product = self.modes, np.zeros((self.row_count,) * 2)
        left, right = (modes.bases.get(nodes.start) for nodes in (first, second))
        if left and right:
            product[modes.places[first.start], modes.places[second.start]] = (
                covariance.between(left, right)
                if isinstance(covariance, FftCovariance)
                else self._by_rows(
                    len(left.kept),
                    len(right.kept),
                    lambda some: right.amplitudes(covariance.times(left.of_duals(some))),
                )
            )
        # Only measurements and logs read nodes directly.
        for own, theirs, basis, target in ((first, second, right, product), (second, first, left, product.T)):
            rows = np.flatnonzero(np.diff(modes.others[:, own].indptr))
            images = covariance.times(modes.others[rows][:, own].toarray())
            if basis and len(rows):
                target[rows, modes.places[theirs.start]] += basis.amplitudes(images)
            if target is product:
                target[rows] += images @ modes.others[:, theirs].T
        return product

    def _by_rows(self, count: int, width: int, image: Callable[[Floats], Floats]) -> Floats:
        """The image of each row of the identity."""
        product = np.empty((count, width))

        def fill(rows: slice) -> None:
            product[rows] = image(np.eye(rows.stop - rows.start, count, rows.start))

        list(in_threads(fill, pieces(self.comm.part(count), _ROWS_AT_ONCE)))
        self.comm.complete(product)
        return product
