"""How much memory a rank may take."""

import os
from pathlib import Path

from thtlaplace.errors import InputError
from thtlaplace.parallel.communicator import Communicator


def available_memory(comm: Communicator) -> float:
    """The bytes that each rank may take: its share of the machine or of the job, unless the user says otherwise."""
    sharers = comm.ranks_on_this_machine
    with comm.failing_together():
        own = _stated_limit() or _machine_limit() / sharers
    return min(comm.gather(own))


def _stated_limit() -> float | None:
    if stated := os.environ.get("THTLAPLACE_MEMORY_GB"):
        try:
            return 1e9 * float(stated)
        except ValueError:
            raise InputError(f"THTLAPLACE_MEMORY_GB must be a number, not '{stated}'.") from None
    return None


def _machine_limit() -> float:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    own = Path("/proc/self/cgroup")
    groups = (
        [Path(line.rpartition(":")[2].lstrip("/")) for line in own.read_text().splitlines()] if own.exists() else []
    )
    for folder in {parent for group in groups for parent in (group, *group.parents)}:
        for path in (
            Path("/sys/fs/cgroup", folder, "memory.max"),
            Path("/sys/fs/cgroup/memory", folder, "memory.limit_in_bytes"),
        ):
            if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
                limits.append(int(text))
    return min(limits)
