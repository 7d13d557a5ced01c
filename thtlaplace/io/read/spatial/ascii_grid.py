"""ESRI ASCII rasters."""

import math
from pathlib import Path

import numpy as np

from thtlaplace.errors import InputError
from thtlaplace.io.read.text import read_text
from thtlaplace.study.grids import Raster

_AS_PYTHON = str.maketrans(",dD", ".ee")  # a GIS in much of Europe writes 1,5 and Fortran writes 1.5D0
_KEYS = {
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
}


def read_raster(path: Path, is_positive: bool = True) -> Raster:
    """A raster of a positive property, or else of elevations, with a value in every cell."""
    header: dict[str, float] = {}
    values: list[float] = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        words = line.split()
        try:
            if len(words) == 2 and words[0].lower() in _KEYS and not values:
                header[words[0].lower()] = _number(words[1])
            else:
                values.extend(_cell(word, header.get("nodata_value"), is_positive) for word in words)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    try:
        return _assemble(header, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def raster_text(raster: Raster) -> str:
    rows, columns = raster.values.shape
    (west, south), size = raster.corner, raster.cell_size[0]
    header = [
        f"ncols {columns}",
        f"nrows {rows}",
        f"xllcorner {west}",
        f"yllcorner {south}",
        f"cellsize {size}",
    ]
    return "\n".join([*header, *(" ".join(f"{value:.6g}" for value in row) for row in raster.values[::-1]), ""])


def _number(word: str) -> float:
    try:
        return float(word.translate(_AS_PYTHON))
    except ValueError:
        raise InputError(f"'{word}' is not a number. The file must be an ESRI ASCII raster.") from None


def _cell(word: str, no_data: float | None, is_positive: bool) -> float:
    value = _number(word)
    if value == no_data or math.isnan(value):
        raise InputError("a cell has no data. Fill such cells, for instance from their nearest neighbours.")
    if is_positive and not 0 < value < math.inf:
        raise InputError(f"a cell holds {word}. Values must be positive and in SI, not logarithms.")
    return value


def _assemble(header: dict[str, float], values: list[float]) -> Raster:
    def entry(*keys: str) -> float:
        for key in keys:
            if math.isfinite(header.get(key, math.nan)):
                return header[key]
        raise InputError(f"the header lacks {' or '.join(keys)}. The file must be an ESRI ASCII raster.")

    columns, rows = int(entry("ncols")), int(entry("nrows"))
    if len(values) != rows * columns or rows < 1:
        raise InputError(f"it holds {len(values)} values, but its header promises {rows} rows of {columns}.")
    size = entry("cellsize", "dx"), entry("cellsize", "dy")
    west, south = (
        entry(f"{axis}llcorner", f"{axis}llcenter") - (0 if f"{axis}llcorner" in header else step / 2)
        for axis, step in zip("xy", size, strict=True)
    )
    return Raster(np.reshape(values, (rows, columns))[::-1], (west, south), size)
