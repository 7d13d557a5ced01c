"""Bringing a grid, a polygon or a mesh into the wells' frame, whose coordinates are metres."""

import re
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.extras import optional
from thtlaplace.fem.mesh import Mesh
from thtlaplace.io.read.spatial.ascii_grid import raster_text
from thtlaplace.io.read.spatial.resampling import resampled
from thtlaplace.io.read.text import read_text
from thtlaplace.log import warn
from thtlaplace.study.coordinates import coordinate_system, doubt_of_distances, metres_in_unit, nearest_unit
from thtlaplace.study.grids import Raster, raster_bounds
from thtlaplace.units import is_unit, unit_factor

_FAR = 10_000.0  # metres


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

    def value_factor(self, path: Path, unit: str | None, own: Any, si_unit: str, is_surface: bool) -> float:
        """That takes a grid's values to SI. The file may state their `unit`, and its `own` coordinate system."""
        if own is not None and own.is_compound and is_surface and not unit:
            return metres_in_unit(own.sub_crs_list[-1])
        if unit and is_unit(unit, si_unit):
            return unit_factor(unit, si_unit)
        usual = self.unit if is_surface else si_unit
        if unit and si_unit:
            warn(f"{path}: its unit '{unit}' does not convert to {si_unit}, so its values are taken to be in {usual}.")
        elif is_surface and own is not None and not self._has_our_unit(own):
            raise InputError(
                f"{path}: does not say whether its elevations are in {usual}, as the wells are, or in metres or feet "
                "like its own system. Save it as a GeoTIFF whose band has a unit, or in the wells' system."
            )
        return unit_factor(usual, si_unit)

    def _has_our_unit(self, own: Any) -> bool:
        """One in degrees is taken to have its elevations in metres."""
        return self._like_the_wells(1.0 if own.is_geographic else metres_in_unit(own)) == unit_factor(self.unit, "m")

    def middle_in(self, own: Any) -> Floats:
        """That of the wells, in the coordinates of a file that may state its `own` system."""
        middle = self.wells.mean(axis=0)
        if own is not None and self.crs and (own.is_projected or own.is_geographic):
            return self._into(own, middle[None])[0]
        return middle / (unit_factor(self.grid_unit or self.unit, "m") if own is None else metres_in_unit(own))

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
        if own.is_projected and not self.crs and (doubt := doubt_of_distances(own, self.wells.mean(0), str(path))):
            warn(doubt)  # the wells are taken to be in the file's system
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
        def into_its(points: Floats) -> Floats:
            return near(raster_bounds(raster).mean(axis=0), self._into(own, points), own)

        found = resampled(raster, self.wells, into_its, partial(self._into, own, direction="INVERSE"))
        if found is None:
            raise InputError(f"{path}: its system does not reach the wells. Check that, and the study's crs.")
        places, (low, high) = into_its(self.wells), raster_bounds(raster)
        if not ((places >= low) & (places <= high)).all(axis=1).any():
            warn(f"{path}: no well lies on it, so its nearest cells serve. Check its system, and the study's crs.")
        east, north = np.ptp(raster_bounds(found), axis=0) / 1000
        warn(f"{path}: is in {own.name}, so it is resampled into {self.crs}, over {east:.3g} × {north:.3g} km.")
        return found


def near(middle: Floats, points: Floats, system: Any) -> Floats:
    """Longitudes, moved by whole turns to lie nearest to the `middle` of a grid, which may run from 0° to 360°."""
    if system is None or not system.is_geographic:
        return points
    turn = 2 * np.pi / system.axis_info[0].unit_conversion_factor
    with np.errstate(invalid="ignore"):
        return points - [turn, 0] * np.round((points - middle) / turn)


def read_projection(path: Path) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = read_text(path).strip()
    try:
        return CRS.from_user_input(_from_arcinfo(path, text) if re.match(r"(?i)projection\s", text) else text)
    except CRSError:
        raise InputError(f"{path}: is not a known coordinate system. Correct it, or remove it.") from None


def _from_arcinfo(path: Path, text: str) -> str:
    """GDAL knows that old form, but reads it only beside a grid."""
    rasterio = optional("rasterio", f"{path}: reading ArcInfo's form of it")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.prj").write_text(text + "\n", encoding="utf-8")
        Path(folder, "grid.asc").write_text(raster_text(Raster(np.ones((2, 2)), (1, 1), 1)), encoding="utf-8")
        with rasterio.open(Path(folder, "grid.asc")) as grid:
            return grid.crs.to_wkt() if grid.crs else ""
