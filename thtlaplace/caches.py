"""Where compiled code is kept between runs."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def cache_folder(name: str) -> Path:
    """Under the user's cache. Where that cannot be written, as in many containers, under a folder of the user's own."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / name  # noqa: PTH111
    if is_writable(usual):
        return usual
    own = Path(tempfile.gettempdir()) / f"thtlaplace-{os.getuid()}"
    with suppress(OSError):
        own.mkdir(mode=0o700, exist_ok=True)
        status = own.lstat()  # code from a folder that another user could write must never be loaded
        if status.st_uid == os.getuid() and not status.st_mode & 0o077 and is_writable(own / name):
            return own / name
    return scratch_folder()


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def scratch_folder() -> Path:
    """This process's alone, and removed at its end."""
    folder = tempfile.mkdtemp(prefix="thtlaplace-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
