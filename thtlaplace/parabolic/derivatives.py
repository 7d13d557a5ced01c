"""Derivatives of the pencil with respect to parameters, contracted with two bases.

For a source basis U, a receiver basis V and a small matrix C for each reading, a parameter p's entry
of the Jacobian is Σ_ab C[a, b] V[a]ᵀ (∂A/∂p) U[b], where A is K, M or a delayed term's C.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis, ZFactor

# From V and C (readings, a, b), each reading's row in turn. A row is valid only until the next is asked for.
Contraction = Callable[[Basis, Floats], Iterable[Floats]]

_WORKSPACE_ENTRIES = 2**22


class Derivative(Protocol):
    @property
    def z_factor(self) -> ZFactor: ...

    def with_source(self, source: Basis) -> Contraction:
        """Do the work that all receivers share."""


@dataclass(frozen=True)
class ScalarDerivative:
    """One parameter, whose ∂A/∂p is `matrix`."""

    z_factor: ZFactor
    matrix: sparse.csr_array

    def with_source(self, source: Basis) -> Contraction:
        image = self.matrix @ source.vectors.T
        return lambda receiver, small: np.tensordot(small, receiver.vectors @ image)[:, None]


@dataclass(frozen=True)
class LinkDerivative:
    """A term Dᵀ diag(g) D of K, whose conductances g depend on the parameters."""

    drops: sparse.csr_array  # (links, size): D
    slopes: sparse.csr_array  # (links, parameters): ∂g/∂p
    z_factor: ZFactor = 0

    def with_source(self, source: Basis) -> Contraction:
        touched = np.unique(self.drops.indices)
        drops = self.drops[:, touched].T
        across = source.vectors[:, touched] @ drops
        return lambda receiver, small: np.sum(small @ across * (receiver.vectors[:, touched] @ drops), 1) @ self.slopes


@dataclass(frozen=True)
class SlicedDerivative:
    """Many parameters, each of whose ∂A/∂p has a few rows."""

    z_factor: ZFactor
    rows: sparse.csr_array  # (rows, size): those of each parameter in turn
    row_unknowns: Indices  # (rows,): where in A each belongs
    starts: Indices  # (parameters + 1,): where in `rows` each parameter begins

    def with_source(self, source: Basis) -> Contraction:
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
