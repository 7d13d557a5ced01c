"""A stack as layers of cells. Each aquifer and each aquitard is 1 m thick, so K is T or 1/c, and Ss is S."""

import numpy as np

from thtlaplace.aquifer.blocks.averaging import Averages, CellProperties
from thtlaplace.aquifer.blocks.lines import filled, growing_from
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.setup import Setup, mean_log_parameter
from thtlaplace.arrays import Floats, Indices

_FIRST_CELL, _THINNEST, _GROWTH = 0.3, 2e-3, 0.3  # of the depth that the first reading has drained; in metres; per cell
_NO_FLOW, _NO_RESISTANCE = 1e-6, 1e4  # an aquitard's K sideways over that upwards; an aquifer's upwards over theirs


def stack_levels(setup: Setup, refinement: float) -> Floats:
    """Ascending, from the base of the last layer to 0. An aquitard with storage has thin cells at its faces."""
    layers, site = setup.medium.layers, setup.site
    earliest, levels = np.min([*site.schedule.lags, *np.divide(site.periods, 2 * np.pi)], initial=np.inf), [0.0]
    for place, layer in enumerate(layers):
        inner = np.array([-place - 1.0, -place])
        if not layer.is_aquifer and layer.storativity is not None and earliest < np.inf:
            logs = (
                mean_log_parameter(site, f"{layer.name}.{key}", setup.given) for key in ("storativity", "resistance")
            )
            first = np.clip(_FIRST_CELL * np.sqrt(earliest / np.exp(sum(logs))), _THINNEST, 0.15) / refinement
            faces = inner[(inner < 0) & (inner > -len(layers))]
            inner = filled(inner, growing_from(faces, np.full(len(faces), first), _GROWTH / refinement))
        levels += inner.tolist()
    return np.unique(np.round(levels, 9))


def owners(levels: Floats) -> Indices:
    """The place in the stack of each layer of cells."""
    return (-(levels[1:] + levels[:-1]) / 2).astype(int)


def stack_cells(medium: Medium, averages: Averages, corners: Floats, divisions: int = 2) -> CellProperties:
    """(places in the stack, cells). Transmissivities take the geometric mean, while leakage and storage add up."""
    logs, weights = averages.in_plan(corners, divisions)
    along, vertical, storage = np.zeros((3, len(medium.layers), len(corners)))
    for place, layer in enumerate(medium.layers):
        if layer.is_aquifer:
            along[place] = np.exp(np.sum(weights * logs[f"{layer.name}.transmissivity"], axis=1))
        else:
            vertical[place] = np.sum(weights / np.exp(logs[f"{layer.name}.resistance"]), axis=1)
        if (name := f"{layer.name}.storativity") in logs:
            storage[place] = np.sum(weights * np.exp(logs[name]), axis=1)
    along = np.where(along > 0, along, _NO_FLOW * vertical)
    vertical = np.where(vertical > 0, vertical, _NO_RESISTANCE * vertical.max() or along)
    return CellProperties(along, along.copy(), 0 * along, vertical, storage, 0 * along)
