"""The folder `checkpoint` among the results, which lasts until a run has converged."""

import os
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.errors import InputError, OutputError
from thtlaplace.log import log
from thtlaplace.parallel.team import world
from thtlaplace.version import CHECKPOINT_FORMAT

CHECKPOINT = "checkpoint"


class Checkpoints:
    """`fingerprint` stands for the inputs. Nothing in a file depends on the number of ranks."""

    def __init__(self, results: Path, fingerprint: str) -> None:
        self._folder, self.fingerprint = results / CHECKPOINT, fingerprint

    def are_present(self) -> bool:
        return world().broadcast(any(self._folder.glob("*.npz")))

    def match(self) -> bool:
        """Whether there are any. Raises if one is not of these inputs."""
        with world().together():
            found = [self._read(path) for path in sorted(self._folder.glob("*.npz"))] if world().leads else []
        return world().broadcast(bool(found))

    def load(self, name: str) -> Mapping[str, Any] | None:
        path = self._folder / f"{name}.npz"
        with world().together():
            arrays = self._read(path) if world().leads and path.exists() else None
        if (arrays := world().broadcast(arrays)) is not None:
            log.info("Resuming after iteration %d", len(arrays["history"]) - 1)
        return arrays

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        """A kill at any moment leaves either the last file or this one."""
        with world().together():
            if not world().leads:
                return
            partial = self._folder / f"{name}.partial"
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                with partial.open("wb") as file:
                    np.savez(file, format=CHECKPOINT_FORMAT, fingerprint=self.fingerprint, **arrays)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(self._folder / f"{name}.npz")
            except OSError as error:
                partial.unlink(missing_ok=True)
                raise OutputError(
                    f"{self._folder}: cannot be written ({error.strerror}). Make room, then --resume."
                ) from None

    def clear(self) -> None:
        with world().together():
            if world().leads:
                for path in [*self._folder.glob("*.npz"), *self._folder.glob("*.partial")]:
                    path.unlink()
                for staging in self._folder.parent.glob(".writing-*"):  # left by a kill
                    shutil.rmtree(staging, ignore_errors=True)
                if self._folder.is_dir() and not any(self._folder.iterdir()):
                    self._folder.rmdir()

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            number, fingerprint = int(arrays["format"]), str(arrays["fingerprint"])
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            raise InputError(f"{path}: is damaged. Start again with --overwrite.") from None
        if number > CHECKPOINT_FORMAT:
            raise InputError(f"{path}: has format {number}, newer than this version reads. Upgrade thtlaplace.")
        if fingerprint != self.fingerprint:
            raise InputError(f"{path}: the inputs have changed since it was saved. Restore them, or use --overwrite.")
        return arrays
