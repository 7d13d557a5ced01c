"""How the drawdown in a known aquifer depends on its properties at each place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.map_grid import choose_grid, patch_of
from thtlaplace.aquifer.response import ParameterMap, Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.estimation.linearization import all_pairs
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.study import Study
from thtlaplace.workflows.steps.running import workflow_call


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """`jacobian[name][reading, j, i]` is ∂drawdown/∂ln(property) at the node (x[i], y[j]), in metres.

    A property that varies with depth has the shape [reading, k, j, i], for the elevation z[k].
    """

    x: Floats
    y: Floats
    z: Floats | None
    drawdown: Floats
    jacobian: dict[str, Floats]

    def to_xarray(self) -> Any:
        """A Dataset with the drawdown, and its derivative by each property's logarithm."""
        import xarray

        metres = {"units": "m"}
        axes = {name: (name, axis, metres) for name in "xyz" if (axis := getattr(self, name)) is not None}
        slopes = {name: (("reading", *"zyx"[4 - each.ndim :]), each, metres) for name, each in self.jacobian.items()}
        return xarray.Dataset(slopes | {"drawdown": (("reading",), self.drawdown, metres)}, axes)

    def __repr__(self) -> str:
        return f"<Sensitivity of {len(self.drawdown):,} readings to {', '.join(self.jacobian)}>"


def sensitivity(study: Study, *, comm: MPI.Intracomm | None = None) -> Sensitivity:
    """Compute the derivatives of `simulate` by each property that can be mapped.

    Parameters
    ----------
    study : Study
        Its aquifer must give every property.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Sensitivity
        `jacobian[name][reading, j, i]` is ∂drawdown/∂ln(property) in metres, at the node (`x[i]`, `y[j]`) of a grid
        round the wells. The ground beyond the grid is left out, though late readings feel it.
        `drawdown` is as from `simulate`.

    Examples
    --------
    More storage between the wells delays the signal, and so lowers the drawdown.

    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> survey = tht.Survey(wells, pumping, tht.Readings("T1", "A", [60, 600]))
    >>> study = tht.Study(survey, aquifer=tht.Aquifer(transmissivity=2e-3, storativity=3e-4))
    >>> found = tht.sensitivity(study)
    >>> i, j = found.x.searchsorted(5), found.y.searchsorted(0)
    >>> bool(found.jacobian["storativity"][0, j, i] < 0)
    True
    """
    with workflow_call(comm, study) as (ranks, _):
        setup = Setup(study, ranks)
        values, axes = setup.known(), choose_grid(setup.site, study.domain, study.estimate.values())
        patch = replace(patch_of(setup.site, axes), is_map=False)  # the elements stay those of `simulate`
        model = setup.model(setup.mesh(values, patches=[patch]), values, adjoint=True)
        cells, mappable = Cells(model), [name for name in setup.medium.names if PROPERTIES[name].mappable]
        grids = {name: axes if PROPERTIES[name].volumetric else axes[:2] for name in mappable}
        from_grids = [ParameterMap(name, cells.interpolation(grid).T.tocsr()) for name, grid in grids.items()]
        pairs = all_pairs(model, 1e-4) if setup.site.held else None
        response = Response(model, cells.all_log_parameters(values), pairs)
        whole, columns = response.whole_jacobian(from_grids), end_to_end(each.slopes.shape[0] for each in from_grids)
    jacobian = {
        name: whole[:, part].reshape(-1, *map(len, grids[name][::-1]))
        for name, part in zip(grids, columns, strict=True)
    }
    return Sensitivity(axes[0], axes[1], axes[2] if len(axes) > 2 else None, response.readings, jacobian)
