"""Ending the whole job when one rank fails, so that the others do not wait for it for ever."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from thtlaplace.errors import explain

_PATIENCE = 5.0  # the seconds that a failed rank waits for the others to fail too


@contextmanager
def aborting_on_lone_failure(comm: MPI.Intracomm) -> Iterator[None]:
    """An error that every rank raises goes on to the caller. One that leaves some ranks working ends the job."""
    roll_call = comm.Dup()  # apart from whatever collective call the others are in
    try:
        yield
    except BaseException as error:
        if not _all_answer(roll_call):
            status, message = explain(error)
            print(message, file=sys.stderr)
            _abort(status)
        raise
    finally:
        roll_call.Free()


def _all_answer(roll_call: MPI.Intracomm) -> bool:
    request, deadline = roll_call.Ibarrier(), time.monotonic() + _PATIENCE
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def abort_after_uncaught_error() -> None:
    """A script may also fail between two calls. Its rank would then wait in MPI_Finalize for ever."""
    crashed = hasattr(sys, "last_value") and not hasattr(sys, "ps1")
    if crashed and MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.size > 1:
        _abort(1)


def _abort(status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # the launcher drops output that it has not yet forwarded
    MPI.COMM_WORLD.Abort(status)
