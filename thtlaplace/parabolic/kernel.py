"""Compiles cells.c on first use, with the compiler that DOLFINx needs anyway, and keeps the result."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from thtlaplace.caches import cache_folder
from thtlaplace.errors import Error

WIDTH = 8  # the rows, and the pairs of fields, that the kernel takes at once

PATCH = 96  # the cells that it takes at once
_SOURCE = Path(__file__).with_name("cells.c")


@cache
def cell_kernel(cell_size: int) -> Any:
    flags = ["-O3", "-shared", "-fPIC", f"-DCELL_SIZE={cell_size}", f"-DWIDTH={WIDTH}", f"-DPATCH={PATCH}"]
    key = hashlib.sha256(repr((_SOURCE.read_bytes(), flags, _processor())).encode()).hexdigest()[:16]
    library = cache_folder("thtlaplace") / f"cells-{key}.so"
    try:
        with suppress(OSError):  # it is missing, or was cut short
            return ctypes.CDLL(str(library)).contract
        _compile(flags, library)
        return ctypes.CDLL(str(library)).contract
    except OSError as error:
        raise Error(
            f"A kernel could not be compiled into {library.parent} ({error}). Install a C compiler, or set CC."
        ) from None


def _compile(flags: list[str], library: Path) -> None:
    """Ranks may do this at once: each renames a whole file into place."""
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        built = Path(folder) / library.name
        for tuning in (["-march=native"], []):
            line = [*shlex.split(os.environ.get("CC") or "gcc"), *flags, *tuning, "-o", str(built), str(_SOURCE)]
            if (run := subprocess.run(line, capture_output=True, text=True)).returncode == 0:
                built.replace(library)
                return
    raise OSError(run.stderr.strip())


def _processor() -> str:
    """The nodes of a cluster may share a home, but not their instructions."""
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    return next((line for line in lines if line.startswith(("flags", "Features"))), platform.machine())
