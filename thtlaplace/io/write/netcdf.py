"""fields.nc and drawdown.nc: maps as NetCDF, by the CF conventions. Their coordinates are always metres."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.physics.catalogue import in_files
from thtlaplace.study.coordinates import system_in_metres
from thtlaplace.study.grids import Map
from thtlaplace.study.study import Study, unit_of
from thtlaplace.version import RESULT_FORMAT, VERSION
from thtlaplace.workflows.results import Plan, Simulation, Tomogram

FIELDS, DRAWDOWN = "fields.nc", "drawdown.nc"

Variable = tuple[tuple[str, ...], Floats, dict[str, Any]]  # its dimensions, its values and its attributes

_CLASSIC_BYTES = 2**31 - 4  # of one variable
_AXES = {
    "x": {"axis": "X", "standard_name": "projection_x_coordinate", "long_name": "x"},
    "y": {"axis": "Y", "standard_name": "projection_y_coordinate", "long_name": "y"},
    "z": {"axis": "Z", "positive": "up", "long_name": "elevation"},
}


def layers_of(field: Map) -> dict[str, tuple[str, Floats]]:
    """The suffix, the meaning and the values of each array that a map has."""
    layers = {
        "": ("natural logarithm of", field.log_value),
        "_std": ("posterior deviation of ln", field.log_std),
        "_information": ("share of the prior's variance removed from ln", field.information),
    }
    return {suffix: layer for suffix, layer in layers.items() if layer[1].size}


def as_dataset(result: Tomogram | Plan) -> Any:
    import xarray

    return xarray.Dataset(_variables(result), attrs=_attributes(result))


def write_netcdf(result: Tomogram, path: Path) -> None:
    write_variables(_variables(result), _attributes(result), path)


def write_drawdown(result: Simulation, path: Path) -> None:
    """The tests and the layers of a stack are numbered, and their `names` are attributes."""
    maps = result.drawdown_maps
    assert maps is not None
    found: dict[str, Variable] = {name: ((name,), getattr(maps, name), {"units": "m"} | _AXES[name]) for name in "xy"}
    found["test"] = ("test",), np.arange(1.0, len(maps.tests) + 1), {"names": json.dumps(maps.tests)}
    found["time"] = ("time",), maps.times, {"units": "s", "long_name": "time since the start of the test"}
    level = "layer" if isinstance(maps.levels[0], str) else "z"
    if level == "z":
        found["z"] = ("z",), np.array(maps.levels), {"units": "m"} | _AXES["z"]
    elif maps.levels != [""]:
        found["layer"] = ("layer",), np.arange(1.0, len(maps.levels) + 1), {"names": json.dumps(maps.levels)}
    dimensions = tuple(name for name in ("test", "time", level, "y", "x") if name in found)
    fields = {"drawdown": ("drawdown", maps.drawdown)}
    if maps.std is not None:
        fields["drawdown_std"] = "its standard deviation", maps.std
        fields["drawdown_low"] = "low end of its 95 % band", maps.drawdown - 1.96 * maps.std
        fields["drawdown_high"] = "high end of its 95 % band", maps.drawdown + 1.96 * maps.std
    for name, (title, values) in fields.items():
        found[name] = dimensions, values if level in found else values[:, :, 0], {"long_name": title, "units": "m"}
    write_variables(_placed(found, result.study), _attributes(result) | {"title": "Drawdown over the site"}, path)


def write_variables(variables: dict[str, Variable], attributes_of_all: dict[str, Any], path: Path) -> None:
    """In the classic format, which more programs read, unless a variable is too large for it."""
    from scipy.io import netcdf_file

    if max(values.nbytes for _, values, _ in variables.values()) > _CLASSIC_BYTES:
        import xarray

        xarray.Dataset(variables, attrs=attributes_of_all).to_netcdf(
            path, engine="h5netcdf", encoding={name: {"_FillValue": None} for name in variables}
        )
        return
    with netcdf_file(path, "w", version=2) as file:
        _set_attributes(file, attributes_of_all)
        for name, (dimensions, values, attributes) in variables.items():
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            variable = file.createVariable(_stored(name), "d", dimensions)
            variable[...] = values
            _set_attributes(variable, attributes)


def read_realization(folder: Path, maps: Iterable[str], number: int) -> tuple[int, dict[str, Floats]]:
    """How many realizations the folder has, and by how much the logarithm of each map differs in this one."""
    import xarray

    if not (folder / FIELDS).exists():
        return 0, {}
    try:
        with xarray.open_dataset(folder / FIELDS) as fields:
            count = fields.sizes.get("realization", 0)
            keys = {name: _stored(f"log_{in_files(name)}") for name in maps if 0 <= number < count}
            return count, {
                name: (fields[f"{key}_realizations"][number] - fields[key]).values
                for name, key in keys.items()
                if f"{key}_realizations" in fields
            }
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{folder / FIELDS}: is damaged ({str(error).splitlines()[0]}).") from None


def _stored(name: str) -> str:
    """NetCDF's names are UTF-8, but SciPy takes them for Latin-1."""
    return name.encode().decode("latin1")


