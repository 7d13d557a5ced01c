"""Thin features that a mesh cannot follow. Averaged into its cells they would silently vanish, so the run stops."""

import numpy as np

from thtlaplace.aquifer.lines.streaks import LEAST_LENGTH, Streak, can_follow, conduction_rasters, streaks
from thtlaplace.aquifer.medium import Medium, log_parameter_at
from thtlaplace.aquifer.meshing.following import cell_sizes, thin_zones
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.study.aquifer import Values
from thtlaplace.study.geology.surfaces import elevations, mesh_levels

_ZONE_CONTRAST = 10.0
AS_A_LINE = "Describe it as a line under [barriers] or [fractures]"


def refuse_lost_features(site: Site, medium: Medium, values: Values, mesh: SiteMesh) -> None:
    for label, raster in conduction_rasters(values).items():
        for streak in streaks(raster, site):
            is_followed = streak.is_sharp and mesh.plan is not None and can_follow(raster, medium)
            if (place := _lost_place(streak, site, mesh, is_followed)) is not None:
                raise InputError(
                    f"{label}: its raster has a feature {streak.breadth:.2g} m wide at ({place[0]:.10g}, "
                    f"{place[1]:.10g}), which the mesh would lose. {AS_A_LINE}, or as a zone."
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


def _lost_place(streak: Streak, site: Site, mesh: SiteMesh, is_followed: bool) -> Floats | None:
    """A streak much shorter than the well field is only part of the ground's texture, for which the mean stands."""
    if np.hypot(*np.ptp(streak.places, axis=0)) < site.extent / 2 or (is_followed and not streak.hangs_by_corners):
        return None
    is_lost = cell_sizes(mesh.plan or mesh.mesh)(streak.places - mesh.origin[:2]) > 1.5 * streak.breadth
    is_long = is_lost.sum() >= LEAST_LENGTH * streak.pixels_across**2
    return streak.places[np.argmax(is_lost)] if is_long or streak.hangs_by_corners else None
