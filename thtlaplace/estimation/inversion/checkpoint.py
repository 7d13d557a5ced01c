"""All that an inversion needs in order to go on, and the arrays that a checkpoint holds of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from thtlaplace.aquifer.map_grid import ESTIMATE_GRID, GRID_OF_FORMAT, Axes, Fineness
from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.least_squares.uniform import UniformFit
from thtlaplace.geostat.gauss_newton import Iteration, Progress
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.objective import Iterate

Arrays = Mapping[str, Any]

_DETAIL_NOTES = "revisions", "settled", "flat_tested", "near_the_end"


@dataclass(frozen=True)
class Checkpoint:
    stage: str
    progress: Progress  # of its iterate, only the estimate is kept
    chosen: Hyperparameters
    offset: Floats  # of the working model
    history: list[Iteration]
    notes: Mapping[str, Any]  # the stage's own


def to_arrays(uniform: UniformFit, axes: Axes, checkpoint: Checkpoint | None) -> dict[str, Any]:
    arrays = _prefixed("uniform ", vars(uniform)) | _prefixed("axis ", dict(zip("xyz", axes, strict=False)))
    if checkpoint is None:
        return arrays
    progress, chosen = checkpoint.progress, checkpoint.chosen
    return {
        **arrays,
        **vars(progress.iterate.estimate),
        **{name: getattr(progress, name) for name in ("steps", "damping", "slow_steps")},
        **{"stage": checkpoint.stage, "offset": checkpoint.offset, "history": list(map(astuple, checkpoint.history))},
        **{"simulated": chosen.simulated, "outlying": chosen.outlying},
        **_prefixed("scale ", chosen.scales),
        **_prefixed("length ", chosen.lengths),
        **_prefixed("note ", checkpoint.notes),
    }


def saved_grid(arrays: Arrays) -> Axes | Fineness:
    """A run goes on with the grid that it began with."""
    if axes := _with_prefix(arrays, "axis "):
        return tuple(axes.values())
    if "values" not in arrays:
        return ESTIMATE_GRID
    return GRID_OF_FORMAT[1 if arrays.get("fine grid", True) else 2]


def saved_uniform(arrays: Arrays) -> UniformFit | None:
    """Format 1 has none."""
    parts = _with_prefix(arrays, "uniform ")
    return UniformFit(**parts) if parts else None


def saved_checkpoint(arrays: Arrays, first: Hyperparameters) -> Checkpoint | None:
    """`first` are the hyperparameters that a new run would start with."""
    if "values" not in arrays:
        return None
    if arrays["format"] < 3:
        arrays = _from_format_2(arrays if arrays["format"] == 2 else _from_format_1(arrays, first), first)
    estimate = Estimate(arrays["values"], arrays["beta"], arrays["eta"])
    scales, lengths = (_with_prefix(arrays, kind) for kind in ("scale ", "length "))
    return Checkpoint(
        str(arrays["stage"]),
        Progress(
            Iterate(estimate, np.empty(0)), int(arrays["steps"]), float(arrays["damping"]), int(arrays["slow_steps"])
        ),
        Hyperparameters(scales, lengths, arrays["simulated"], arrays["outlying"]),
        arrays["offset"],
        [Iteration(*step) for step in arrays["history"].tolist()],
        _with_prefix(arrays, "note "),
    )


def _from_format_1(arrays: Arrays, first: Hyperparameters) -> Arrays:
    """It had no broad stage and no flat maps. Its data may have been compressed, so their arrays start afresh."""
    afresh = {"simulated": first.simulated, "outlying": first.outlying, "offset": np.empty(0)}
    unknown = {"broad": False, "damping": 1.0, "slow_steps": 0, **dict.fromkeys(_DETAIL_NOTES, False), "revisions": 0}
    return {**_prefixed("scale ", first.scales), **arrays, **afresh, **unknown}


def _from_format_2(arrays: Arrays, first: Hyperparameters) -> Arrays:
    """It had one set of notes for all stages, and no priors on the numbers. Its offset was that of another mesh."""
    stage, notes, steps = "detail", {name: arrays[name] for name in _DETAIL_NOTES}, len(arrays["history"]) - 1
    if facies := _with_prefix(arrays, "facies "):
        stage, steps, notes = "facies search" if facies.pop("is_searching") else "facies", facies.pop("steps"), facies
    elif arrays["broad"]:
        stage, notes = "broad", {"misfit_to_beat": arrays["misfit_to_beat"]}
    longer = {key: np.append(arrays[key], getattr(first, key)[len(arrays[key]) :]) for key in ("simulated", "outlying")}
    return {**arrays, **longer, "stage": stage, "steps": steps, "offset": np.empty(0), **_prefixed("note ", notes)}


def _prefixed(prefix: str, values: Arrays) -> dict[str, Any]:
    return {prefix + name: value for name, value in values.items()}


def _with_prefix(arrays: Arrays, prefix: str) -> dict[str, Any]:
    found = {key.removeprefix(prefix): np.asarray(value) for key, value in arrays.items() if key.startswith(prefix)}
    return {key: value if value.ndim else value.item() for key, value in found.items()}
