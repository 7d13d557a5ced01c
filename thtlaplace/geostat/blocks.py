"""Block-diagonal matrices, such as the covariance of errors that only the readings of one series share."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices, end_to_end


class BlockPattern:
    """The places of the entries. A matrix is the vector of its entries, so sums of matrices are sums of vectors."""

    def __init__(self, labels: Indices) -> None:
        """Data with the same label form a block."""
        order = np.argsort(labels, kind="stable")
        _, starts, lengths = np.unique(labels[order], return_index=True, return_counts=True)
        # Blocks of one length are stacked, so that NumPy treats them all in one call.
        self._stacks = [order[starts[lengths == n, None] + np.arange(n)] for n in np.unique(lengths)]
        self._entries = end_to_end(stack.size * stack.shape[1] for stack in self._stacks)
        self.size = len(labels)
        self.rows: Indices = np.concatenate([np.repeat(stack, stack.shape[1]) for stack in self._stacks])
        self.columns: Indices = np.concatenate([np.tile(stack, stack.shape[1]).ravel() for stack in self._stacks])

    def from_diagonal(self, values: Floats) -> Floats:
        return np.where(self.rows == self.columns, values[self.rows], 0.0)

    def diagonal(self, matrix: Floats) -> Floats:
        return np.bincount(self.rows, matrix * (self.rows == self.columns), self.size)

    def as_sparse(self, matrix: Floats) -> sparse.csr_array:
        return sparse.csr_array((matrix, (self.rows, self.columns)), (self.size, self.size))

    def times(self, matrix: Floats, vectors: Floats) -> Floats:
        columns = vectors.reshape(self.size, -1)
        product = np.empty(columns.shape)
        for stack, blocks in self._stacked(matrix):
            product[stack] = blocks * columns[stack] if stack.shape[1] == 1 else blocks @ columns[stack]
        return product.reshape(vectors.shape)

    def products(self, left: Floats, right: Floats) -> Floats:
        """The entries that left @ right.T has on this pattern."""
        return np.concatenate([(left[stack] @ right[stack].transpose(0, 2, 1)).ravel() for stack in self._stacks])

    def root(self, matrix: Floats) -> Floats:
        """The lower Cholesky factor. Raises LinAlgError if there is none."""
        return np.concatenate([np.linalg.cholesky(blocks).ravel() for _, blocks in self._stacked(matrix)])

    def inverse(self, matrix: Floats) -> Floats:
        return np.concatenate([np.linalg.inv(blocks).ravel() for _, blocks in self._stacked(matrix)])

    def normal(self, matrix: Floats) -> Floats:
        """matrixᵀ matrix"""
        return np.concatenate([(blocks.transpose(0, 2, 1) @ blocks).ravel() for _, blocks in self._stacked(matrix)])

    def _stacked(self, matrix: Floats) -> Iterator[tuple[Indices, Floats]]:
        for stack, entries in zip(self._stacks, self._entries, strict=True):
            yield stack, matrix[entries].reshape(*stack.shape, stack.shape[1])
