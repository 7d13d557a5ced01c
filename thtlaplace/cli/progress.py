"""Progress on standard error: a live line on a terminal, and plain timed lines in a batch log."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue

from thtlaplace.log import log

_LONGEST_SILENCE = 20.0  # seconds

Show = Callable[[logging.LogRecord], None]


class _Handler(logging.Handler):
    def __init__(self, show: Show) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        self._show(record)


@contextmanager
def showing_progress(quiet: bool, is_root: bool) -> Iterator[None]:
    live = sys.stderr.isatty() and is_root and not quiet
    with _live_line() if live else _plain_lines(is_root and not quiet) as show:
        handler, level = _Handler(show), log.level
        log.propagate = False  # FFCx 0.5 gives the root logger a handler, which would repeat each line
        log.addHandler(handler)
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
            log.propagate = True


@contextmanager
def _plain_lines(is_shown: bool) -> Iterator[Show]:
    """While one long step runs, its line is repeated, so that a batch log shows the job to be alive."""
    start, lines = time.monotonic(), SimpleQueue[str | None]()

    def stamp() -> str:
        return f"[{time.monotonic() - start:6.1f} s]"

    def repeat() -> None:
        latest: str | None = "Reading the study" if is_shown else None
        while latest is not None:
            try:
                latest = lines.get(timeout=_LONGEST_SILENCE)
            except Empty:
                print(f"{stamp()} Still working, after: {latest}", file=sys.stderr, flush=True)

    def show(record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        print(f"{'Warning:' if is_warning else stamp()} {record.getMessage()}", file=sys.stderr, flush=True)
        if not is_warning:
            lines.put(record.getMessage())

    repeater = threading.Thread(target=repeat, daemon=True)
    repeater.start()
    try:
        yield show
    finally:
        lines.put(None)
        repeater.join()


@contextmanager
def _live_line() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("Reading", total=None)

        def show(record: logging.LogRecord) -> None:
            if record.levelno >= logging.WARNING:
                bar.console.print(f"Warning: {record.getMessage()}", style="yellow", markup=False, highlight=False)
            else:
                bar.update(task, description=record.getMessage())

        yield show
