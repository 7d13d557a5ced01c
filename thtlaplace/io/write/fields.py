"""Maps as NetCDF for analysis, and as VTU for ParaView."""

import json
from pathlib import Path

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.grids import Map, grid_points
from thtlaplace.version import RESULT_FORMAT, VERSION
from thtlaplace.workflows.results import Tomogram


def _layers(field: Map) -> dict[str, tuple[str, Floats]]:
    """The suffix, the meaning and the values of each array that a map has."""
    return {
        "": ("natural logarithm of", field.log_value),
        "_std": ("posterior deviation of ln", field.log_std),
        "_information": ("share of the prior's variance removed from ln", field.information),
    }


def write_netcdf(result: Tomogram, path: Path) -> None:
    """The classic format needs no second HDF5 library beside the one inside DOLFINx."""
    from scipy.io import netcdf_file

    with netcdf_file(path, "w", version=2) as file:

        def add(name: str, dimensions: tuple[str, ...], values: Floats, **attributes: object) -> None:
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            variable = file.createVariable(name, "d", dimensions)
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        file.format, file.source, file.converged = RESULT_FORMAT, f"thtlaplace {VERSION}", int(result.converged)
        axes = max((field.axes for field in result.maps.values()), key=len)
        for name, axis in zip("xyz", axes, strict=False):
            add(name, (name,), axis, units="m")
        if result.facies:
            names = json.dumps(result.facies.names)  # in ASCII, as this format needs
            add("facies", ("facies",), np.arange(len(result.facies.names), dtype=float) + 1, names=names)
        for name, field in result.maps.items():
            dimensions = ("z", "y", "x")[-len(field.axes) :]
            for suffix, (meaning, values) in _layers(field).items():
                title = f"{meaning} {name} ({PROPERTIES[name].unit or 'dimensionless'})"
                mean = (
                    {} if suffix else {"mean": np.float64(field.log_mean)}
                )  # a Python float would be stored as single
                add(f"log_{name}{suffix}", dimensions, values, long_name=title, **mean)
            if result.facies and name in result.facies.values:
                title = f"probability of each facies of {name}"
                add(f"{name}_facies_probability", ("facies", *dimensions), result.facies.probability, long_name=title)
                values = np.array([each.value for each in result.facies.values[name]])
                add(f"{name}_facies_value", ("facies",), values, units=PROPERTIES[name].unit or "1")
            if field.realizations.size:
                add(f"log_{name}_realizations", ("realization", *dimensions), field.realizations)


def write_vtu(result: Tomogram, path: Path) -> None:
    """The whole volume. A property of the top or the base is repeated at every depth."""
    import meshio

    axes = max((field.axes for field in result.maps.values()), key=len)
    points = np.pad(grid_points(axes), ((0, 0), (0, 3 - len(axes))))
    number = np.arange(len(points)).reshape([len(axis) for axis in axes[::-1]])
    quads = np.stack([number[..., :-1, :-1], number[..., :-1, 1:], number[..., 1:, 1:], number[..., 1:, :-1]], axis=-1)
    cells = ("quad", quads.reshape(-1, 4))
    if len(axes) == 3:
        cells = "hexahedron", np.concatenate([quads[:-1], quads[1:]], axis=-1).reshape(-1, 8)
    values = {
        f"log_{name}{suffix}": np.broadcast_to(layer, number.shape).ravel()
        for name, field in result.maps.items()
        for suffix, (_, layer) in _layers(field).items()
    }
    for place, layer in enumerate(result.facies.probability if result.facies else (), start=1):
        values[f"facies_{place}_probability"] = layer.ravel()
    meshio.write(path, meshio.Mesh(points, [cells], values), file_format="vtu")
    with path.open("a") as file:
        file.write(f"<!-- thtlaplace format {RESULT_FORMAT}, converged {int(result.converged)} -->\n")
