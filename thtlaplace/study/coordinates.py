"""The wells' coordinate system. PROJ's database is loaded only for a study that names one."""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.units import unit_factor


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
