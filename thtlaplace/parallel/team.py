"""A group of MPI ranks that share a job."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from mpi4py import MPI
from mpi4py.util import pkl5
from threadpoolctl import threadpool_info, threadpool_limits

from thtlaplace.arrays import Indices, Numbers
from thtlaplace.errors import Error
from thtlaplace.log import log
from thtlaplace.parallel.abort import abort_on_uncaught_error
from thtlaplace.parallel.launcher import require_launched_alone

T = TypeVar("T")


class Team:
    """The few collective operations that the package needs. Every rank must make the same calls."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.rank, self.size = comm.rank, comm.size
        self._objects = pkl5.Intracomm(comm)  # sends large arrays without copying them into a pickle
        self._divisions: dict[int, tuple[int, Team]] = {}
        self._grids: dict[int, tuple[Team, Team]] = {}

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def share(self, count: int, rank: int | None = None) -> Indices:
        """A rank's contiguous part of range(count); this rank's by default."""
        return np.array_split(np.arange(count), self.size)[self.rank if rank is None else rank]

    def divide(self, groups: int) -> tuple[int, Team]:
        """Split into nearly equal groups; return the number of this rank's group, and its team."""
        if groups == 1:
            return 0, self
        if groups not in self._divisions:  # kept, because MPI has few communicators to give
            number = self.rank * groups // self.size
            self._divisions[groups] = number, Team(MPI.Intracomm(self.comm.Split(number, self.rank)))
        return self._divisions[groups]

    def grid(self, group_size: int) -> tuple[Team, Team]:
        """This rank's group of neighbours, and the team of the ranks that have its place in every group."""
        if group_size == 1:
            return alone(), self
        if group_size not in self._grids:
            group, across = (
                Team(MPI.Intracomm(self.comm.Split(part, self.rank))) for part in divmod(self.rank, group_size)
            )
            self._grids[group_size] = group, across
        return self._grids[group_size]

    def sum(self, values: Numbers) -> Numbers:
        """The sum over ranks. It is the same to the last bit on each, so they all branch alike."""
        if self.size == 1:
            return values
        values = np.asarray(values, order="C")
        total = np.empty_like(values)
        self.comm.Reduce(values, total)
        self.comm.Bcast(total)
        return total

    def broadcast(self, value: T | None, root: int = 0) -> T:
        shared: Any = value if self.size == 1 else self._objects.bcast(value, root)
        return shared

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self._objects.allgather(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Guard work that each rank does alone: if one raises an `Error`, all raise it."""
        failure = None
        try:
            yield
        except Error as error:
            failure = error
        for rank, reported in enumerate(self.gather(failure)):
            if reported is not None:
                raise failure if failure and rank == self.rank else reported


@cache
def alone() -> Team:
    return Team(MPI.COMM_SELF)


_groups: list[Team] = []


def world() -> Team:
    """The ranks that share the work in hand: all of the job's, unless they have split into groups."""
    return _groups[-1] if _groups else _everyone()


@contextmanager
def working_as(group: Team) -> Iterator[None]:
    _groups.append(group)
    try:
        yield
    finally:
        _groups.pop()


@cache
def _everyone() -> Team:
    """Only the first rank logs."""
    comm = MPI.COMM_WORLD
    if comm.size == 1:
        require_launched_alone()
    else:
        abort_on_uncaught_error()
        _limit_threads()
        log.addFilter(lambda _: comm.rank == 0)
    return Team(comm)


@cache
def ranks_on_this_machine() -> int:
    neighbours = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    count = neighbours.size
    neighbours.Free()
    return count


def _limit_threads() -> None:
    """Share a machine's cores among its ranks, never raising a limit that the user has set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allowed = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    threadpool_limits(max(1, min(allowed, cores // ranks_on_this_machine())))
