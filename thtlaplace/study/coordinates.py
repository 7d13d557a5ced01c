"""The wells' coordinate system. PROJ's database is loaded only for a study that names one."""

import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.units import unit_factor

TOLERATED_STRETCH = 0.01  # of distances on the map over those on the ground
_FAR_OUTSIDE = 10.0  # degrees beyond a system's area of use, where coordinates cannot really be of that system


@cache
def coordinate_system(crs: str) -> Any:
    """The projected system of a code such as "EPSG:25832"; of one with heights, its horizontal part."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    wanted = f'crs: must be a projected system, like "EPSG:25832", not {crs!r}'
    if not re.fullmatch(r"EPSG:\d{4,5}", crs, re.IGNORECASE):
        raise InputError(f"{wanted}.")
    try:
        system = CRS.from_epsg(int(crs[5:]))
    except CRSError:
        raise InputError(f"{wanted}, which is no known code.") from None
    if not system.is_projected:
        raise InputError(f"{wanted}, which is {system.name}, a {system.type_name}.")
    return system.sub_crs_list[0] if system.is_compound else system


def metres_in_unit(system: Any) -> float:
    return float(system.axis_info[0].unit_conversion_factor)


def in_degrees(system: Any, points: Floats) -> Floats:
    """Longitudes from Greenwich and latitudes, on the system's own ellipsoid. The `points` are in its unit."""
    from pyproj import Transformer

    globe, meridian = system.geodetic_crs, system.prime_meridian
    angles = np.column_stack(Transformer.from_crs(system, globe, always_xy=True).transform(*points.T))
    origin = [meridian.longitude * meridian.unit_conversion_factor, 0]
    return np.degrees(angles * globe.axis_info[0].unit_conversion_factor + origin)


def stretch(system: Any, place: Floats) -> float:
    """How far distances on the map are off those on the ellipsoid, as a fraction, in the worst direction.

    The `place` is in the system's unit. The result is NaN if that is off the globe.
    """
    length, ways = 100.0, np.exp(1j * np.pi * np.arange(12) / 12).view(float).reshape(-1, 2)
    degrees = in_degrees(system, place + np.vstack([[0, 0], ways * length / metres_in_unit(system)]))
    if not np.isfinite(degrees).all():
        return math.nan
    ratios = length / system.get_geod().inv(*np.tile(degrees[0], (len(ways), 1)).T, *degrees[1:].T)[2] - 1
    return float(ratios[np.argmax(abs(ratios))])


@lru_cache(maxsize=16)
def _checked(crs: str, x: float, y: float) -> str | None:
    return doubt_of_distances(coordinate_system(crs), np.array([x, y]), "crs")


def check_distances(crs: str, wells: Floats) -> None:
    """Of a stated system, at the wells' places in metres."""
    if doubt := _checked(crs, *wells.mean(axis=0).tolist()):
        warn(doubt)


def doubt_of_distances(system: Any, metres: Floats, origin: str) -> str | None:
    """Refuse a system that stretches the site. Coordinates far beyond its area are likely local, and only in doubt."""
    place = metres / metres_in_unit(system)
    if abs(error := stretch(system, place)) < TOLERATED_STRETCH:
        return None
    longitude, latitude = in_degrees(system, place[None])[0]
    if math.isnan(error) or _is_far_outside(system.area_of_use, longitude, latitude):
        return f"{origin}: the wells lie far outside the area of {system.name}. Check that they are in that system."
    raise InputError(
        f"{origin}: {system.name} makes distances at the wells {abs(100 * error):.0f} % too "
        f"{'long' if error > 0 else 'short'}, which would spoil the storage. Convert the coordinates to a system that "
        f"suits the site, such as {utm_zone(longitude, latitude)}, or give the wells in degrees or as a GIS layer."
    )


def _is_far_outside(area: Any, longitude: float, latitude: float) -> bool:
    if area is None:
        return False
    half = (area.east - area.west + 360 * (area.east < area.west)) / 2
    east = abs((longitude - area.west - half + 180) % 360 - 180) - half
    return bool(max(east, area.south - latitude, latitude - area.north) > _FAR_OUTSIDE)


def utm_zone(longitude: float, latitude: float) -> str:
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"


def nearest_unit(metres: float, wells_unit: float) -> float:
    """The wells' unit, if it is nearly this one. Their "ft" may mean survey feet, which matters far out."""
    return wells_unit if math.isclose(metres, wells_unit, rel_tol=1e-5) else metres


def metres_in_map_unit(crs: str | None, units: Mapping[str, str]) -> float:
    """That of the coordinate system, or else of the wells' table."""
    shown = unit_factor(units.get("length", "m"), "m")
    return nearest_unit(metres_in_unit(coordinate_system(crs)), shown) if crs else shown


def system_in_metres(crs: str | None, units: Mapping[str, str], wells: Floats) -> Any:
    """The system that the wells' coordinates in metres are of. For one in feet, it is the same projection."""
    system = coordinate_system(crs) if crs else None
    if system is None or metres_in_unit(system) == 1:
        return system
    description = system.to_json_dict()
    description.pop("id", None)
    description["name"] = f"{system.name}, in metres"
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    # Survey feet that were taken for plain ones have moved the site by two parts in a million of its coordinates.
    shifts = wells.mean(axis=0) * (1 - metres_in_unit(system) / metres_in_map_unit(crs, units))
    for parameter in description["conversion"]["parameters"]:
        for word, shift in zip(("easting", "northing"), shifts.tolist(), strict=True):
            if word in parameter["name"].lower():
                factor = 1.0 if parameter["unit"] == "metre" else parameter["unit"]["conversion_factor"]
                parameter |= {"value": factor * parameter["value"] + shift, "unit": "metre"}
    return system.from_json_dict(description)
