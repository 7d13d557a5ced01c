"""The cores that one rank has to itself.

NumPy and SciPy each bring a BLAS whose idle threads spin, and so take the cores from each other and from MUMPS. So
BLAS is held to one thread, and the large products are cut into pieces for threads that sleep when they are idle.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")

_threads: ContextVar[int] = ContextVar("threads", default=0)


@contextmanager
def sharing_cores(ranks_on_this_machine: int) -> Iterator[None]:
    """Divide a machine's cores among its ranks, never above the user's own limit on BLAS's threads."""
    if _threads.get():
        yield
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pools = ThreadpoolController()
    allowed = max((pool["num_threads"] for pool in pools.info() if pool["user_api"] == "blas"), default=1)
    token = _threads.set(max(1, min(allowed, cores // ranks_on_this_machine)))
    try:
        with pools.limit(limits=1):
            yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    return _threads.get() or 1


def in_threads(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """As `map`. The function must call neither MPI nor PETSc."""
    items = list(items)
    if thread_count() == 1 or len(items) < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(min(thread_count(), len(items)))
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)
