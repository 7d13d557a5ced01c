"""The wells' coordinate system. PROJ's database is loaded only for a study that names one."""

import math
import re
from functools import cache
from typing import Any

from thtlaplace.errors import InputError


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
