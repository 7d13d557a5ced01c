"""Bringing a grid, a polygon or a mesh into the wells' frame, whose coordinates are metres."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem.mesh import Mesh
from thtlaplace.io.read.text import read_text
from thtlaplace.log import warn
from thtlaplace.study.coordinates import coordinate_system, metres_in_unit, nearest_unit
from thtlaplace.study.grids import Raster, grid_points, raster_bounds
from thtlaplace.units import unit_factor

_FAR = 10_000.0  # metres
_MOST_CELLS = 2000  # along a side of a raster that is resampled


@dataclass(frozen=True)
class Frame:
    wells: Floats  # (n, 2), in metres
    unit: str  # that their table gives them in
    crs: str | None
    grid_unit: str | None  # that the study states

    def raster(self, raster: Raster, path: Path, own: Any) -> Raster:
        """`own` is the coordinate system that it states, if any."""
        if own is None:
            metres = self._guessed_metres(path, raster_bounds(raster))
        else:
            if self.crs and not self._shares(own, raster):
                return self._resampled(raster, own, path)
            metres = self._stated_metres(path, own)
        return Raster(raster.values, tuple(metres * raster.corner), metres * raster.cell_size)

    def rings(self, rings: list[Floats], path: str, own: Any) -> list[Floats]:
        placed = self._placed(rings, path, own)
        corners, middle = np.vstack(placed), self.wells.mean(axis=0)
        gap = np.linalg.norm(middle - middle.clip(corners.min(axis=0), corners.max(axis=0)))
        if gap > max(_FAR, 10 * np.ptp(self.wells, axis=0).max()):
            warn(f"{path}: lies {gap / 1000:,.0f} km from the wells. Check its coordinate system.")
        return placed

    def _placed(self, rings: list[Floats], path: str, own: Any) -> list[Floats]:
        if own is None:
            corners = np.vstack(rings)
            metres = self._guessed_metres(path, np.array([corners.min(axis=0), corners.max(axis=0)]))
        elif self.crs and (own.is_projected or own.is_geographic):
            found = [self._into(own, ring, "INVERSE") for ring in rings]
            if not np.isfinite(np.vstack(found)).all():
                raise InputError(
                    f"{path}: lies where {self.crs} does not reach. Check its system, and the study's crs."
                )
            return found
        else:
            metres = self._stated_metres(path, own)
        return [metres * ring for ring in rings]

    def mesh(self, mesh: Mesh, path: Path) -> Mesh:
        plan = mesh.nodes[:, :2]
        return replace(mesh, nodes=mesh.nodes * self._guessed_metres(path, np.array([plan.min(0), plan.max(0)])))

    def _stated_metres(self, path: Path | str, own: Any) -> float:
        if own.is_geographic:
            raise InputError(f"{path}: is in degrees. Give the wells' crs under [data], so that it can be projected.")
        return self._like_the_wells(metres_in_unit(own))

    def _guessed_metres(self, path: Path | str, box: Floats) -> float:
        """In a unit of a file that does not say what its unit is."""
        if self.grid_unit:
            return self._like_the_wells(unit_factor(self.grid_unit, "m"))
        theirs = unit_factor(self.unit, "m")
        if theirs == 1:
            return 1.0
        misses = {factor: self._distance_from_the_middle(factor * box) for factor in (theirs, 1.0)}
        best = min(misses, key=lambda factor: misses[factor])
        covering = sum(miss <= 1 for miss in misses.values())
        reason = "only then does it cover the wells" if covering == 1 else "that puts the wells nearest to its middle"
        warn(
            f"{path}: does not say what its coordinates are in. They are taken to be in "
            f"{'metres' if best == 1 else self.unit + ', like the wells'}, as {reason}. "
            "Set grid_unit under [data] to state it."
        )
        return best

    def _distance_from_the_middle(self, box: Floats) -> float:
        """Of the farthest well, where 1 is the box's edge."""
        return float((abs(self.wells - box.mean(axis=0)) / np.ptp(box, axis=0) * 2).max())

    def _like_the_wells(self, metres: float) -> float:
        return nearest_unit(metres, unit_factor(self.unit, "m"))

    def _shares(self, own: Any, raster: Raster) -> bool:
        """Whether its system is the wells', but for the unit. A .prj often spells the same one differently."""
        if not own.is_projected:
            return not own.is_geographic  # a local system states only its unit
        scale = self._like_the_wells(metres_in_unit(own))
        return bool(abs(self._into(own, self.wells) * scale - self.wells).max() < 0.1 * scale * raster.cell_size.min())

    def _into(self, own: Any, points: Floats, direction: str = "FORWARD") -> Floats:
        from pyproj import Transformer

        system = coordinate_system(self.crs or "")
        transform = Transformer.from_crs(system, own, always_xy=True).transform
        scale = self._like_the_wells(metres_in_unit(system))
        if direction == "FORWARD":
            return np.column_stack(transform(points[:, 0] / scale, points[:, 1] / scale))
        return scale * np.column_stack(transform(points[:, 0], points[:, 1], direction=direction))

    def _resampled(self, raster: Raster, own: Any, path: Path) -> Raster:
        """On cells half the size of its own, each with the value at its middle."""
        corners = np.stack(np.meshgrid(*raster_bounds(raster).T), axis=-1).reshape(-1, 2)
        corners = self._into(own, corners, "INVERSE")
        if not np.isfinite(corners).all():
            raise InputError(f"{path}: lies where {self.crs} does not reach. Check its system, and the study's crs.")
        counts = np.minimum(2 * np.array(raster.values.shape[::-1]), _MOST_CELLS)
        low, size = corners.min(axis=0), np.ptp(corners, axis=0) / counts
        middles = grid_points([low[axis] + size[axis] * (np.arange(counts[axis]) + 0.5) for axis in (0, 1)])
        warn(f"{path}: is in {own.name}, so it is resampled into {self.crs}.")
        return Raster(raster(*self._into(own, middles).T).reshape(counts[::-1]), tuple(low), size)


def read_projection(path: Path) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(read_text(path).strip())
    except CRSError:
        raise InputError(f"{path}: is not a coordinate system in well-known text. Correct it, or remove it.") from None