def _set_attributes(owner: Any, attributes: dict[str, Any]) -> None:
    """SciPy would store a Python float in single precision, and refuses text beyond ASCII."""
    for key, value in attributes.items():
        is_number = isinstance(value, float | tuple | list)
        setattr(owner, key, value.encode() if isinstance(value, str) else np.float64(value) if is_number else value)


def _attributes(result: Simulation) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": "Maps of an aquifer, from hydraulic tomography",
        "format": RESULT_FORMAT,
        "source": f"thtlaplace {VERSION}",
        "converged": int(result.converged),
    }


def _variables(result: Tomogram | Plan) -> dict[str, Variable]:
    axes = max((field.axes for field in result.maps.values()), key=len)
    found: dict[str, Variable] = {
        name: ((name,), axis, {"units": "m"} | _AXES[name]) for name, axis in zip("xyz", axes, strict=False)
    }
    found |= {in_files(name): variable for name, variable in _of_maps(result)}
    return _placed(found, result.study)


def _placed(found: dict[str, Variable], study: Study) -> dict[str, Variable]:
    """With the coordinate system, if the study has one."""
    if system := system_in_metres(study.crs, study.units, np.array([(w.x, w.y) for w in study.survey.wells])):
        for dimensions, _, attributes in found.values():
            attributes |= {"grid_mapping": "crs"} if len(dimensions) > 1 else {}
        found["crs"] = (), np.zeros(()), system.to_cf()
    return found


def _of_maps(result: Tomogram | Plan) -> Iterator[tuple[str, Variable]]:
    facies = result.facies if isinstance(result, Tomogram) else None
    if facies:
        attributes = {"long_name": "facies, from the least conductive on", "names": json.dumps(facies.names)}
        yield "facies", (("facies",), np.arange(len(facies.names), dtype=float) + 1, attributes)
    for name, field in result.maps.items():
        dimensions, unit = ("z", "y", "x")[-len(field.axes) :], unit_of(name, result.study)
        quantity = f"{name} ({unit or 'dimensionless'})"
        for suffix, (meaning, values) in layers_of(field).items():
            mean = {} if suffix else {"mean": field.log_mean}
            yield f"log_{name}{suffix}", (dimensions, values, _pure(f"{meaning} {quantity}") | mean)
        if facies and name in facies.values:
            title = _pure(f"probability of each facies of {name}")
            yield f"{name}_facies_probability", (("facies", *dimensions), facies.probability, title)
            values = np.array([each.value for each in facies.values[name]])
            yield (
                f"{name}_facies_value",
                (("facies",), values, {"long_name": f"{name} of each facies", "units": unit or "1"}),
            )
        if field.realizations.size:
            title = _pure(f"realizations of the natural logarithm of {quantity}")
            yield f"log_{name}_realizations", (("realization", *dimensions), field.realizations, title)


def _pure(title: str) -> dict[str, Any]:
    return {"long_name": title, "units": "1"}
