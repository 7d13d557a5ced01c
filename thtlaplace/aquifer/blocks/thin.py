"""Barriers, fractures and streams on a grid of blocks, where each becomes a staircase of faces or of cells."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from thtlaplace.aquifer.blocks.averaging import CellProperties
from thtlaplace.aquifer.blocks.grid import BlockGrid
from thtlaplace.aquifer.blocks.rim import turned
from thtlaplace.aquifer.lines.traces import aquifers_of, depth_range, traces_of
from thtlaplace.aquifer.medium import log_parameter_at
from thtlaplace.aquifer.meshing.scales import held_conductance, scales_of
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.fem.cuts.segments import divided, lengths_of, within
from thtlaplace.study.geology.lines import Barrier, Fault, Fracture, Stream

Cell = tuple[int, int, int]

_SEALED = 1e-30


class ThinFeatures:
    def __init__(self, setup: Setup, grid: BlockGrid, active: Mask) -> None:
        self._setup, self._medium, self._grid, self._active = setup, setup.medium, grid, active
        traces = traces_of(setup.site, setup.medium, setup.given)
        self._traces = {name: within(turned(each, -grid.angle), grid.rim.pieces) for name, each in traces.items()}

    def barriers(self) -> Iterator[tuple[Cell, Cell, float]]:
        """Each pair of cells that a barrier parts, with its conductance for each square metre of their face."""
        crossings = defaultdict[tuple[Cell, Cell], dict[float, float]](lambda: defaultdict(float))
        for name in self._medium.lines_of(Barrier):
            shares = self._shares(name)
            for first, second, point, cosine in self._crossed(name):
                conductance = cosine * self._conductance(name, point[None])[0]
                for layer in np.flatnonzero(shares).tolist():  # those that lie on each other add up
                    crossings[(layer, *first), (layer, *second)][round(point.sum(), 6)] += conductance * shares[layer]
        for (one, other), each in crossings.items():
            yield one, other, 1 / sum(1 / max(conductance, _SEALED) for conductance in each.values())

    def add_fractures(self, cells: CellProperties) -> None:
        """The cells on a staircase conduct more, by as much as it is longer than the line."""
        grid = self._grid
        for name in self._medium.lines_of(Fracture):
            on_path, upwards = np.zeros(grid.shape[1:]), np.zeros(grid.shape[1:])
            rows, columns, parts = self._passed(name)
            conductances, sides = self._conductance(name, parts.mean(axis=1)), abs(parts[:, 1] - parts[:, 0])
            stretched = conductances * sides.sum(axis=1) / lengths_of(parts)
            on_path[rows, columns] = stretched
            np.add.at(upwards, (rows, columns), conductances * lengths_of(parts))
            is_joined = np.append(False, (parts[1:, 0] == parts[:-1, 1]).all(axis=1))
            on_path[np.roll(rows, 1)[is_joined], columns[is_joined]] = stretched[is_joined]  # where it cuts a corner
            shares = self._shares(name)[:, None, None]
            cells.along[:] += shares * on_path / np.diff(grid.y)[:, None]
            cells.across[:] += shares * on_path / np.diff(grid.x)
            cells.vertical[:] += shares * upwards / grid.areas * bool(self._medium.span)

    def streams(self) -> dict[str, Floats]:
        """The conductance from each cell to each."""
        found = {}
        for name in self._medium.lines_of(Stream):
            (rows, columns, parts), in_plan = self._passed(name), np.zeros(self._grid.shape[1:])
            np.add.at(in_plan, (rows, columns), self._conductance(name, parts.mean(axis=1)) * lengths_of(parts))
            found[name] = self._shares(name)[:, None, None] * self._grid.thicknesses * in_plan * self._active
        return found

    def _shares(self, name: str) -> Floats:
        """Of the line's conductance, for each metre of each layer's thickness."""
        medium, line, z = self._medium, self._medium.lines[name], self._grid.z
        if medium.layers:
            return np.isin(np.arange(len(z) - 1), self._grid.aquifers[aquifers_of(line, medium)]).astype(float)
        base, top = depth_range(line, medium.span) if medium.span else z
        return (abs((z[1:] + z[:-1] - base - top) / 2) < (top - base) / 2) / (top - base)

    def _conductance(self, name: str, points: Floats) -> Floats:
        setup, line = self._setup, self._medium.lines[name]
        if line.has_parameter:
            places = turned(points, self._grid.angle)
            places = np.column_stack([places, np.full(len(places), np.mean(self._grid.z))])[
                :, : self._medium.dimensions
            ]
            factor = line.fading(places[:, :2])[0] if isinstance(line, Fault) else 1.0
            return factor * np.exp(log_parameter_at(label := f"{name}.{line.key}", setup.given[label], places))
        if isinstance(line, Barrier):
            return np.zeros(len(points))
        return np.full(
            len(points), held_conductance(setup.site, line, scales_of(setup.site, setup.medium, setup.given, 1))
        )

    def _crossed(self, name: str) -> Iterator[tuple[tuple[int, int], tuple[int, int], Floats, float]]:
        """Each crossing of the way between two cells' middles: those cells, its place, and the line's slant to it."""
        middles = [(edges[1:] + edges[:-1]) / 2 for edges in (self._grid.x, self._grid.y)]
        for axis in 0, 1:
            for start, end in self._traces[name]:
                for lane in np.flatnonzero(
                    (middles[1 - axis] > start[1 - axis]) != (middles[1 - axis] > end[1 - axis])
                ):
                    side = end - start
                    point = start + side * (middles[1 - axis][lane] - start[1 - axis]) / side[1 - axis]
                    after = int(np.searchsorted(middles[axis], point[axis], side="right"))
                    first, second = ((each, int(lane)) if axis else (int(lane), each) for each in (after - 1, after))
                    if 0 < after < len(middles[axis]) and self._active[first] and self._active[second]:
                        yield first, second, point, abs(side[1 - axis]) / float(np.hypot(*side))

    def _passed(self, name: str) -> tuple[Indices, Indices, Floats]:
        """The row and the column of each of a line's short parts, and those parts."""
        x, y = self._grid.x, self._grid.y

        def cells_at(points: Floats) -> tuple[Indices, Indices]:
            return np.searchsorted(y[1:-1], points[:, 1]), np.searchsorted(x[1:-1], points[:, 0])

        def size(points: Floats) -> Floats:
            rows, columns = cells_at(points)
            return np.minimum(np.diff(y)[rows], np.diff(x)[columns]) / 4

        parts = divided(self._traces[name], size)
        return *cells_at(parts.mean(axis=1)), parts
