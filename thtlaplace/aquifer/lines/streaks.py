"""Long, thin ridges and troughs in a raster of conduction, and the edges of pixels that let a mesh follow them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Mask
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.aquifer import Values
from thtlaplace.study.grids import Raster

LEAST_LENGTH = 8  # of a streak, in its widths
_CONTRAST = 50.0
_LEAST_EFFECT = 0.2  # its width times its contrast, over the well field's width
_MOST_STEPS = {2: 6000, 3: 400}  # straight runs of pixels' edges, by the aquifer's dimensions


@dataclass(frozen=True)
class Streak:
    places: Floats  # the middles of its pixels
    breadth: float
    pixels_across: float
    is_sharp: bool  # whether the raster jumps by the whole contrast at its sides
    hangs_by_corners: bool  # water passes through a node at which two of its pixels only touch


def conduction_rasters(values: Values) -> dict[str, Raster]:
    names = "transmissivity", "conductivity"
    return {label: each for label, each in values.items() if isinstance(each, Raster) and name_of(label) in names}


def streaks(raster: Raster, site: Site) -> Iterator[Streak]:
    """Those within a well field's width of the wells."""
    near = site.box + np.array([[-1], [1]]) * site.extent
    low, high = np.clip((near - raster.corner) / raster.cell_size, 0, raster.values.shape[::-1]).astype(int)
    logs, pixel = np.log(raster.values[low[1] : high[1] + 1, low[0] : high[0] + 1]), raster.cell_size.max()
    if not logs.size or np.ptp(logs) < np.log(_CONTRAST):
        return
    jumps_x, jumps_y = (_jumps(logs, axis) for axis in (1, 0))
    for window in 2 ** np.arange(1, max(2, np.log2(min(logs.shape) / 4))).astype(int) + 1:
        least = np.log(max(_CONTRAST, _LEAST_EFFECT * site.extent / ((window - 1) * pixel / 2)))
        for depths in ndimage.black_tophat(logs, window), ndimage.white_tophat(logs, window):
            features = ndimage.label(depths > least, np.ones((3, 3)))[0]
            for number, box in enumerate(ndimage.find_objects(features), start=1):
                if (length := max(side.stop - side.start for side in box)) >= LEAST_LENGTH * (window - 1) / 2:
                    own = features[box] == number
                    rows, columns = (np.argwhere(own) + np.array([box[0].start, box[1].start])).T
                    sides = sum(jumps_x[rows, columns + i].sum() + jumps_y[rows + i, columns].sum() for i in (0, 1))
                    yield Streak(
                        raster.corner + (np.column_stack([columns, rows]) + low + 0.5) * raster.cell_size,
                        breadth=pixel * len(rows) / length,
                        pixels_across=len(rows) / length,
                        is_sharp=bool(sides >= length),
                        hangs_by_corners=ndimage.label(own)[1] >= max(LEAST_LENGTH, length / 4)
                        and len(rows) < 2 * length,
                    )


def can_follow(raster: Raster, medium: Medium) -> bool:
    return len(_steps(raster, np.zeros((1, 2)))) <= _MOST_STEPS[medium.dimensions]


def raster_steps(site: Site, medium: Medium, values: Values, nodes: Floats) -> Floats:
    """The segments along which the rasters with sharp streaks jump, out to the farthest of the mesh's `nodes`."""
    followed = [
        _steps(raster, nodes)
        for raster in conduction_rasters(values).values()
        if any(each.is_sharp for each in streaks(raster, site)) and can_follow(raster, medium)
    ]
    return np.vstack([np.empty((0, 2, 2)), *followed])


def _jumps(logs: Floats, axis: int) -> Mask:
    """Whether it jumps at each edge across this axis, the outer ones included."""
    padded = np.pad(logs, [(int(axis == each),) * 2 for each in (0, 1)], mode="edge")
    return abs(np.diff(padded, axis=axis)) > np.log(_CONTRAST)


def _steps(raster: Raster, nodes: Floats) -> Floats:
    """The outermost pixels hold on beyond the raster, and so do their edges."""
    edges = [raster.corner[i] + raster.cell_size[i] * np.arange(raster.values.shape[1 - i] + 1) for i in (0, 1)]
    for own, reached in zip(edges, nodes.T, strict=True):
        own[[0, -1]] = min(own[0], reached.min()), max(own[-1], reached.max())
    found = []
    for axis, logs in enumerate((np.log(raster.values).T, np.log(raster.values))):
        lanes, ends = np.nonzero(np.diff(np.pad(_jumps(logs, 0), ((0, 0), (1, 1)))))
        points = np.column_stack([edges[axis][lanes], edges[1 - axis][ends]])
        found.append(points[:, :: 1 - 2 * axis].reshape(-1, 2, 2))
    return np.vstack(found)
