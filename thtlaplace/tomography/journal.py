"""Where an inversion leaves its state after each step, so that another run can go on from it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from thtlaplace.geostat.gauss_newton import Iteration, Progress
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.tomography.structure import Structure


class Store(Protocol):
    def load(self, name: str) -> Mapping[str, Any] | None: ...

    def save(self, name: str, arrays: Mapping[str, Any]) -> None: ...


@dataclass(frozen=True)
class State:
    stage: int
    mixing: sparse.csr_array | None
    progress: Progress
    structure: Structure


@dataclass(frozen=True)
class Journal:
    """Without a store, it keeps nothing. The arrays' names are part of the checkpoints' format."""

    store: Store | None = None
    name: str = "inversion"

    def save(self, state: State) -> None:
        if self.store is None:
            return
        progress, structure, mixing = state.progress, state.structure, state.mixing
        arrays = vars(progress.estimate) | {
            "history": [astuple(step) for step in progress.history],
            "damping": progress.damping,
        }
        arrays |= {f"scale {name}": value for name, value in structure.scales.items()}
        arrays |= {f"length {name}": value for name, value in structure.lengths.items()}
        arrays |= {"simulated": structure.simulated, "outlying": structure.outlying}
        arrays |= {"counts": [state.stage, structure.revisions, structure.calm]}
        if mixing is not None:
            arrays |= {"mixing": mixing.data, "columns": mixing.indices, "starts": mixing.indptr, "shape": mixing.shape}
        self.store.save(self.name, arrays)

    def load(self) -> State | None:
        if self.store is None or (saved := self.store.load(self.name)) is None:
            return None
        stage, revisions, calm = np.asarray(saved["counts"]).tolist()
        scales, lengths = (
            {key[len(kind) :]: float(saved[key]) for key in saved if key.startswith(kind)}
            for kind in ("scale ", "length ")
        )
        estimate, history = Estimate(saved["values"], saved["beta"], saved["eta"]), saved["history"].tolist()
        mixing = None
        if "mixing" in saved:
            mixing = sparse.csr_array((saved["mixing"], saved["columns"], saved["starts"]), tuple(saved["shape"]))
        progress = Progress(estimate, float(saved["damping"]), [Iteration(*step) for step in history])
        return State(
            stage, mixing, progress, Structure(scales, lengths, saved["simulated"], saved["outlying"], revisions, calm)
        )


_journals = [Journal()]


def journal() -> Journal:
    return _journals[-1]


@contextmanager
def journaling(**changes: Any) -> Iterator[None]:
    """Within the block, inversions use another `store` or `name`."""
    _journals.append(replace(journal(), **changes))
    try:
        yield
    finally:
        _journals.pop()
