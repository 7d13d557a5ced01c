"""posterior.npz: what `predict` needs of an estimate. It holds plain arrays and one JSON text, and no pickle."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.aquifer.medium import log_parameter_at
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.facies_map import Contacts
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.fem.mesh import Mesh
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.modes import Modes
from thtlaplace.settings import Settings
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.domain import Domain
from thtlaplace.study.geology.lines import Barrier, Fault, Fracture, Stream
from thtlaplace.study.grids import BoxGrid, Map, Raster, grid_points
from thtlaplace.study.noise import Noise
from thtlaplace.tensor_basis import TensorBasis
from thtlaplace.version import POSTERIOR_FORMAT

POSTERIOR = "posterior.npz"

# The names of these classes and of their fields are part of the format.
_CLASSES: dict[str, Any] = {kind.__name__: kind for kind in (Aquifer, Zone, Domain, Prior, Noise, Mesh, Map, Raster)}
_CLASSES |= {"Block": BoxGrid, "Contacts": Contacts, "Modes": Modes, "TensorBasis": TensorBasis, "Layer": Layer}
_CLASSES |= {kind.__name__: kind for kind in (Barrier, Fracture, Stream, Fault)}
_STORED_NAMES = {kind: name for name, kind in _CLASSES.items()}


def write_posterior(posterior: Posterior, path: Path) -> None:
    """A Python function cannot be stored, so it is sampled on the grid."""
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[key := f"array{len(arrays)}"] = value
            return {"array": key}
        if isinstance(value, sparse.csr_array):
            return {"sparse": plain([value.data, value.indices, value.indptr]), "shape": list(map(int, value.shape))}
        if isinstance(value, tuple(_CLASSES.values())):
            given = value.model_fields_set if isinstance(value, Settings) else vars(value)
            given = {each.name for each in fields(value)} if is_dataclass(value) else given
            return {
                "kind": _STORED_NAMES[type(value)],
                "fields": {key: plain(getattr(value, key)) for key in sorted(given)},
            }
        if isinstance(value, Mapping):
            return {"items": [[key, plain(each)] for key, each in value.items()]}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return plain(_sampled(value, posterior.axes)) if callable(value) else value

    parts = dict(vars(posterior))
    reduced_jacobian, parts["unknowns"] = parts.pop("reduced_jacobian"), parts.pop("parameters")
    description = json.dumps({key: plain(each) for key, each in parts.items()})
    np.savez(
        path, format=POSTERIOR_FORMAT, description=description, essence=reduced_jacobian.astype(np.float32), **arrays
    )


def read_posterior(folder: str | os.PathLike[str]) -> Posterior:
    """Read a stored estimate.

    Parameters
    ----------
    folder : str or Path
        A folder of results from `fit` or `invert`.

    Returns
    -------
    Posterior
        For `predict`. Its `aquifer` holds the estimated properties.
    """
    path = Path(folder) / POSTERIOR
    try:
        with np.load(path, allow_pickle=False) as arrays:
            if arrays["format"] > POSTERIOR_FORMAT:
                raise InputError(f"has format {arrays['format']}, newer than this version reads. Upgrade.")
            parts = {key: _restored(each, arrays) for key, each in json.loads(str(arrays["description"])).items()}
            if arrays["format"] == 1:
                parts["domain"] = _on_tetrahedra(parts["domain"], parts["axes"], parts["priors"])
            return Posterior(parameters=parts.pop("unknowns"), reduced_jacobian=arrays["essence"], **parts)
    except FileNotFoundError:
        raise InputError(f"{folder}: holds no estimate. Name the folder that fit or invert wrote.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged, or was not written by thtlaplace ({error}).") from None


def _on_tetrahedra(domain: Domain, axes: Axes, priors: Mapping[str, Prior]) -> Domain:
    """A 3D map of format 1 was fitted on quadratic tetrahedra, and fits its readings best on those."""
    is_automatic = len(axes) == 3 and priors and not (domain.mesh or domain.nodes or domain.degree)
    return domain.model_copy(update={"degree": 2}) if is_automatic else domain


def _restored(value: Any, arrays: Mapping[str, Floats]) -> Any:
    if isinstance(value, list):
        return tuple(_restored(each, arrays) for each in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "sparse" in value:
        return sparse.csr_array(_restored(value["sparse"], arrays), shape=tuple(value["shape"]))
    if "items" in value:
        return {key: _restored(each, arrays) for key, each in value["items"]}
    return _CLASSES[value["kind"]](**{key: _restored(each, arrays) for key, each in value["fields"].items()})


def _sampled(function: Any, axes: Axes) -> Map:
    logs = log_parameter_at("storativity", function, grid_points(axes)).reshape([len(axis) for axis in axes[::-1]])
    return Map(axes, logs, float(np.mean([logs[..., [0, -1]].mean(), logs[..., [0, -1], :].mean()])))
