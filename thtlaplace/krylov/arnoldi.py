"""The orthogonalization at the heart of the Arnoldi process."""

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Numbers
from thtlaplace.parallel.communicator import Communicator, alone

_ORTHOGONAL = 1e-13  # an overlap for which a second pass is not worth its product with G


class OrthonormalBasis:
    """A growing set of rows, orthonormal in xᴴ G y, where G is the `metric` or the identity."""

    def __init__(
        self,
        size: int,
        metric: sparse.csr_array | None = None,
        group: Communicator | None = None,
        dtype: type = float,
        negligible: float = 1e-13,
    ) -> None:
        """A `group` shares the vectors. One of which only the part `negligible` is new counts as lying in the span."""
        self._metric, self._total = metric, (group or alone()).sum
        self._negligible = negligible
        self._store: Numbers = np.empty((16, size), dtype)
        self._count = 0

    @property
    def vectors(self) -> Numbers:
        return self._store[: self._count]

    def append(self, vector: Numbers) -> tuple[Numbers, Numbers]:
        """Add the new direction in `vector`, by classical Gram-Schmidt with reorthogonalization.

        Returns h, the Hessenberg column with vector = h @ vectors, and G times the added row.
        If h ends in zero the vector lay in the span, and nothing was added.
        """
        column = np.zeros(self._count + 1, self._store.dtype)
        image = self._apply_metric(vector)
        length = first_length = self._length(vector, image)
        for again in (False, True) if self._count else ():
            overlap = self._total(self.vectors @ image.conj()).conj()
            if again and np.linalg.norm(overlap) < _ORTHOGONAL * length:
                break
            column[:-1] += overlap
            vector = vector - overlap @ self.vectors
            image = self._apply_metric(vector)
            length, previous = self._length(vector, image), length
            if not self._negligible * first_length < length <= 0.7 * previous:  # nothing new, or little cancelled
                break
        if length <= self._negligible * first_length:
            return column, image
        if self._count == len(self._store):
            self._grow()
        np.divide(vector, length, out=self._store[self._count])
        self._count += 1
        column[-1] = length
        return column, image / length

    def _apply_metric(self, vector: Numbers) -> Numbers:
        return vector if self._metric is None else self._metric @ vector

    def _grow(self) -> None:
        larger = np.empty((2 * self._count, self._store.shape[1]), self._store.dtype)
        larger[: self._count] = self._store
        self._store = larger

    def _length(self, vector: Numbers, image: Numbers) -> float:
        return float(np.sqrt(abs(self._total(np.asarray(np.vdot(vector, image))))))
