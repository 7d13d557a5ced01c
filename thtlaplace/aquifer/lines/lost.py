"""Thin features that a mesh cannot follow. Averaged into its cells they would silently vanish, so the run stops."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from thtlaplace.aquifer.medium import Medium, log_parameter_at
from thtlaplace.aquifer.meshing.following import cell_sizes, thin_zones
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.aquifer import Values
from thtlaplace.study.geology.surfaces import elevations, mesh_levels
from thtlaplace.study.grids import Raster

_CONDUCTIONS = "transmissivity", "conductivity"
_ZONE_CONTRAST, _RASTER_CONTRAST = 10.0, 50.0
_LEAST_LENGTH, _LEAST_EFFECT = 8, 0.2  # in its widths; and its width times its contrast, over the well field's width
AS_A_LINE = "Describe it as a line under [barriers] or [fractures]"


def refuse_lost_features(site: Site, medium: Medium, values: Values, mesh: SiteMesh) -> None:
    for label, value in values.items():
        if isinstance(value, Raster) and name_of(label) in _CONDUCTIONS:
            size = cell_sizes(mesh.plan or mesh.mesh)
            for place, width in _lost_in(value, site, lambda points: size(points - mesh.origin[:2])):  # noqa: B023
                raise InputError(
                    f"{label}: its raster has a feature under {width:.3g} m wide at ({place[0]:.10g}, {place[1]:.10g}),"
                    f" which the mesh would lose. {AS_A_LINE}, or as a zone."
                )
    contrasting = contrasting_zones(site, medium, values)
    if mesh.plan is None and contrasting:
        for name in thin_zones(medium, mesh.mesh, mesh.origin[:2]).keys() & contrasting:
            raise InputError(f"zones: '{name}' is narrower than the mesh's tetrahedra. Make it a region of the mesh.")
    for name in contrasting if mesh.levels is not None else ():
        if thickness := _lost_thickness(site, medium, name, mesh.levels):
            raise InputError(
                f"zones: '{name}' is only {thickness:.3g} m thick, and the mesh's levels cannot follow it, so it would "
                "be lost. Give it level surfaces, or refine the mesh. A thin aquitard can also be one of [[layers]], "
                "and a steep sheet a line under [barriers] or [fractures]."
            )


def contrasting_zones(site: Site, medium: Medium, values: Values) -> list[str]:
    """Those that conduct far better or worse than the ground round them."""

    def mean(label: str) -> float:
        return float(log_parameter_at(label, values[label], site.middles).mean())

    return [
        name
        for name in medium.zones
        for key in medium.conductions
        if key in values
        and f"{name}.{key}" in values
        and abs(mean(f"{name}.{key}") - mean(key)) > np.log(_ZONE_CONTRAST)
    ]


def _lost_thickness(site: Site, medium: Medium, name: str, levels: Floats | None) -> float | None:
    """Of a layer at the wells, if the cells that its surfaces pass through are thicker."""
    zone = medium.zones[name]
    if zone.z_top is None or zone.z_bottom is None or levels is None:
        return None
    tops, bases = (
        np.broadcast_to(elevations(each, site.positions), len(site.wells)) for each in (zone.z_top, zone.z_bottom)
    )
    surfaces = np.array([*mesh_levels(zone.z_top), *mesh_levels(zone.z_bottom)]).clip(levels[0], levels[-1])
    if len(surfaces) == 2 and np.isclose(surfaces[:, None], levels).any(axis=1).all():
        return None
    is_there = (tops > bases) & (tops > levels[0]) & (bases < levels[-1])
    if not is_there.any():
        return None
    heights = np.diff(levels)[(np.searchsorted(levels, (tops + bases) / 2) - 1).clip(0, len(levels) - 2)]
    thickness = float(np.median((tops - bases)[is_there]))
    return thickness if thickness < np.median(heights[is_there]) else None


def _lost_in(raster: Raster, site: Site, size: Callable[[Floats], Floats]) -> Iterator[tuple[Floats, float]]:
    """A place on each long ridge or trough near the wells that the cells do not resolve, and a bound on its width."""
    near = site.box + np.array([[-1], [1]]) * site.extent
    low, high = np.clip((near - raster.corner) / raster.cell_size, 0, raster.values.shape[::-1]).astype(int)
    logs, pixel = np.log(raster.values[low[1] : high[1] + 1, low[0] : high[0] + 1]), raster.cell_size.max()
    if not logs.size or np.ptp(logs) < np.log(_RASTER_CONTRAST):
        return
    for window in 2 ** np.arange(1, max(2, np.log2(min(logs.shape) / 4))).astype(int) + 1:
        width = (window - 1) * pixel / 2
        least = np.log(max(_RASTER_CONTRAST, _LEAST_EFFECT * site.extent / width))
        for depths in ndimage.black_tophat(logs, window), ndimage.white_tophat(logs, window):
            features = ndimage.label(depths > least, np.ones((3, 3)))[0]
            for number, box in enumerate(ndimage.find_objects(features), start=1):
                if max(side.stop - side.start for side in box) >= _LEAST_LENGTH * (window - 1) / 2:
                    own = features[box] == number
                    pixels = np.argwhere(own)[:, ::-1] + low + [box[1].start, box[0].start]
                    places = raster.corner + (pixels + 0.5) * raster.cell_size
                    breadth = pixel * own.sum() / max(own.shape)
                    is_lost = size(places) > 1.5 * breadth
                    if is_lost.sum() >= own.sum() / max(own.shape) * _LEAST_LENGTH or _hangs_by_corners(own):
                        yield places[np.argmax(is_lost)], 2 * width


def _hangs_by_corners(feature: Mask) -> bool:
    """Water passes through a node at which two of its cells only touch."""
    return bool(ndimage.label(feature)[1] >= _LEAST_LENGTH and feature.sum() < 2 * max(feature.shape))
