"""Which wells one body of a facies joins."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.study.wells import Well


def connection_probability(bodies: Sequence[Mask], axes: Axes, wells: Sequence[Well]) -> Floats:
    """(wells, wells): the share of the realizations in which one body meets both screens.

    Each of `bodies` marks the facies' nodes, as [z, y, x]. Nodes are joined along the axes, and only within the grid.
    The diagonal is the probability that a screen meets the facies at all.
    """
    screens, joined = [_nodes_of(well, axes) for well in wells], np.zeros((len(wells), len(wells)))
    for marked in bodies:
        labels, count = ndimage.label(marked)
        meets = np.zeros((len(wells), count + 1))
        for number, nodes in enumerate(screens):
            meets[number, labels.ravel()[nodes]] = 1
        joined += meets[:, 1:] @ meets[:, 1:].T > 0
    return joined / len(bodies)


def _nodes_of(well: Well, axes: Axes) -> Indices:
    """Those nearest to its screen; none if it lies beyond the grid."""
    if not all(axis[0] <= at <= axis[-1] for axis, at in zip(axes, (well.x, well.y), strict=False)):
        return np.empty(0, dtype=int)
    column, row = (np.argmin(abs(axis - at)) for axis, at in zip(axes, (well.x, well.y), strict=False))
    layers = np.arange(len(axes[2]) if len(axes) > 2 else 1)
    if len(axes) > 2 and well.z_top is not None and well.z_bottom is not None:
        layers = np.arange(np.argmin(abs(axes[2] - well.z_bottom)), np.argmin(abs(axes[2] - well.z_top)) + 1)
    return (layers * len(axes[1]) + row) * len(axes[0]) + column
