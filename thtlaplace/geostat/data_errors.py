"""The covariance R of the data's errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.geostat.blocks import BlockPattern


@dataclass(frozen=True)
class Precision:
    """P = blocks - correction @ correctionᵀ. With Py, its rows say how each datum is predicted by the others."""

    pattern: BlockPattern
    blocks: Floats
    correction: Floats

    def times(self, vectors: Floats) -> Floats:
        return self.pattern.times(self.blocks, vectors) - self.correction @ (self.correction.T @ vectors)

    def between(self, columns: sparse.csc_array) -> Floats:
        """columnsᵀ P columns"""
        correction = columns.T @ self.correction
        return (columns.T @ self.sparse_blocks @ columns).toarray() - correction @ correction.T

    def on_pattern(self) -> Floats:
        return self.blocks - self.pattern.products(self.correction, self.correction)

    @cached_property
    def sparse_blocks(self) -> sparse.csr_array:
        return self.pattern.as_sparse(self.blocks)


class DataErrors:
    """R = B + VVᵀ, where B is block diagonal and V has few columns. Its cost is linear in the number of data."""

    def __init__(self, pattern: BlockPattern, blocks: Floats, columns: Floats | None = None) -> None:
        self._pattern, self._root = pattern, pattern.root(blocks)
        self._columns = np.empty((pattern.size, 0)) if columns is None else columns
        self.std: Floats = np.sqrt(pattern.diagonal(blocks) + np.sum(self._columns**2, axis=1))
        # By Woodbury's identity, R⁻¹ = B⁻¹ - CCᵀ.
        self._whitening = pattern.inverse(self._root)
        self._inverse = pattern.normal(self._whitening)
        along = pattern.times(self._inverse, self._columns) if self._columns.size else self._columns
        factor = np.linalg.cholesky(np.eye(along.shape[1]) + self._columns.T @ along)
        self.correction = np.linalg.solve(factor, along.T).T
        self._precision = Precision(pattern, self._inverse, self.correction)

    @classmethod
    def independent(cls, variances: Floats) -> DataErrors:
        pattern = BlockPattern(np.arange(len(variances)))
        return cls(pattern, pattern.from_diagonal(variances))

    @property
    def own_std(self) -> Floats:
        """The part of each datum's error that its neighbours' errors do not predict."""
        return 1 / np.sqrt(self._pattern.diagonal(self._inverse))

    def solve(self, vectors: Floats) -> Floats:
        """R⁻¹ vectors"""
        return self._precision.times(vectors)

    def misfit(self, residuals: Floats) -> float:
        """rᵀR⁻¹r, which is about the number of data for residuals that are only errors."""
        return float(residuals @ self.solve(residuals))

    @cached_property
    def whitening(self) -> sparse.csr_array:
        """W, with WᵀW = B⁻¹."""
        matrix = self._pattern.as_sparse(self._whitening)
        matrix.eliminate_zeros()
        return matrix

    def precision(self, further: Floats) -> Precision:
        """R⁻¹, less the product of some `further` columns with themselves."""
        return Precision(self._pattern, self._inverse, np.hstack([self.correction, further]))

    def dense(self) -> Floats:
        root = self._pattern.as_sparse(self._root)
        return (root @ root.T).toarray() + self._columns @ self._columns.T

    def draw(self, random: np.random.Generator) -> Floats:
        own, shared = random.normal(size=self._pattern.size), random.normal(size=self._columns.shape[1])
        return self._pattern.times(self._root, own) + self._columns @ shared
