"""A parameterization's Jacobian: node by node where it has few rows, and on smooth modes where it has many."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.response import Response
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.modes import ModeRows, Modes, leading_modes
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.tensor_basis import TensorBasis

_FADING_WIDTH = 0.3  # of the well field's, over which the ground beyond the wells comes to matter less


def all_pairs(model: AquiferModel, jacobian_error: float, compress: bool | None = None) -> AllPairs | None:
    """None if the study asks for one of the paper's methods, or for a yardstick, which take a pair at a time."""
    is_default = model.problem.scheme.settings.method == "galerkin"
    return AllPairs(model.problem, jacobian_error, compress) if is_default and model.problem.sources else None


def basis_for(site: Site, axes: tuple[Floats, ...], prior: Prior, count: int) -> TensorBasis:
    """Its modes are finest between the wells, where the data see most."""
    beyond = [abs(axis - axis.clip(low, high)) for axis, low, high in zip(axes, *site.box, strict=False)]
    weights = [(1 + (each / _FADING_WIDTH / site.extent) ** 2) ** -2 + 1e-4 for each in beyond]
    return leading_modes(FftCovariance(prior, axes), [*(np.ones(len(z)) for z in axes[2:]), *weights[::-1]], count)


def modes_of(parameterization: Parameterization, bases: Mapping[str, TensorBasis], direct: sparse.csr_array) -> Modes:
    """The amplitudes of each map's departure from its drift; then the numbers; and then the `direct` data."""
    parts = []
    for name, basis in bases.items():
        drift, first = parameterization.fields[name].drift, parameterization.nodes(name).stop
        betas = sparse.eye_array(drift.shape[1], parameterization.size, k=first)
        parts.append(sparse.csr_array(-basis.amplitudes(drift.T.copy()).T) @ betas)
    numbers = sparse.eye_array(parameterization.size, format="csr")[parameterization.numbers]
    places = {parameterization.nodes(name).start: basis for name, basis in bases.items()}
    return Modes(places, sparse.csr_array(sparse.vstack([*parts, numbers, direct])))


def jacobian_on_nodes(
    response: Response,
    parameterization: Parameterization,
    vector: Floats,
    maps: Collection[str],
    direct: sparse.csr_array,
) -> Jacobian:
    """Any map but these is flat: it moves only with its drift. The `direct` data follow the readings."""
    expansion, rows = response.jacobian(parameterization.parameter_maps(vector, dict.fromkeys(maps)))
    local, numbers = np.zeros((len(rows.rows), parameterization.size)), parameterization.numbers
    local[:, numbers] = rows.local[:, -len(numbers) :]
    for name, columns in zip(maps, end_to_end(len(parameterization.fields[name].held) for name in maps), strict=True):
        nodes, drift = parameterization.nodes(name), parameterization.fields[name].drift
        local[:, nodes] = rows.local[:, columns]
        local[:, nodes.stop : nodes.stop + drift.shape[1]] -= local[:, nodes] @ drift
    return Jacobian(rows.with_local(local).with_more(direct.toarray()), _with_direct(expansion, direct.shape[0]))


def jacobian_on_modes(
    response: Response, parameterization: Parameterization, vector: Floats, rows: ModeRows, dtype: type
) -> Jacobian:
    names = {parameterization.nodes(name).start: name for name in parameterization.fields}
    maps = parameterization.parameter_maps(vector, {names[start]: basis for start, basis in rows.modes.bases.items()})
    expansion, mixtures = response.jacobian(maps, dtype)
    if count := rows.row_count - mixtures.local.shape[1]:
        widened = mixtures.with_local(np.pad(mixtures.local, ((0, 0), (0, count))))
        mixtures = widened.with_more(np.eye(count, rows.row_count, rows.row_count - count))
    return Jacobian(rows, _with_direct(expansion, count), mixtures)


def _with_direct(expansion: sparse.csr_array, count: int) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag([expansion, sparse.eye_array(count)])) if count else expansion
