"""Progress on standard error: a live line on a terminal, and plain timed lines in a batch log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from thtlaplace.log import log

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
    with _live_line() if live else _plain_lines() as show:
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
def _plain_lines() -> Iterator[Show]:
    start = time.monotonic()

    def show(record: logging.LogRecord) -> None:
        prefix = "Warning:" if record.levelno >= logging.WARNING else f"[{time.monotonic() - start:6.1f} s]"
        print(prefix, record.getMessage(), file=sys.stderr, flush=True)

    yield show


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
