"""Maps for a GIS. Their coordinates are in the unit of the study's `crs`, or else in that of its wells."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.study.coordinates import coordinate_system, metres_in_map_unit
from thtlaplace.study.grids import Map
from thtlaplace.version import RESULT_FORMAT
from thtlaplace.workflows.results import Simulation

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GEO_NUMBERS, _GDAL_METADATA = 33550, 33922, 34735, 34736, 42112  # TIFF tags
_GDAL_NO_DATA = 42113
_MODEL_TYPE, _RASTER_TYPE, _PROJECTED_SYSTEM, _LINEAR_UNIT, _UNIT_SIZE = 1024, 1025, 3072, 3076, 3077  # GeoTIFF keys
_USER_DEFINED = 32767
_UNIT_CODES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}  # EPSG's, with their metres


def write_geotiff(result: Simulation, grid: Map, values: Floats, title: str, unit: str, path: Path) -> None:
    """A pixel round each node of the grid. A volume has a band for each level, from the top down."""
    titles = [title] if grid.z is None else [f"{title} at z = {z:.6g} m" for z in grid.z[::-1]]
    write_bands(result, grid.axes, values.reshape(-1, *values.shape[-2:])[::-1], titles, unit, path)


def write_bands(
    result: Simulation, axes: Sequence[Floats], bands: Floats, titles: list[str], unit: str, path: Path
) -> None:
    """`bands` are [band, y, x], and NaN where they have no value."""
    import tifffile

    metres = metres_in_map_unit(result.study.crs, result.study.units)
    x, y = axes[0] / metres, axes[1] / metres
    width, height = x[1] - x[0], y[1] - y[0]
    corner = 0, 0, 0, x[0] - width / 2, y[-1] + height / 2, 0
    tifffile.imwrite(
        path,
        (bands[:, ::-1] if len(bands) > 1 else bands[0, ::-1]).astype(np.float32),
        photometric="minisblack",
        planarconfig="separate" if len(bands) > 1 else None,
        description=f"thtlaplace format {RESULT_FORMAT}, converged {int(result.converged)}",
        metadata=None,
        extratags=[
            (_PIXEL_SCALE, "d", 3, (width, height, 0), True),
            (_TIE_POINT, "d", 6, corner, True),
            *_system_tags(result.study.crs, metres),
            (_GDAL_METADATA, "s", 0, _band_metadata(titles, unit), True),
            *[(_GDAL_NO_DATA, "s", 0, "nan", True)] * bool(np.isnan(bands).any()),
        ],
    )


def _system_tags(crs: str | None, metres: float) -> list[Any]:
    """With no `crs` the system is a local one, which states only its unit."""
    code = next((code for code, size in _UNIT_CODES.items() if math.isclose(size, metres, rel_tol=1e-8)), _USER_DEFINED)
    keys = [(_MODEL_TYPE, 0, 1, 1 if crs else _USER_DEFINED), (_RASTER_TYPE, 0, 1, 1)]
    keys.append((_PROJECTED_SYSTEM, 0, 1, coordinate_system(crs).to_epsg()) if crs else (_LINEAR_UNIT, 0, 1, code))
    numbers = [] if crs or code != _USER_DEFINED else [(_GEO_NUMBERS, "d", 1, (metres,), True)]
    keys += [(_UNIT_SIZE, _GEO_NUMBERS, 1, 0)] * len(numbers)
    directory = np.ravel([(1, 1, 0, len(keys)), *keys]).tolist()
    return [(_GEO_KEYS, "H", len(directory), directory, True), *numbers]


def _band_metadata(titles: list[str], unit: str) -> str:
    items = (
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{escape(text)}</Item>'
        for band, title in enumerate(titles)
        for role, text in (("description", title), ("unittype", unit or "1"))
    )
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode("ascii", "xmlcharrefreplace").decode()
