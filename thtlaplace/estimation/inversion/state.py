"""All that an inversion needs in order to go on, and the arrays that a checkpoint holds of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, astuple, dataclass, field, fields, replace
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import LOOSEST_TOLERANCE
from thtlaplace.estimation.inversion.structure import Structure
from thtlaplace.estimation.least_squares.uniform import UniformFit
from thtlaplace.geostat.gauss_newton import Iteration
from thtlaplace.geostat.kriging import Estimate


@dataclass
class FaciesState:
    """The names of the fields are part of the checkpoints' format."""

    centres: Floats  # the facies' values, and the thresholds
    information: Floats  # at each node, the share of the smooth prior's variance that the data remove
    smooth_evidence: float
    steps: int = 0
    is_searching: bool = True  # once the search is over, the state's `estimate` is what the maps add to the `mean`
    changes: Floats = field(default_factory=lambda: np.empty(0))  # of each arrangement from its draw, and their η
    mean: Floats = field(default_factory=lambda: np.empty(0))  # of the arrangements' part of the aquifer's parameters
    shares: Floats = field(default_factory=lambda: np.empty(0))  # their mean, (nodes, facies)


@dataclass
class State:
    """The names of the fields are part of the checkpoints' format."""

    estimate: Estimate
    structure: Structure
    offset: Floats  # what a more exact solve adds to the working model's drawdown
    history: list[Iteration] = field(default_factory=list)  # the start, then one for each step
    broad: bool = True  # whether only the broad features are being fitted yet
    misfit_to_beat: float = np.inf  # the relative misfit below which the broad stage goes on
    damping: float = 1.0
    tolerance: float = LOOSEST_TOLERANCE  # of the Krylov solver
    revisions: int = 0  # how often the structure has been estimated
    settled: bool = False  # whether the last of those changed nothing
    flat_tested: bool = False  # whether the data have been asked for a map of what is flat
    checks: int = 0  # how often a more exact solve has checked the working model
    on_full_mesh: bool = False  # whether the coarse mesh has been given up
    near_the_end: bool = False  # whether the last step promised little
    slow_steps: int = 0  # how many steps in a row have gained too little to matter
    facies: FaciesState | None = None  # once the smooth map has converged


_SCALARS = [each.name for each in fields(State) if each.default not in (MISSING, None)]


def to_arrays(uniform: UniformFit, state: State | None, on_fine_grid: bool) -> dict[str, Any]:
    arrays = {f"uniform {name}": value for name, value in vars(uniform).items()} | {"fine grid": on_fine_grid}
    if state is not None:
        structure = state.structure
        arrays |= vars(state.estimate) | {name: getattr(state, name) for name in _SCALARS}
        arrays |= {"history": [astuple(step) for step in state.history], "offset": state.offset}
        arrays |= {"simulated": structure.simulated, "outlying": structure.outlying}
        arrays |= {f"scale {name}": value for name, value in structure.scales.items()}
        arrays |= {f"length {name}": value for name, value in structure.lengths.items()}
        arrays |= {f"facies {name}": value for name, value in (vars(state.facies) if state.facies else {}).items()}
    return arrays


def uses_fine_grid(arrays: Mapping[str, Any]) -> bool:
    """A run that began with format 1 goes on with the grid that it had."""
    return bool(arrays.get("fine grid", "values" in arrays))


def saved_uniform(arrays: Mapping[str, Any]) -> UniformFit | None:
    """Format 1 has none."""
    parts = _with_prefix(arrays, "uniform ")
    return UniformFit(**parts | {"failure": str(parts["failure"])}) if parts else None


def saved_state(arrays: Mapping[str, Any], first: State) -> State | None:
    """`first` is the state that a new run would start with."""
    if "values" not in arrays:
        return None
    scales, lengths = (
        {name: float(each) for name, each in _with_prefix(arrays, kind).items()} for kind in ("scale ", "length ")
    )
    estimate = Estimate(arrays["values"], arrays["beta"], arrays["eta"])
    history = [Iteration(*step) for step in arrays["history"].tolist()]
    if arrays["format"] > 1:
        structure = Structure(scales, lengths, arrays["simulated"], arrays["outlying"])
        parts = {name: each if each.ndim else each.item() for name, each in _with_prefix(arrays, "facies ").items()}
        scalars = {name: arrays[name].item() for name in _SCALARS}
        return State(
            estimate, structure, arrays["offset"], history, **scalars, facies=FaciesState(**parts) if parts else None
        )
    # Format 1 had no broad stage and no flat maps. Its data may have been compressed, so their arrays start afresh.
    structure = replace(first.structure, scales=first.structure.scales | scales, lengths=lengths)
    return replace(first, estimate=estimate, structure=structure, history=history, broad=False)


def _with_prefix(arrays: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}
