"""Derivatives of the pencil by parameters. A is K, M or a delayed term's C, and `z_factor` is what multiplies it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis, ZFactor

_WORKSPACE_ENTRIES = 2**22


@dataclass(frozen=True)
class SlicedDerivative:
    """Each parameter's ∂A/∂p, as those of its rows that are not zero."""

    z_factor: ZFactor
    rows: sparse.csr_array  # (rows, size): those of each parameter in turn
    row_unknowns: Indices  # (rows,): where in A each belongs
    starts: Indices  # (parameters + 1,): where in `rows` each parameter begins

    @classmethod
    def of_one(cls, z_factor: ZFactor, matrix: sparse.csr_array) -> SlicedDerivative:
        touched = np.flatnonzero(np.diff(matrix.indptr))
        return cls(z_factor, matrix[touched], touched, np.array([0, len(touched)]))

    def sliced(self, parameters: slice) -> SlicedDerivative:
        starts = self.starts[parameters.start : parameters.stop + 1]
        own = slice(starts[0], starts[-1])
        return SlicedDerivative(self.z_factor, self.rows[own], self.row_unknowns[own], starts - starts[0])

    def with_source(self, source: Basis) -> Callable[[Basis, Floats], Floats]:
        """For a source's basis U, the function from a receiver's V and a small matrix C for each reading to the rows
        of the Jacobian, whose entries are Σ_ab C[a, b] V[a]ᵀ (∂A/∂p) U[b].
        """
        operator, entries = self._operator(source.vectors), source.vectors.size
        per_pass = max(4, _WORKSPACE_ENTRIES // entries)

        def contract(receiver: Basis, small: Floats) -> Floats:
            rows = np.empty((len(small), operator.shape[0]))
            for start in range(0, len(small), per_pass):
                part = small[start : start + per_pass]
                adjoints = receiver.vectors.T @ part.transpose(1, 2, 0).reshape(len(receiver.vectors), -1)
                rows[start : start + per_pass] = (operator @ adjoints.reshape(entries, len(part))).T
            return rows

        return contract

    def _operator(self, source: Floats) -> sparse.csr_array:
        """(parameters, size × b): takes fields W (size, b) to Σ_b W[:, b]ᵀ (∂A/∂p) U[b], for each p."""
        count, images = len(source), self.rows @ np.ascontiguousarray(source.T)
        columns = np.add.outer(self.row_unknowns.astype(np.int64) * count, np.arange(count))
        entries = images.ravel(), columns.ravel(), self.starts.astype(np.int64) * count
        return sparse.csr_array(entries, shape=(len(self.starts) - 1, source.size))


@dataclass(frozen=True)
class ElementDerivative:
    """A sum of element matrices, whose coefficients depend on the parameters. Slices are made when they are needed."""

    z_factor: ZFactor
    size: int
    places: tuple[Indices, Indices]  # the row, ascending, and the column of each entry that A may have
    slopes: sparse.csr_array  # (parameters, cells): of the cells' log-parameter
    terms: Sequence[tuple[sparse.csr_array, sparse.csr_array]]  # each (cells, elements) and (elements, places)

    def sliced(self, parameters: slice) -> SlicedDerivative:
        first, *others = (self.slopes[parameters] @ shares @ matrices for shares, matrices in self.terms)
        entries = sparse.csr_array(sum(others, first))
        entries.sort_indices()
        rows = self.places[0][entries.indices]
        is_first = np.append(np.diff(rows, prepend=-1) != 0, True)
        is_first[entries.indptr] = True
        firsts = np.flatnonzero(is_first)
        stacked = sparse.csr_array(
            (entries.data, self.places[1][entries.indices], firsts), (len(firsts) - 1, self.size)
        )
        return SlicedDerivative(self.z_factor, stacked, rows[firsts[:-1]], np.searchsorted(firsts, entries.indptr))


Derivative = SlicedDerivative | ElementDerivative
