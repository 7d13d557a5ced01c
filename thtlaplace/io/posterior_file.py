"""posterior.npz: what `predict` needs of an estimate. It holds plain arrays and one JSON text, and no pickle."""

import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.aquifer.domain import Domain
from thtlaplace.aquifer.grids import Block, Map, Raster, grid_points
from thtlaplace.aquifer.medium import code_at
from thtlaplace.aquifer.properties import Aquifer, Zone
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem.mesh import Mesh
from thtlaplace.geostat.kernels import Prior
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.team import world
from thtlaplace.settings import Settings
from thtlaplace.tomography.map_grid import Axes
from thtlaplace.tomography.noise import Noise
from thtlaplace.tomography.posterior import Posterior
from thtlaplace.version import RESULT_FORMAT

POSTERIOR = "posterior.npz"

# The names and their fields are part of the format.
_KINDS: dict[str, Any] = {
    kind.__name__: kind for kind in (Aquifer, Zone, Domain, Prior, Noise, Mesh, Map, Raster, Block)
}


def posterior_arrays(posterior: Posterior) -> dict[str, Any]:
    """Every rank must call this. A Python function cannot be stored, so it is sampled on the grid."""
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[key := f"array{len(arrays)}"] = value
            return {"array": key}
        if isinstance(value, tuple(_KINDS.values())):
            given = value.model_fields_set if isinstance(value, Settings) else vars(value)
            return {"kind": type(value).__name__, "fields": {key: plain(getattr(value, key)) for key in sorted(given)}}
        if isinstance(value, Mapping):
            return {"items": [[key, plain(each)] for key, each in value.items()]}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return plain(_sampled(value, posterior.axes)) if callable(value) else value

    description = {
        each.name: plain(getattr(posterior, each.name)) for each in fields(posterior) if each.name != "essence"
    }
    essence = posterior.essence.collect(posterior.essence.local.astype(np.float32))
    return {"format": RESULT_FORMAT, "description": json.dumps(description), "essence": essence, **arrays}


def read_posterior(folder: str | os.PathLike[str]) -> Posterior:
    """From the results of `fit` or `invert`."""
    path = Path(folder) / POSTERIOR
    with world().together():
        try:
            with np.load(path, allow_pickle=False) as arrays:
                if arrays["format"] > RESULT_FORMAT:
                    raise InputError(f"{path}: has format {arrays['format']}, newer than this version reads. Upgrade.")
                parts = {key: _restored(each, arrays) for key, each in json.loads(str(arrays["description"])).items()}
                return Posterior(**parts, essence=RowMatrix.shared(world(), arrays["essence"]))
        except FileNotFoundError:
            raise InputError(f"{folder}: holds no estimate. Name the folder that fit or invert wrote.") from None
        except InputError:
            raise
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is damaged, or was not written by thtlaplace ({error}).") from None


def _restored(value: Any, arrays: Mapping[str, Floats]) -> Any:
    if isinstance(value, list):
        return tuple(_restored(each, arrays) for each in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "items" in value:
        return {key: _restored(each, arrays) for key, each in value["items"]}
    return _KINDS[value["kind"]](**{key: _restored(each, arrays) for key, each in value["fields"].items()})


def _sampled(function: Any, axes: Axes) -> Map:
    logs = code_at("storativity", function, grid_points(axes)).reshape([len(axis) for axis in axes[::-1]])
    return Map(axes, logs, float(np.mean([logs[..., [0, -1]].mean(), logs[..., [0, -1], :].mean()])))
