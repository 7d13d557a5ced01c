"""The MPI ranks that share a piece of work."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from thtlaplace.arrays import Indices, Numbers
from thtlaplace.errors import Error
from thtlaplace.parallel.abort import abort_after_uncaught_error

T = TypeVar("T")

atexit.register(abort_after_uncaught_error)  # it serves in place of a hook of the package's own in sys.excepthook


class Communicator:
    """The few collective operations that the package needs. Every rank must make the same calls."""

    def __init__(self, mpi: MPI.Intracomm) -> None:
        self.mpi = mpi
        self.rank, self.size = mpi.rank, mpi.size
        self._objects = pkl5.Intracomm(mpi)  # sends large arrays without copying them into a pickle
        self._parts: dict[tuple[str, int], Communicator] = {}  # kept, because MPI has few communicators to give

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def ranks_on_this_machine(self) -> int:
        if self.size == 1:
            return 1
        neighbours = self.mpi.Split_type(MPI.COMM_TYPE_SHARED)
        count = neighbours.size
        neighbours.Free()
        return count

    def share(self, count: int, rank: int | None = None) -> Indices:
        """A rank's contiguous part of range(count); this rank's by default."""
        return np.arange(count)[self.part(count, rank)]

    def part(self, count: int, rank: int | None = None) -> slice:
        """The same, as a slice."""
        rank, (each, spare) = self.rank if rank is None else rank, divmod(count, self.size)
        return slice(rank * each + min(rank, spare), (rank + 1) * each + min(rank + 1, spare))

    def complete(self, array: Numbers) -> None:
        """Each rank has filled its `part` of the rows. Fill in the others' too."""
        for rank in range(self.size if self.size > 1 else 0):
            self.mpi.Bcast(array[self.part(len(array), rank)], rank)

    def split(self, groups: int) -> tuple[int, Communicator]:
        """Split into nearly equal groups. Returns the number of this rank's group, and that group."""
        number = self.rank * groups // self.size
        return number, self if groups == 1 else self._part(("split", groups), number)

    def mesh_group(self, group_size: int) -> Communicator:
        """The neighbouring ranks with which this one shares a mesh."""
        return alone() if group_size == 1 else self._part(("group", group_size), self.rank // group_size)

    def across_groups(self, group_size: int) -> Communicator:
        """The ranks that hold the same part of the mesh as this one, one from each group."""
        return self if group_size == 1 else self._part(("across", group_size), self.rank % group_size)

    def sum(self, values: Numbers) -> Numbers:
        """The sum over ranks. It is the same to the last bit on each, so they all branch alike."""
        if self.size == 1:
            return values
        values = np.asarray(values, order="C")
        total = np.empty_like(values)
        self.mpi.Reduce(values, total)
        self.mpi.Bcast(total)
        return total

    def broadcast(self, value: T | None, root: int = 0) -> T:
        """The root's value, on every rank.

        Ranks on different processors round differently. So a number that each computes for itself must pass through
        here before it decides a branch that leads to a collective call.
        """
        shared: Any = value if self.size == 1 else self._objects.bcast(value, root)
        return shared

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self._objects.allgather(value)

    def exchange(self, values: list[T]) -> list[T]:
        """Send values[r] to each rank r. Returns what each rank sent to this one."""
        return values if self.size == 1 else self._objects.alltoall(values)

    def led_by_root(self, function: Callable[[Any], Any], driver: Callable[[Callable[[Any], Any]], T]) -> T:
        """driver(function), for a collective function. Only the root runs the driver and takes its branches."""

        def on_all(argument: Any) -> Any:
            self.broadcast((False, argument))
            return function(argument)

        if self.is_root:
            return self.broadcast((True, driver(on_all)))[1]
        while True:
            message: tuple[bool, Any] = self.broadcast(None)
            finished, value = message
            if finished:
                return value
            function(value)

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """Guard work that each rank does alone: if one raises an `Error`, all raise it."""
        failure = None
        try:
            yield
        except Error as error:
            failure = error
        for rank, reported in enumerate(self.gather(failure)):
            if reported is not None:
                raise failure if failure and rank == self.rank else reported

    def free(self) -> None:
        """Give this communicator back to MPI, with all that were split from it."""
        for part in self._parts.values():
            part.free()
        self.mpi.Free()

    def _part(self, key: tuple[str, int], colour: int) -> Communicator:
        if key not in self._parts:
            self._parts[key] = Communicator(MPI.Intracomm(self.mpi.Split(colour, self.rank)))
        return self._parts[key]


def alone() -> Communicator:
    """This rank by itself."""
    return Communicator(MPI.COMM_SELF)
