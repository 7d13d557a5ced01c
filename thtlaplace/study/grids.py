"""Values on regular grids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError


class Raster:
    """A property with one value in each cell of a grid. Outside the grid, the nearest cell's value holds.

    Parameters
    ----------
    values : array, in the property's SI unit
        `values[j, i]` is the j-th cell from the south and the i-th from the west.
    corner : m
        The x and y of the grid's south-west corner.
    cell_size : m
        One length, or a pair (x, y).
    """

    def __init__(self, values: ArrayLike, corner: tuple[float, float], cell_size: ArrayLike) -> None:
        try:
            self.values: Floats = np.array(values, dtype=float)
            self.corner: Floats = np.array(corner, dtype=float).reshape(2)
            self.cell_size: Floats = np.ones(2) * np.array(cell_size, dtype=float)
        except (TypeError, ValueError) as cause:
            raise InputError(f"A raster needs a table of numbers, a corner and a cell size: {cause}") from None
        if self.values.ndim != 2 or not self.values.size:
            raise InputError(f"A raster's values need rows and columns, not the shape {self.values.shape}.")
        if not (np.isfinite([self.corner, self.cell_size]).all() and (self.cell_size > 0).all()):
            raise InputError("A raster needs a finite corner and a positive cell size.")

    def __repr__(self) -> str:
        return f"<Raster of {self.values.shape[1]} × {self.values.shape[0]} cells>"

    def __call__(self, x: Floats, y: Floats) -> Floats:
        rows, columns = self.values.shape
        i = np.clip(np.floor((x - self.corner[0]) / self.cell_size[0]), 0, columns - 1).astype(int)
        j = np.clip(np.floor((y - self.corner[1]) / self.cell_size[1]), 0, rows - 1).astype(int)
        return self.values[j, i]


def raster_bounds(raster: Raster) -> Floats:
    return np.array([raster.corner, raster.corner + raster.cell_size * raster.values.shape[::-1]])


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """The natural logarithm of a property's SI value at the nodes [y, x] or [z, y, x] of a grid."""

    axes: tuple[Floats, ...]
    log_value: Floats
    log_mean: float  # the estimated mean of the prior, which holds beyond the grid
    log_std: Floats = field(default_factory=lambda: np.empty(0))
    information: Floats = field(default_factory=lambda: np.empty(0))  # the part of the prior's variance removed
    realizations: Floats = field(default_factory=lambda: np.empty(0))  # of log_value, along a first axis

    @property
    def x(self) -> Floats:
        return self.axes[0]

    @property
    def y(self) -> Floats:
        return self.axes[1]

    @property
    def z(self) -> Floats | None:
        return self.axes[2] if len(self.axes) > 2 else None

    def __repr__(self) -> str:
        low, high = np.exp([self.log_value.min(), self.log_value.max()])
        return f"<Map on {' × '.join(str(len(axis)) for axis in self.axes)} nodes, from {low:.3g} to {high:.3g}>"

    def __call__(self, *coordinates: ArrayLike) -> Floats:
        """The property itself at any points."""
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        departures = (
            multilinear(self.axes, points.reshape(-1, len(self.axes))) @ (self.log_value - self.log_mean).ravel()
        )
        return np.exp(self.log_mean + departures).reshape(points.shape[:-1])


@dataclass(frozen=True, eq=False)
class BoxGrid:
    """One value for each of the equal cells [z, y, x] of a box."""

    values: Floats
    box: Floats

    def __call__(self, x: Floats, y: Floats, z: Floats) -> Floats:
        counts = np.array(self.values.shape[::-1])
        places = (np.stack([x, y, z], axis=-1) - self.box[0]) / (self.box[1] - self.box[0]) * counts
        return self.values[tuple(np.clip(places, 0, counts - 1).astype(int).T[::-1])]


def spanning(values: Floats, box: Floats, at_nodes: bool) -> Raster | Map | BoxGrid:
    """An array as a function on a box, with its values at the nodes or else in the cells of an even grid."""
    if at_nodes:
        axes = tuple(np.linspace(low, high, count) for low, high, count in zip(*box, values.shape[::-1], strict=True))
        return Map(axes, np.log(values), float(np.log(values).mean()))
    return (
        BoxGrid(values, box) if values.ndim == 3 else Raster(values, tuple(box[0]), np.ptp(box, 0) / values.shape[::-1])
    )


def grid_points(axes: Sequence[Floats]) -> Floats:
    """(nodes, dimensions), with x varying fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, len(axes))


def multilinear(axes: Sequence[Floats], points: Floats) -> sparse.csr_array:
    """(points, nodes): interpolates between evenly spaced nodes. Its rows are zero outside them."""
    weights, columns, stride = np.ones((len(points), 1)), np.zeros((len(points), 1), dtype=np.int32), 1
    for axis, coordinate in zip(axes, points.T, strict=False):
        place = (coordinate[:, None] - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1)
        cell = np.clip(np.floor(place), 0, len(axis) - 2).astype(np.int32)
        weights *= (place > -1e-6) & (place < len(axis) - 1 + 1e-6)
        weights = np.hstack([weights * (1 - place + cell), weights * (place - cell)])
        columns = np.hstack([columns + stride * cell, columns + stride * (cell + 1)])
        stride *= len(axis)
    starts = weights.shape[1] * np.arange(len(points) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(points), stride))
