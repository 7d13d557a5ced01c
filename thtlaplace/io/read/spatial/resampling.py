"""A raster of another coordinate system, on square cells round the wells."""

from collections.abc import Callable

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.study.grids import Raster, grid_points, raster_bounds

Transform = Callable[[Floats], Floats]

_REACH = 500  # cells on each side of the wells' middle
_LEAST_REACH, _MOST_CELLS = 3.0, 4000  # in widths of the well field; and along a side, even for that
_CELLS_ACROSS = 8  # the well field, at least, so that a coarse raster's contacts stay where they are
_SMALL, _WIDEST = 5e5, 1e6  # metres: a raster whose outline any projection keeps, and the reach of any window


def resampled(raster: Raster, wells: Floats, into_its: Transform, into_ours: Transform) -> Raster | None:
    """Each cell has the value at its middle. None if the raster is out of reach.

    The cells are at most half as large as the raster's own. Beyond them the nearest holds, as for any raster.
    """
    middle, width = wells.mean(axis=0), max(float(np.ptp(wells, axis=0).max()), 10.0)
    here, *beside = into_its(middle + np.array([[0, 0], [1, 0], [0, 1]]))
    if not np.isfinite([here, *beside]).all():
        return None
    own_cell = 1 / np.linalg.norm((beside - here) / raster.cell_size, 2)  # its shorter side, in metres
    outline = _outline(raster, into_ours) if own_cell * max(raster.values.shape) < _SMALL else None
    cell = min(own_cell / 2, width / _CELLS_ACROSS)
    while True:
        reach = max(_LEAST_REACH * width, _REACH * cell * (2 if cell == own_cell / 2 else 1))
        box = middle + reach * np.array([[-1], [1]])
        box = box if outline is None else np.clip(box, *outline)
        size = max(cell, np.ptp(box, axis=0).max() / _MOST_CELLS)
        counts = np.ceil(np.ptp(box, axis=0) / size).astype(int).clip(1)
        places = into_its(grid_points([box[0, axis] + size * (np.arange(counts[axis]) + 0.5) for axis in (0, 1)]))
        values = raster(*np.where(np.isfinite(places), places, here).T).reshape(counts[::-1])
        if np.ptp(values) or cell == own_cell / 2 or 4 * reach > _WIDEST:
            return _trimmed(Raster(values, tuple(box[0]), size), wells)
        cell = min(4 * cell, own_cell / 2)  # nothing varies so near, so look further


def _outline(raster: Raster, into_ours: Transform) -> Floats | None:
    points = into_ours(grid_points([np.linspace(low, high, 9) for low, high in raster_bounds(raster).T]))
    return np.array([points.min(axis=0), points.max(axis=0)]) if np.isfinite(points).all() else None


def _trimmed(raster: Raster, wells: Floats) -> Raster:
    """Without the outer rows and columns that repeat their neighbours, unless wells lie on those."""
    kept, places = [], (wells - raster.corner) // raster.cell_size
    for axis, values in enumerate((raster.values.T, raster.values)):
        changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1))
        needed = np.clip([*changes, *changes + 1, *places[:, axis]], 0, len(values) - 1).astype(int)
        kept.append(slice(needed.min(), needed.max() + 1))
    corner = raster.corner + raster.cell_size * [each.start for each in kept]
    return Raster(raster.values[kept[1], kept[0]], tuple(corner), raster.cell_size)
