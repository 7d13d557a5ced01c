"""GeoTIFF rasters."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from thtlaplace.errors import InputError
from thtlaplace.extras import optional
from thtlaplace.log import warn
from thtlaplace.study.grids import Raster

GEOTIFF_SUFFIXES = ".tif", ".tiff"

_MOST_CELLS = 50_000_000


def read_geotiff(path: Path, is_positive: bool = True) -> tuple[Raster, Any, list[Path]]:
    """The raster in its own coordinates, any system that it states, and the other files that it needs.

    A cell with no data takes the value of the nearest that has one, as any place beyond the raster does.
    """
    from pyproj import CRS

    rasterio = optional("rasterio", f"{path}: reading it")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            _check_layout(path, file)
            values = (file.read(1, masked=True).astype(float) * file.scales[0] + file.offsets[0]).filled(np.nan)
            place, system = file.transform, CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
            companions = [Path(name) for name in file.files[1:]]
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: cannot be read as a GeoTIFF ({error.__cause__ or error}).") from None
    if (missing := np.isnan(values)).all():
        raise InputError(f"{path}: no cell has data.")
    if (wrong := ~missing & ~(np.isfinite(values) & ((values > 0) | (not is_positive)))).any():
        raise InputError(
            f"{path}: a cell holds {values[wrong][0]:g}. Values must be "
            f"{'positive and in SI, not logarithms' if is_positive else 'finite'}. "
            "If that marks a missing cell, set it as the file's no-data value."
        )
    if missing.any():
        warn(
            f"{path}: {missing.sum():,} of its {missing.size:,} cells have no data, and take the value of the "
            "nearest that has."
        )
        nearest = ndimage.distance_transform_edt(missing, (abs(place.e), abs(place.a)), False, True)
        values = values[tuple(nearest)]
    corners = np.array([place.c, place.f]) + np.outer([0, 1], np.multiply([place.a, place.e], values.shape[::-1]))
    ascending = values[:: 1 if place.e > 0 else -1, :: 1 if place.a > 0 else -1]
    return Raster(ascending, tuple(corners.min(axis=0)), (abs(place.a), abs(place.e))), system, companions


def _check_layout(path: Path, file: Any) -> None:
    if file.count != 1:
        raise InputError(f"{path}: has {file.count} bands. Save the one with the values as a file of its own.")
    if file.transform.is_identity:
        raise InputError(f"{path}: does not say where it lies. Export it from your GIS as a GeoTIFF.")
    if file.transform.b or file.transform.d:
        raise InputError(f"{path}: is rotated. Warp it so that north is up, for instance with gdalwarp.")
    if file.width * file.height > _MOST_CELLS:
        raise InputError(f"{path}: has over {_MOST_CELLS:,} cells. Clip it to the site.")
