"""A dense matrix whose rows are spread over ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats, Indices, end_to_end, pieces
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.threads import in_threads

_BLOCK_ENTRIES = 2**21
_THINNEST_BLOCK = 64  # rows; products with fewer run slowly
_CACHED_ENTRIES = 2**18
_PANEL_ENTRIES = 2**21  # 16 MB of whole columns at a time


@dataclass(frozen=True)
class RowMatrix:
    """Each rank holds the rows `rows` as `local`, and every row is held exactly once."""

    comm: Communicator
    row_count: int
    rows: Indices
    local: Floats

    @classmethod
    def from_sum(cls, comm: Communicator, row_count: int, rows: Indices, local: Floats) -> RowMatrix:
        """Add up contributions, where several ranks may contribute to one row and none to another."""
        holders = comm.sum(np.bincount(rows, minlength=row_count))
        if np.all(holders == 1):
            return cls(comm, row_count, rows, local)
        for rank in range(comm.size):
            wanted = comm.share(row_count, rank)
            held = np.isin(rows, wanted)
            block = np.zeros((len(wanted), local.shape[1]), local.dtype)
            block[np.searchsorted(wanted, rows[held])] = local[held]
            block = comm.sum(block)
            if rank == comm.rank:
                mine = block
        return cls(comm, row_count, comm.share(row_count), mine)

    @classmethod
    def shared(cls, comm: Communicator, whole: Floats) -> RowMatrix:
        """From a matrix that every rank has."""
        rows = comm.share(len(whole))
        return cls(comm, len(whole), rows, np.array(whole[rows], dtype=float))

    def with_more(self, more: Floats) -> RowMatrix:
        """With further rows, which every rank has, at the bottom."""
        if not len(more):
            return self
        own = self.comm.share(len(more))
        rows, local = (
            np.append(self.rows, self.row_count + own),
            np.vstack([self.local, more[own]], dtype=self.local.dtype),
        )
        return RowMatrix(self.comm, self.row_count + len(more), rows, local)

    def blocks(self, count: int) -> list[slice]:
        """Parts of range(count), each of few enough rows as long as these to hold beside them."""
        size = max(_THINNEST_BLOCK, _BLOCK_ENTRIES // self.local.shape[1])
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def mixed(self, mixtures: Floats, rows: Indices | None = None) -> RowMatrix:
        """mixtures @ self, of which this rank holds `rows`, ascending; by default its share."""
        rows = self.comm.share(len(mixtures)) if rows is None else rows
        mixtures = mixtures.astype(self.local.dtype, copy=False)
        if self.comm.size == 1:
            return RowMatrix(self.comm, len(mixtures), rows, mixtures[np.ix_(rows, self.rows)] @ self.local)
        local = np.empty((len(rows), self.local.shape[1]), self.local.dtype)
        for rank, theirs in enumerate(self.comm.gather(rows)):
            for block in self.blocks(len(theirs)):
                part = mixtures[np.ix_(theirs[block], self.rows)] @ self.local
                self.comm.mpi.Reduce(part, local[block] if rank == self.comm.rank else None, root=rank)
        return RowMatrix(self.comm, len(mixtures), rows, local)

    def congruence(self, times: Callable[[Floats], Floats]) -> Floats:
        """self @ A @ self.T for a symmetric A, given as rows -> rows @ A. Only one triangle is multiplied out."""
        numbers = self.comm.gather(self.rows)
        most, places = max(map(len, numbers)), end_to_end(map(len, numbers))
        own = np.zeros((len(self.rows), self.row_count))  # its columns are in the order of the ranks
        for start in range(
            0, most, size := max(_THINNEST_BLOCK, min(most // 8, _BLOCK_ENTRIES // self.local.shape[1]))
        ):
            images = self.comm.gather(times(self.local[start : start + size]))
            for place, image in zip(places, images, strict=True):
                columns = slice(place.start + start, place.start + start + len(image))
                own[start:, columns] = self.local[start:] @ image.T
                own[start : start + size, columns] /= 2  # these are met from both sides
        product = np.vstack(self.comm.gather(own))
        order = np.argsort(np.concatenate(numbers))
        product += product.T
        return product if np.all(np.diff(order) == 1) else product[np.ix_(order, order)]

    def between(self, covariance: Any, first: slice, second: slice) -> Floats:
        """self[:, first] @ Q @ self[:, second].T, where `covariance.times` gives rows @ Q."""
        left, right = (self.with_local(self.local[:, columns]) for columns in (first, second))
        if first == second:
            return left.congruence(covariance.times)
        return left.times_transposed(right.with_local(covariance.times(right.local)))

    def chosen(self, rows: Indices) -> RowMatrix:
        """The matrix of these ascending rows. Each stays on its rank."""
        held = np.isin(self.rows, rows)
        return RowMatrix(self.comm, len(rows), np.searchsorted(rows, self.rows[held]), self.local[held])

    def with_local(self, local: Floats) -> RowMatrix:
        """Another matrix, with the same rows on the same ranks."""
        return replace(self, local=local)

    def collect(self, local: Floats) -> Floats:
        """The whole of an array that has one entry or row for each of this rank's rows."""
        if self.comm.size == 1 and np.all(np.diff(self.rows) == 1):
            return local
        whole = np.empty((self.row_count, *local.shape[1:]), local.dtype)
        for rows, part in self.comm.gather((self.rows, np.ascontiguousarray(local))):
            whole[rows] = part
        return whole

    def whole(self) -> Floats:
        return self.collect(self.local)

    def times(self, vectors: Floats) -> Floats:
        return self.collect(self._in_double(lambda rows: self.local[rows] @ vectors, np.concatenate))

    def transposed_times(self, vectors: Floats) -> Floats:
        """(selfᵀ @ vectors)ᵀ"""
        return self.comm.sum(self._in_double(lambda rows: vectors[self.rows[rows]].T @ self.local[rows], sum))

    def _in_double(self, product: Callable[[slice], Floats], join: Callable[[list[Floats]], Any]) -> Floats:
        """A few rows at a time, since NumPy copies single precision whole before it multiplies it by double."""
        step = max(1, _CACHED_ENTRIES // self.local.shape[1])
        return join([product(slice(start, start + step)) for start in range(0, max(1, len(self.rows)), step)])

    def panels(self) -> Iterator[tuple[slice, Floats]]:
        """All rows of a few columns at a time, so that no rank ever holds the whole matrix."""
        width = max(1, _PANEL_ENTRIES // self.row_count)
        for start in range(0, self.local.shape[1], width):
            columns = slice(start, start + width)
            yield columns, self.collect(self.local[:, columns])

    def times_transposed(self, other: RowMatrix) -> Floats:
        """self @ other.T"""
        product = np.zeros((len(self.rows), other.row_count))
        for columns, panel in other.panels():
            product += self.local[:, columns] @ panel.T
        return self.collect(product)


def congruent(comm: Communicator, matrix: Floats, columns: Floats) -> Floats:
    """columnsᵀ @ matrix @ columns, where the matrix is semidefinite and every rank has both. They split the work."""
    used = np.flatnonzero(np.diag(matrix))
    own = slice(used[0], used[-1] + 1) if len(used) else slice(0)
    matrix, columns = matrix[own, own].astype(columns.dtype, copy=False), columns[own]
    product = np.zeros((columns.shape[1],) * 2)
    strips = pieces(slice(0, len(product)), 2 * _THINNEST_BLOCK)

    def fill(strip: slice) -> None:
        product[strip, : strip.stop] = columns[:, strip].T @ matrix @ columns[:, : strip.stop]

    list(in_threads(fill, strips[::-1][comm.rank :: comm.size]))
    lower = np.tril(comm.sum(product))
    return lower + np.tril(lower, -1).T
