"""From what a command raises to one message and an exit status, on any number of ranks."""

import signal
import sys
import traceback
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from types import FrameType

from thtlaplace.cli.commands import execute
from thtlaplace.cli.progress import showing_progress
from thtlaplace.errors import ConvergenceError, Error, InputError
from thtlaplace.parallel.abort import RollCall, abort
from thtlaplace.parallel.team import world


def run(options: Namespace) -> int:
    if isinstance(sys.stdout, TextIOWrapper):  # a batch node's locale may lack a well's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    team, roll_call = world(), RollCall()
    try:
        with _stopping_on_signals(), showing_progress(quiet=options.quiet):
            execute(options)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        status, message = _explained(error)
    unanimous = roll_call.all_answer()
    if team.leads or not unanimous:
        print(message, file=sys.stderr)
    if not unanimous:
        abort(status)
    return status


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError):
        return 2, f"Error: {error}"
    if isinstance(error, ConvergenceError):
        return 3, f"Not converged: {error}"
    if isinstance(error, Error):
        return 1, f"Error: {error}"
    if isinstance(error, MemoryError):
        return 1, f"Error: out of memory. {error} Use fewer nodes, or thin the readings with per_decade."
    if isinstance(error, KeyboardInterrupt):
        return 1, "Stopped. Every finished iteration is saved: go on with --resume."
    return 1, "".join(traceback.format_exception(error)).rstrip()


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """PETSc takes these signals for crashes. A scheduler's SIGTERM is a request to stop, and a closed pipe no fault."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt

    handlers = {signal.SIGTERM: stop, signal.SIGPIPE: signal.SIG_DFL}
    earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}  # type: ignore[arg-type]
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
