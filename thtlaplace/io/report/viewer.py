"""The maps and the wells as data for the report's script, which draws them as the reader asks."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.fem.cuts.segments import around, within
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.figures.well_marks import used_wells
from thtlaplace.io.report.map_layers import Layer, facies_layers, map_layers
from thtlaplace.study.geology.lines import Line, is_sought
from thtlaplace.study.grids import Map, grid_points
from thtlaplace.study.survey import Survey

_MOST_NODES = 120_000  # of a map; a larger one is shown at every second node, or fewer
_LEVELS = 2**16 - 1


def viewer_data(
    maps: Mapping[str, Map], facies: Facies | None, survey: Survey, show: Display, lines: Mapping[str, Line]
) -> dict[str, Any]:
    """All lengths are in the unit that is shown."""
    views = [
        _view(show.titled(name), field, map_layers(name, field, show), show) | {"unit": show.unit(name)}
        for name, field in maps.items()
    ]
    if facies:
        field = maps[next(iter(facies.values))]
        views.append(_view("Facies", field, facies_layers(facies, field, list(facies.names)), show))
    wells = [
        {"name": well.name, "pumps": pumps}
        | {
            key: None if (value := getattr(well, key)) is None else show.values("length", value)
            for key in ("x", "y", "z_top", "z_bottom")
        }
        for well, pumps in used_wells(survey)
    ]
    frame = around(grid_points([each[[0, -1]] for each in next(iter(maps.values())).axes[:2]])[[0, 1, 3, 2]])
    drawn = [
        {"kind": line.section, "segments": show.values("length", within(line.segments(), frame)).tolist()}
        for line in lines.values()
        if not is_sought(line)
    ]
    return {"views": views, "wells": wells, "lines": drawn, "unit": show.unit("length")}


def _view(title: str, field: Map, layers: Mapping[str, Layer], show: Display) -> dict[str, Any]:
    stride = math.ceil(math.sqrt(field.log_value.size / _MOST_NODES))
    part, opacity = np.s_[..., ::stride, ::stride], next(iter(layers.values())).opacity
    axes = [field.x[::stride], field.y[::stride], *field.axes[2:]]
    return {
        "title": title,
        "axes": [
            {"first": ends[0], "last": ends[1], "count": len(axis)}
            for axis in axes
            if (ends := show.values("length", axis[[0, -1]]).tolist())
        ],
        "opacity": None if opacity is None else _packed(opacity[part], 0.0, 1.0),
        "layers": [
            _layer(layer, part) for key, layer in layers.items() if key != "information" or "value" not in layers
        ],
    }


def _layer(layer: Layer, part: tuple[Any, ...]) -> dict[str, Any]:
    is_log = isinstance(layer.scale, LogNorm)
    low, high = (np.log if is_log else np.asarray)(np.array([layer.scale.vmin, layer.scale.vmax])).tolist()
    return {
        "title": layer.title,
        "low": low,
        "high": high,
        "logarithmic": is_log,
        "fades": layer.opacity is not None,
        "shares": _packed(np.log(layer.values[part]) if is_log else layer.values[part], low, high),
        "colours": colormaps[layer.colours](np.linspace(0, 1, 64), bytes=True)[:, :3].tolist(),
        "ticks": [[float(layer.scale(value)), text] for value, text in layer.ticks().items()],
    }


def _packed(values: Floats, low: float, high: float) -> str:
    """Each one's share of the way from low to high, in 16 bits."""
    return base64.b64encode(
        np.round(((values - low) / (high - low)).clip(0, 1) * _LEVELS).astype("<u2").tobytes()
    ).decode()
