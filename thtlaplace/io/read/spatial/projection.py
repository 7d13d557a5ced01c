"""The plane in which wells lie that come in degrees, or in a coordinate system of their own."""

import math
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.study.coordinates import TOLERATED_STRETCH, coordinate_system, metres_in_unit, stretch, utm_zone

WGS_84 = "EPSG:4326"

_UNITS = {"ft": 0.3048, "usft": 1200 / 3937}
_WIDEST_SITE = 2.0  # degrees


def in_a_plane(points: Floats, system: Any, stated: str | None, origin: str) -> tuple[Floats, str | None]:
    """The points in metres, and the code of their system: the `stated` one, or else their own, or else UTM."""
    from pyproj import CRS, Transformer

    system = CRS.from_user_input(system)
    system = system.sub_crs_list[0] if system.is_compound else system
    if not (system.is_projected or system.is_geographic):
        return points * metres_in_unit(system), stated
    degrees = np.column_stack(Transformer.from_crs(system, WGS_84, always_xy=True).transform(*points.T))
    if not np.isfinite(degrees).all() or (abs(degrees[:, 1]) > 90).any():
        raise InputError(f"{origin}: a well lies off the globe. Check the coordinates, and which is the latitude.")
    if system.is_geographic and (abs((degrees - degrees[0] + 180) % 360 - 180) > _WIDEST_SITE).any():
        raise InputError(f"{origin}: the wells lie hundreds of kilometres apart. Check their degrees, and the signs.")
    if stated is None and system.is_projected and abs(stretch(system, points.mean(axis=0))) < TOLERATED_STRETCH:
        if (code := system.to_epsg()) is None:
            warn(f"{origin}: its system has no EPSG code, so the results will state none. Give a crs under [data].")
        return points * metres_in_unit(system), code and f"EPSG:{code}"
    crs = stated or utm_zone(*degrees[0])
    plane = coordinate_system(crs)
    places = np.column_stack(Transformer.from_crs(system, plane, always_xy=True).transform(*points.T))
    if not (np.isfinite(places).all() and abs(stretch(plane, places.mean(axis=0))) < TOLERATED_STRETCH):
        raise InputError(
            f"{origin}: {plane.name} would distort the distances at latitude {degrees[0, 1]:.3f} and longitude "
            f"{degrees[0, 0]:.3f}. Check which is which, or give another crs under [data], such as "
            f"{utm_zone(*degrees[0])}."
        )
    if stated is None:
        warn(
            f"{origin}: the wells are projected into {plane.name}. "
            f'State crs = "{crs}" under [data] to keep that, or another.'
        )
    return places * metres_in_unit(plane), crs


def length_unit(crs: str | None) -> str:
    metres = metres_in_unit(coordinate_system(crs)) if crs else 1.0
    return next((name for name, size in _UNITS.items() if math.isclose(size, metres, rel_tol=1e-8)), "m")
