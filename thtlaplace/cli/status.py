"""From what a command raises to one message and an exit status, on any number of ranks."""

import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from types import FrameType

from mpi4py import MPI

from thtlaplace.cli.commands import load
from thtlaplace.cli.progress import showing_progress
from thtlaplace.errors import explain
from thtlaplace.parallel.collective import collective_call
from thtlaplace.parallel.launcher import launched_rank

_RESUMABLE = "invert", "validate", "demo"


def run(options: Namespace) -> int:
    if isinstance(sys.stdout, TextIOWrapper):  # a batch node's locale may lack a well's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    execute = load(options.command)  # first, because PETSc claims the signals as it loads
    is_root = MPI.COMM_WORLD.rank == 0
    try:
        with (
            _stopping_on_signals(options.command),
            collective_call(None) as comm,
            showing_progress(options.quiet, is_root),
        ):
            execute(options, comm)
        return 0
    except (Exception, KeyboardInterrupt) as error:  # it is on every rank, or the job would have been aborted
        status, message = explain(error)
    if is_root and not launched_rank():  # each copy of a foreign launcher's takes itself for the root
        print(message, file=sys.stderr)
    return status


@contextmanager
def _stopping_on_signals(command: str) -> Iterator[None]:
    """PETSc takes these signals for crashes. A scheduler's SIGTERM is a request to stop, and a closed pipe no fault."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt("Every finished iteration is saved: go on with --resume." * (command in _RESUMABLE))

    handlers = {signal.SIGINT: stop, signal.SIGTERM: stop, signal.SIGPIPE: signal.SIG_DFL}
    earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}  # type: ignore[arg-type]
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
