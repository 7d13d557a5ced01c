"""Ending the whole job when one rank fails, so that the others do not wait for it for ever."""

import sys
import time
from types import TracebackType

from mpi4py import MPI


def abort(status: int) -> None:
    """End every rank now."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # the launcher drops output that it has not yet forwarded
    MPI.COMM_WORLD.Abort(status)


def abort_on_uncaught_error() -> None:
    """Make an uncaught exception end all ranks, after the usual traceback."""
    show = sys.excepthook

    def show_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        show(kind, error, trace)
        abort(1)

    sys.excepthook = show_and_abort


class RollCall:
    """Tells an error that all ranks raised from one that left the others working. Create it on all."""

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD.Dup()  # apart from whatever collective the others are in

    def all_answer(self, seconds: float = 5.0) -> bool:
        """Whether every rank calls this within the time."""
        request = self._comm.Ibarrier()
        deadline = time.monotonic() + seconds
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True
