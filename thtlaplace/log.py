"""The package's logger: progress at level INFO, and warnings, which results also keep."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("thtlaplace")

_MOST_NAMED = 6
_collections: ContextVar[tuple[list[str], ...]] = ContextVar("warnings", default=())


def warn(message: str) -> None:
    """Log a warning, unless the running workflow has done so already."""
    collections = _collections.get()
    if not any(message in collection for collection in collections):
        log.warning(message)
    for collection in collections:
        if message not in collection:
            collection.append(message)


def listed(names: list[str]) -> str:
    """The first few, for a message."""
    rest = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list that receives each warning of the block."""
    collection: list[str] = []
    token = _collections.set((*_collections.get(), collection))
    try:
        yield collection
    finally:
        _collections.reset(token)


@contextmanager
def quietly(least: int = logging.WARNING) -> Iterator[None]:
    """Within the block, log warnings but no progress."""
    level = log.level
    log.setLevel(max(log.getEffectiveLevel(), least))
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def muted() -> Iterator[None]:
    """For work that only repeats what has been warned of: within the block, nothing is logged or collected."""
    token = _collections.set(())
    try:
        with quietly(logging.ERROR):
            yield
    finally:
        _collections.reset(token)


def in_words(names: Iterable[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    *firsts, final = list(names) or [""]
    return f"{', '.join(firsts)} {last} {final}" if firsts else final
