"""The top or the base of a layer: level, from a grid, or through the picks in some boreholes."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator
from scipy.interpolate import RBFInterpolator

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.settings import si_value
from thtlaplace.study.grids import Raster

Picks = tuple[tuple[float, ...], ...]  # x, y and z of each


def _checked(value: Any) -> float | Raster | Picks:
    if isinstance(value, Raster):
        if not np.isfinite(value.values).all():
            raise InputError("a surface needs an elevation in every cell.")
        return value
    if not isinstance(value, list | tuple | np.ndarray):
        return si_value(value, "m")
    if not len(value) or any(np.ndim(pick) != 1 or len(pick) != 3 for pick in value):
        raise InputError("picks must be a list of [x, y, z].")
    picks = tuple(
        dict.fromkeys(tuple(si_value(each, "m") for each in pick) for pick in np.array(value, object).tolist())
    )
    if len({pick[:2] for pick in picks}) < len(picks) or not np.isfinite(picks).all():
        raise InputError("picks must be finite, with one at each place.")
    return picks


Surface = Annotated[float | Raster | Picks, PlainValidator(_checked)]


def elevations(surface: Surface, points: Floats) -> Floats | float:
    """At points (n, 2 or 3). Picks are joined by kriging with a linear variogram, which levels off away from them."""
    if isinstance(surface, Raster):
        return surface(points[:, 0], points[:, 1])
    if not isinstance(surface, tuple):
        return surface
    picks = np.array(surface)
    return RBFInterpolator(picks[:, :2] - picks[0, :2], picks[:, 2], kernel="linear")(points[:, :2] - picks[0, :2])


def mesh_levels(surface: Surface) -> list[float]:
    """The elevations at which a mesh needs a level, for its cells to follow the surface."""
    if not isinstance(surface, Raster | tuple):
        return [surface]
    heights = surface.values if isinstance(surface, Raster) else np.array(surface)[:, 2]
    return np.unique(np.linspace(heights.min(), heights.max(), 4).round(2)).tolist()
