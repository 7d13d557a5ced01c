"""What every public call sets up for its ranks, and undoes when it returns."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from thtlaplace.errors import InputError
from thtlaplace.log import log
from thtlaplace.parallel.abort import aborting_on_lone_failure
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.launcher import require_launched_alone
from thtlaplace.parallel.threads import sharing_cores


@contextmanager
def collective_call(mpi: MPI.Intracomm | None) -> Iterator[Communicator]:
    """A private copy of the caller's communicator, which is the world by default.

    Within the block only the root logs, the ranks of a machine share its cores, and a rank that fails alone ends
    the job.
    """
    if mpi is None:
        mpi = MPI.COMM_WORLD
        if mpi.size == 1:
            require_launched_alone()
    if not isinstance(mpi, MPI.Intracomm) or mpi == MPI.COMM_NULL:
        raise InputError(f"comm: must be an mpi4py communicator that holds this rank, not {mpi!r}.")
    if mpi.size == 1:
        with sharing_cores(1):
            yield Communicator(mpi)
        return
    comm = Communicator(mpi.Dup())
    try:
        with aborting_on_lone_failure(mpi), sharing_cores(comm.ranks_on_this_machine), _logging_from_root(comm):
            yield comm
    finally:
        comm.free()


def require_same(comm: Communicator, digest: str, subject: str) -> None:
    """Ranks that pool their work on different inputs would all get one wrong answer."""
    digests = comm.gather(digest)
    if others := [rank for rank, other in enumerate(digests) if other != digests[0]]:
        raise InputError(
            f"Ranks 0 and {others[0]} were given different {subject}, but the ranks of a communicator share one piece "
            "of work. Give them all the same, or pass comm=MPI.COMM_SELF so that each works alone."
        )


@contextmanager
def _logging_from_root(comm: Communicator) -> Iterator[None]:
    def on_root(_: logging.LogRecord) -> bool:
        return comm.is_root

    log.addFilter(on_root)
    try:
        yield
    finally:
        log.removeFilter(on_root)
