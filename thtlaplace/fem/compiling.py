"""Compiling forms through a cache that ranks and jobs share, and that kills and clean-ups leave in any state.

FFCx claims a form by making NAME.c, builds a library beside it, and then marks it as ready by NAME.c.cached.
"""

import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import ufl

from thtlaplace.caches import cache_folder, is_writable, scratch_folder
from thtlaplace.errors import Error
from thtlaplace.fem.versions import JIT_OPTIONS, configured_form_cache

_LONGEST_COMPILATION = 30  # seconds
_ELF_HEADER = struct.Struct("<40xQ10xHH")  # where the table of sections starts, the size of an entry, and their count


def compiled(form: ufl.Form) -> Any:
    return cached(dolfinx.fem.form, form)


def cached(make: Callable[..., Any], *arguments: Any) -> Any:
    """The first rank or job to come compiles, and others wait. If the cache fails them, each compiles for itself."""

    def attempt(folder: Path) -> Any:
        return make(*arguments, **{JIT_OPTIONS: {"timeout": _LONGEST_COMPILATION, "cache_dir": folder}})

    try:
        return attempt(_shared_folder())
    except Exception:  # DOLFINx passes on any of the cache's errors as a RuntimeError, on all ranks of the mesh
        clear_broken_entries(_shared_folder())
    try:
        return attempt(scratch_folder())
    except Exception as error:
        if type(error).__name__ == "VerificationError" or "CompileError" in str(error):
            raise Error(f"A form could not be compiled ({error}). Install a C compiler, or set CC.") from None
        raise


def clear_broken_entries(folder: Path) -> None:
    """Those that lack a part, unless they are so new that they may still be in the making."""
    entries: dict[str, list[Path]] = {}
    for path in folder.glob("libffcx_*"):
        entries.setdefault(path.name.partition(".")[0], []).append(path)
    for paths in entries.values():
        with suppress(OSError):  # another rank may be clearing them too
            parts = {path.suffix: path.stat() for path in paths}
            is_whole = {".c", ".so", ".cached"} <= parts.keys() and all(map(_is_complete, paths))
            is_recent = time.time() - max(part.st_mtime for part in parts.values()) < _LONGEST_COMPILATION - 2
            if not is_whole and not (is_recent and ".c" in parts and ".cached" not in parts):
                for path in sorted(paths, key=lambda path: path.suffix == ".c"):  # the claim goes last
                    path.unlink(missing_ok=True)


def _is_complete(path: Path) -> bool:
    """Loading a library that was cut short kills the process. In ELF its table of sections comes last."""
    if path.suffix != ".so":
        return True
    with path.open("rb") as file:
        header = file.read(_ELF_HEADER.size)
    if len(header) < _ELF_HEADER.size or not header.startswith(b"\x7fELF\x02\x01"):
        return len(header) == _ELF_HEADER.size and any(header)
    start, size, count = _ELF_HEADER.unpack(header)
    return bool(path.stat().st_size >= start + size * count)


@cache
def _shared_folder() -> Path:
    folder = configured_form_cache()
    folder = folder if is_writable(folder) else cache_folder("fenics")
    clear_broken_entries(folder)
    return folder
