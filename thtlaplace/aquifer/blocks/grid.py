"""A grid of rows, columns and layers that is fine at the wells, and has each of them in the middle of a cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from thtlaplace.aquifer.blocks.rim import Rim, turned
from thtlaplace.aquifer.blocks.spacing import Spacing, box_round
from thtlaplace.aquifer.blocks.stack import owners, stack_levels
from thtlaplace.aquifer.meshing.scales import scales_of
from thtlaplace.aquifer.setup import Setup
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Indices


@dataclass(frozen=True)
class BlockGrid:
    """The edges of the cells, ascending. A plane aquifer is one layer that is 1 m thick.

    Its x, y and rim are in a frame that is turned anticlockwise by `angle` degrees, so that it follows any anisotropy.
    """

    x: Floats
    y: Floats
    z: Floats
    rim: Rim
    angle: float
    aquifers: Indices  # the layer of each stacked one, from the top down

    @classmethod
    def of(cls, setup: Setup, refinement: float = 1.0) -> BlockGrid:
        site, scales = setup.site, scales_of(setup.site, setup.medium, setup.given, 1.0)
        direction = setup.given.get("horizontal_direction", 0.0)
        angle = 0.0 if callable(direction) else (direction + 45) % 90 - 45
        far_field = box_round(turned(site.positions, -angle)) + np.array([[-1], [1]]) * max(
            scales.reach, 2 * site.extent
        )
        rim, spacing = Rim.of(setup.study.domain, far_field, -angle), Spacing(setup, scales, refinement, angle)
        x, y = (spacing.in_plan(axis, rim) for axis in (0, 1))
        z = spacing.in_depth(*site.span) if site.span else np.array([-1.0, 0.0])
        if stack := setup.medium.layers:
            z = stack_levels(setup, refinement)
        places = [place for place, layer in enumerate(stack) if layer.is_aquifer]
        return cls(x, y, z, rim, angle, np.flatnonzero(np.isin(owners(z), places))[::-1])

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.z) - 1, len(self.y) - 1, len(self.x) - 1

    @property
    def areas(self) -> Floats:
        return np.outer(np.diff(self.y), np.diff(self.x))

    @property
    def thicknesses(self) -> Floats:
        return np.diff(self.z)[:, None, None]

    @property
    def middles(self) -> Floats:
        """(rows, columns, x and y)"""
        return np.stack(np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (self.x, self.y))), axis=-1)

    @property
    def corners(self) -> Floats:
        """(rows × columns, 4, 2), in order round each cell and in the wells' own frame."""
        x, y = np.meshgrid(self.x, self.y)
        nodes = turned(np.stack([x, y], axis=-1), self.angle)
        return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 2)

    def cells_of(self, site: Site, well: int) -> tuple[Indices, int, int]:
        """The layers of its screens, its row and its column."""
        column, row = (
            _cell_at(edges, at)
            for edges, at in zip((self.x, self.y), turned(site.positions[well], -self.angle), strict=True)
        )
        (low, high), middles = site.screens[well], (self.z[1:] + self.z[:-1]) / 2
        layers = np.flatnonzero(
            np.any([(middles > bottom) & (middles < top) for bottom, top in site.intervals(well)], axis=0)
        )
        if site.is_stacked:
            layers = np.sort(self.aquifers[site.aquifers[well]])
        return layers if len(layers) else np.array([_cell_at(self.z, (low + high) / 2)]), row, column


def _cell_at(edges: Floats, place: float) -> int:
    return int(np.clip(np.searchsorted(edges, place) - 1, 0, len(edges) - 2))
