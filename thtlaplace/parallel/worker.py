"""A second process for work that threads cannot share, since MUMPS is not safe in them."""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from thtlaplace.errors import Error
from thtlaplace.parallel.launcher import is_launched
from thtlaplace.parallel.threads import thread_count

# It finds its modules where its parent did.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def has_room_for_a_worker() -> bool:
    """Under a launcher the ranks have the cores, and a new process would be taken for one of them."""
    return thread_count() > 1 and not is_launched() and bool(sys.executable)


class Worker:
    """It applies the function that `make` gives to one request at a time. It ends once nothing refers to it."""

    def __init__(self, make: Callable[[], Callable[[Any], Any]]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # an interrupt at the terminal is for its parent to handle
        )
        weakref.finalize(self, _end, self._process)
        self.ask(make)

    def ask(self, request: Any) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `answer` reports it
            _send(request, self._process.stdin)

    def answer(self) -> Any:
        """Wait for the last request's result, or raise what it raised."""
        assert self._process.stdout is not None
        try:
            result = pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise Error(
                f"A worker process ended with status {self._process.wait()}, perhaps for lack of memory. "
                "With OMP_NUM_THREADS=1 none is started."
            ) from None
        if isinstance(result, Exception):
            raise result
        return result


def serve() -> None:
    """The whole life of the worker's process."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an answer
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # its parent has gone
        function = pickle.load(sys.stdin.buffer)()
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                result = function(request)
            except Exception as error:
                result = error
            _send(result, answers)
    os._exit(0)


def _send(value: Any, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(BrokenPipeError), process:  # closes the pipes, and waits
        pass
