"""Where an inversion leaves its state after each step, so that another run can go on from it."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import sparse

from thtlaplace.batch.checkpoints import Checkpoint
from thtlaplace.estimation.structure import Structure
from thtlaplace.geostat.gauss_newton import Iteration, Progress
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.log import log


@dataclass(frozen=True)
class State:
    stage: int
    mixing: sparse.csr_array | None
    progress: Progress
    structure: Structure


def save_state(checkpoint: Checkpoint | None, state: State) -> None:
    if checkpoint is None:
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
    checkpoint.save(arrays)


def load_state(checkpoint: Checkpoint | None) -> State | None:
    if checkpoint is None or (saved := checkpoint.load()) is None:
        return None
    log.info("Resuming after iteration %d", len(saved["history"]) - 1)
    stage, revisions, calm = np.asarray(saved["counts"]).tolist()
    scales, lengths = (
        {key[len(kind) :]: float(saved[key]) for key in saved if key.startswith(kind)} for kind in ("scale ", "length ")
    )
    estimate, history = Estimate(saved["values"], saved["beta"], saved["eta"]), saved["history"].tolist()
    mixing = None
    if "mixing" in saved:
        mixing = sparse.csr_array((saved["mixing"], saved["columns"], saved["starts"]), tuple(saved["shape"]))
    progress = Progress(estimate, float(saved["damping"]), [Iteration(*step) for step in history])
    return State(
        stage, mixing, progress, Structure(scales, lengths, saved["simulated"], saved["outlying"], revisions, calm)
    )
