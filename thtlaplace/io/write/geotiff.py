"""Maps for a GIS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.study.coordinates import coordinate_system
from thtlaplace.version import RESULT_FORMAT

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS = 33550, 33922, 34735  # TIFF tags
_MODEL_TYPE, _RASTER_TYPE, _PROJECTED_SYSTEM = 1024, 1025, 3072  # GeoTIFF keys


def write_geotiff(values: Floats, axes: Sequence[Floats], crs: str | None, converged: bool, path: Path) -> None:
    """A pixel round each node. A volume has a band for each level, from the top down."""
    import tifffile

    x, y = axes[:2]
    width, height = x[1] - x[0], y[1] - y[0]
    corner = 0, 0, 0, x[0] - width / 2, y[-1] + height / 2, 0
    tags: list[Any] = [(_PIXEL_SCALE, "d", 3, (width, height, 0), True), (_TIE_POINT, "d", 6, corner, True)]
    if crs:
        code = coordinate_system(crs).to_epsg()
        keys = [(1, 1, 0, 3), (_MODEL_TYPE, 0, 1, 1), (_RASTER_TYPE, 0, 1, 1), (_PROJECTED_SYSTEM, 0, 1, code)]
        tags.append((_GEO_KEYS, "H", 16, np.ravel(keys).tolist(), True))
    tifffile.imwrite(
        path,
        np.flip(values, tuple(range(values.ndim - 1))).astype(np.float32),
        photometric="minisblack",
        planarconfig="separate" if values.ndim == 3 else None,
        description=f"thtlaplace format {RESULT_FORMAT}, converged {int(converged)}",
        metadata=None,
        extratags=tags,
    )
