"""The package's logger: progress at level INFO, and warnings, which results also keep."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("thtlaplace")

_collections: list[list[str]] = []


def warn(message: str) -> None:
    """Log a warning, unless the running workflow has done so already."""
    if not any(message in collection for collection in _collections):
        log.warning(message)
    for collection in _collections:
        if message not in collection:
            collection.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    _collections.append([])
    try:
        yield _collections[-1]
    finally:
        _collections.pop()


@contextmanager
def quietly() -> Iterator[None]:
    """Without progress, but with warnings."""
    level = log.level
    log.setLevel(max(log.getEffectiveLevel(), logging.WARNING))
    try:
        yield
    finally:
        log.setLevel(level)
