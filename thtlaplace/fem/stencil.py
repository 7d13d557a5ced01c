"""A form's matrix as a linear function of its coefficient in each cell. Its derivatives are read from that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices


@dataclass(frozen=True)
class Pattern:
    """The places that a space's matrices may fill, row after row."""

    rows: Indices
    columns: Indices

    @classmethod
    def of_cells(cls, unknowns: Indices) -> tuple["Pattern", Indices]:
        """From each cell's `unknowns`, of which -1 is fixed. Also returns each pair's place, (cells, l, l), or -1."""
        size, rows, columns = int(unknowns.max(initial=0)) + 1, unknowns[:, :, None], unknowns[:, None, :]
        keys = np.where((rows < 0) | (columns < 0), -1, rows.astype(np.int64) * size + columns)
        distinct, places = np.unique(np.append(keys, -1), return_inverse=True)
        rows, columns = (each.astype(np.int32) for each in np.divmod(distinct[1:], size))
        return cls(rows, columns), places[:-1].astype(np.int32).reshape(keys.shape) - 1


@dataclass(frozen=True)
class Stencil:
    """The matrix has the entries `coefficient @ shares @ matrices` on its space's pattern."""

    shares: sparse.csr_array  # (cells, elements)
    matrices: sparse.csr_array  # (elements, places)


def assembled(
    pattern: Pattern, size: int, terms: Iterable[tuple[Floats, Stencil]], places: Indices | slice
) -> sparse.csr_array:
    """The sum of the stencils, each with its coefficient, on these places of their pattern."""
    values = np.asarray(sum(coefficient @ each.shares @ each.matrices for coefficient, each in terms))
    starts = np.searchsorted(pattern.rows[places], np.arange(size + 1))
    return sparse.csr_array((values[places], pattern.columns[places], starts), shape=(size, size))


def padded_rows(matrix: sparse.csr_array, blank: int) -> tuple[Indices, Floats]:
    """Each row's columns and values. The shorter rows are filled up with the column `blank`, and with zeros."""
    lengths = np.diff(matrix.indptr)
    is_entry = np.arange(lengths.max(initial=1)) < lengths[:, None]
    columns, values = np.full(is_entry.shape, blank), np.zeros(is_entry.shape)
    columns[is_entry], values[is_entry] = matrix.indices, matrix.data
    return columns, values


def as_rows(places: Indices, values: Floats, width: int) -> sparse.csr_array:
    """A row for each element matrix, without its fixed unknowns and the zeros that right angles leave."""
    shape = len(places), math.prod(places.shape[1:])
    places, values = places.reshape(shape), values.reshape(shape)
    kept = (places >= 0) & (abs(values) > 1e-11 * abs(values).max(axis=1, keepdims=True, initial=0))
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return sparse.csr_array((values[kept], places[kept], starts), shape=(len(places), width))
