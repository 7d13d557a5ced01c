"""The folder `checkpoint` among the results, which lasts until a run has converged."""

import os
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.errors import InputError, OutputError
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.version import CHECKPOINT_FORMAT

_FOLDER = "checkpoint"


@dataclass(frozen=True)
class Fingerprint:
    """A hash of a run's inputs. Checkpoints of format 1 left out the files that others need, such as a mesh's .h5."""

    whole: str
    without_companions: str


@dataclass(frozen=True)
class Checkpoint:
    """One file of named arrays. `fingerprint` stands for the inputs. Nothing in it depends on the number of ranks."""

    path: Path
    fingerprint: Fingerprint
    comm: Communicator

    def load(self) -> Mapping[str, Any] | None:
        """The arrays, if the file exists. Raises if it was made from other inputs."""
        with self.comm.failing_together():
            arrays = self._read() if self.comm.is_root and self.path.exists() else None
        return self.comm.broadcast(arrays)

    def save(self, arrays: Mapping[str, Any]) -> None:
        """A kill at any moment leaves either the last file or this one."""
        with self.comm.failing_together():
            if not self.comm.is_root:
                return
            partial = self.path.with_suffix(".partial")
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with partial.open("wb") as file:
                    np.savez(file, format=CHECKPOINT_FORMAT, fingerprint=self.fingerprint.whole, **arrays)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(self.path)
            except OSError as error:
                partial.unlink(missing_ok=True)
                raise OutputError(
                    f"{self.path.parent}: cannot be written ({error.strerror}). Make room, then --resume."
                ) from None

    def _read(self) -> dict[str, Any]:
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            number, fingerprint = int(arrays["format"]), str(arrays["fingerprint"])
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            raise InputError(f"{self.path}: is damaged. Start again with --overwrite.") from None
        if number > CHECKPOINT_FORMAT:
            raise InputError(f"{self.path}: has format {number}, newer than this version reads. Upgrade thtlaplace.")
        if fingerprint != (self.fingerprint.whole if number > 1 else self.fingerprint.without_companions):
            raise InputError(
                f"{self.path}: the inputs have changed since it was saved. Restore them, or use --overwrite."
            )
        return arrays


class CheckpointStore:
    """The checkpoints of one run, in its folder of results."""

    def __init__(self, results: Path, fingerprint: Fingerprint) -> None:
        self._folder, self.fingerprint = results / _FOLDER, fingerprint

    def checkpoint(self, name: str, comm: Communicator) -> Checkpoint:
        return Checkpoint(self._folder / f"{name}.npz", self.fingerprint, comm)

    def names(self, comm: Communicator) -> list[str]:
        return comm.broadcast(sorted(path.stem for path in self._folder.glob("*.npz")))

    def can_resume(self, comm: Communicator) -> bool:
        """Whether there are any checkpoints. Raises if one was made from other inputs."""
        return bool([name for name in self.names(comm) if self.checkpoint(name, comm).load()])

    def clear(self, comm: Communicator) -> None:
        with comm.failing_together():
            if comm.is_root:
                for path in [*self._folder.glob("*.npz"), *self._folder.glob("*.partial")]:
                    path.unlink()
                for staging in self._folder.parent.glob(".writing-*"):  # left by a kill
                    shutil.rmtree(staging, ignore_errors=True)
                if self._folder.is_dir() and not any(self._folder.iterdir()):
                    self._folder.rmdir()
