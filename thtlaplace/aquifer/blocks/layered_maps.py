"""3D maps as the estimate's mesh saw them.

A cell of that mesh takes the geometric mean of a map, and is about as thick as the map's levels lie apart. So the
estimate was fitted with less contrast than its nodes have, and a finer model that took those at their word would fit
worse.
"""

from collections.abc import Callable

import numpy as np

from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats
from thtlaplace.log import warn
from thtlaplace.study.aquifer import Values
from thtlaplace.study.grids import Map

_KEPT = 0.5  # of the variation within a layer of the mesh, which its three tetrahedra at different heights keep
_SAMPLES = 4  # over a layer
_STEEP = 2.3  # a step in the logarithm between two levels of a map
_STEEP_SHARE = 0.05  # of the steps between the wells, that must be so steep for a warning


def as_meshed(setup: Setup) -> Values:
    volumes = {label: each for label, each in setup.given.items() if isinstance(each, Map) and each.z is not None}
    if not volumes or (levels := setup.mesh(setup.given).levels) is None:
        return setup.given
    if isinstance(field := volumes.get(setup.medium.conduction), Map):
        _warn_if_steep(field, setup.site.box)
    return {**setup.given, **{label: _layered(each, levels) for label, each in volumes.items()}}


def _layered(field: Map, levels: Floats) -> Callable[[Floats, Floats, Floats], Floats]:
    def value(x: Floats, y: Floats, z: Floats) -> Floats:
        layers = np.clip(np.searchsorted(levels, z) - 1, 0, len(levels) - 2)
        heights = (levels[layers] + np.diff(levels)[layers] * (i + 0.5) / _SAMPLES for i in range(_SAMPLES))
        mean = sum(np.log(field(x, y, each)) for each in heights) / _SAMPLES
        return np.exp(_KEPT * np.log(field(x, y, z)) + (1 - _KEPT) * mean)

    return value


def _warn_if_steep(field: Map, box: Floats) -> None:
    columns, rows = (
        abs(axis - np.clip(axis, low, high)) <= axis[1] - axis[0]
        for axis, low, high in zip(field.axes, *box, strict=False)
    )
    step = (
        np.quantile(abs(np.diff(field.log_value[:, rows][:, :, columns], axis=0)), 1 - _STEEP_SHARE)
        if rows.any() and columns.any()
        else 0.0
    )
    if step > _STEEP:
        warn(
            f"In places the conductivity changes {np.exp(step):.0f}-fold from one level of its map to the next, "
            "which the estimate's mesh resolves only roughly. So MODFLOW's drawdown may differ from that of "
            "predict by a tenth in some wells."
        )
