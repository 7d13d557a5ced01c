"""GeoTIFF rasters."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from thtlaplace.errors import InputError
from thtlaplace.extras import optional
from thtlaplace.io.read.spatial.frames import Frame, near
from thtlaplace.log import warn
from thtlaplace.study.grids import Raster

GEOTIFF_SUFFIXES = ".tif", ".tiff"

_MOST_CELLS, _WINDOW = 50_000_000, 4000  # of a file with more, only so many a side are read, round the wells


@dataclass(frozen=True)
class GridFile:
    raster: Raster  # in its own coordinates
    system: Any = None  # that it states
    unit: str | None = None  # of its values, if it states one
    companions: tuple[Path, ...] = ()  # the other files that it needs


def read_geotiff(path: Path, frame: Frame, is_positive: bool = True) -> GridFile:
    """The values are those of the one band.

    A cell with no data takes the value of the nearest that has one, as any place beyond the raster does.
    """
    from pyproj import CRS

    rasterio = optional("rasterio", f"{path}: reading it")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            _check_layout(path, file)
            system = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
            window = _window(path, file, frame, system)
            values = file.read(1, masked=True, window=window).astype(float) * file.scales[0] + file.offsets[0]
            values, place = values.filled(np.nan), file.window_transform(window)
            unit, companions = file.units[0], tuple(map(Path, file.files[1:]))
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
    raster = Raster(ascending, tuple(corners.min(axis=0)), (abs(place.a), abs(place.e)))
    return GridFile(raster, system.sub_crs_list[0] if system and system.is_compound else system, unit, companions)


def _window(path: Path, file: Any, frame: Frame, system: Any) -> tuple[tuple[int, int], ...]:
    """The rows and the columns to read."""
    if file.width * file.height <= _MOST_CELLS:
        return (0, file.height), (0, file.width)
    middle = near(np.reshape(file.bounds, (2, 2)).mean(axis=0), frame.middle_in(system), system)
    places = file.index(*middle) if np.isfinite(middle).all() else (-1, -1)
    if not all(0 <= place < count for place, count in zip(places, file.shape, strict=True)):
        raise InputError(f"{path}: the wells do not lie on it. Check its coordinate system, and the study's crs.")
    warn(f"{path}: is so large that only {_WINDOW:,} cells a side are read, round the wells.")
    return tuple(
        (max(place - _WINDOW // 2, 0), min(place + _WINDOW // 2, count))
        for place, count in zip(places, file.shape, strict=True)
    )


def _check_layout(path: Path, file: Any) -> None:
    if file.count != 1:
        raise InputError(f"{path}: has {file.count} bands. Save the one with the values as a file of its own.")
    if file.transform.is_identity:
        raise InputError(f"{path}: does not say where it lies. Export it from your GIS as a GeoTIFF.")
    if file.transform.b or file.transform.d:
        raise InputError(f"{path}: is rotated. Warp it so that north is up, for instance with gdalwarp.")
