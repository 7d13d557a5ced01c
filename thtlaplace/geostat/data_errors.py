"""The covariance R of the data's errors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.geostat.blocks import BlockPattern


class DataErrors:
    """R = B + VVᵀ, where B is block diagonal and V has few columns. Its cost is linear in the number of data."""

    def __init__(self, pattern: BlockPattern, blocks: Floats, columns: Floats | None = None) -> None:
        self._pattern, self._root = pattern, pattern.root(blocks)
        self._columns = np.empty((pattern.size, 0)) if columns is None else columns
        self.std: Floats = np.sqrt(pattern.diagonal(blocks) + np.sum(self._columns**2, axis=1))
        # By Woodbury's identity, R⁻¹ = B⁻¹ - CCᵀ.
        self._inverse = pattern.normal(pattern.inverse(self._root))
        along = pattern.times(self._inverse, self._columns) if self._columns.size else self._columns
        factor = np.linalg.cholesky(np.eye(along.shape[1]) + self._columns.T @ along)
        self._correction = np.linalg.solve(factor, along.T).T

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
        return self._pattern.times(self._inverse, vectors) - self._correction @ (self._correction.T @ vectors)

    def misfit(self, residuals: Floats) -> float:
        """rᵀR⁻¹r, which is about the number of data for residuals that are only errors."""
        return float(residuals @ self.solve(residuals))

    def precision_of(self, columns: sparse.csr_array, mixtures: Floats | None = None) -> Floats:
        """UᵀR⁻¹U, for U = columns @ mixtures."""
        blocks, correction = columns.T @ self._pattern.as_sparse(self._inverse) @ columns, columns.T @ self._correction
        if mixtures is None:
            return blocks.toarray() - correction @ correction.T
        correction = mixtures.T @ correction
        return mixtures.T @ (blocks @ mixtures) - correction @ correction.T

    def dense(self) -> Floats:
        root = self._pattern.as_sparse(self._root)
        return (root @ root.T).toarray() + self._columns @ self._columns.T

    def draw(self, random: np.random.Generator) -> Floats:
        own, shared = random.normal(size=self._pattern.size), random.normal(size=self._columns.shape[1])
        return self._pattern.times(self._root, own) + self._columns @ shared
