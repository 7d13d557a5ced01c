"""The same simulation on a finer mesh, to show the error of the mesh."""

from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.following import cell_sizes
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, root_mean_square
from thtlaplace.log import in_words, log, warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.domain import Domain
from thtlaplace.study.grids import Map, Raster, grid_points
from thtlaplace.study.study import Study, with_values
from thtlaplace.workflows.results import MeshCheck


def check_mesh(study: Study, comm: Communicator, drawdown: Floats, noise: float | None) -> MeshCheck | None:
    """If the study asks, simulate it on a finer mesh with a wider far field, and compare."""
    if not study.domain.check:
        return None
    log.info("Checking the mesh")
    medium = Medium(study.aquifer, study.zones, study.domain, layers=study.layers)
    study = with_values(study, medium.given)  # an array of the nodes' values would mean another field on other nodes
    setup = Setup(replace(study, domain=_finer(study.domain, 1.5 if medium.span else 2), estimate={}), comm)
    model = setup.model(setup.mesh(setup.given, headroom=4), setup.given, adjoint=False)
    change = model.drawdown(Cells(model).all_log_parameters(setup.given)) - drawdown
    check = MeshCheck(
        root_mean_square(change) or 0.0, float(abs(change).max()), model.size, noise, _unseen(setup, model.mesh)
    )
    if noise and check.rms > noise / 2:
        warn(f"A finer mesh moves the drawdown by {check.rms:.2g} m, beside a noise of {noise:.2g} m. Refine the mesh.")
    return check


def _unseen(setup: Setup, mesh: SiteMesh) -> str | None:
    """What is averaged over the cells of both meshes, so that their difference cannot show it."""
    sizes = cell_sizes(mesh.plan or mesh.mesh)(
        grid_points([np.linspace(low, high, 9) for low, high in setup.site.box.T]) - mesh.origin[:2]
    )
    size, domain = float(np.quantile(sizes, 0.8)) / 2**0.5, setup.study.domain
    labels = [
        label
        for label, value in setup.given.items()
        if callable(value) and not isinstance(value, Map)
        if not isinstance(value, Raster) or value.cell_size.min() < 0.99 * size or domain.mesh
    ]
    labels += [f"the zone '{name}'" for name, zone in setup.medium.zones.items() if domain.mesh and not zone.region]
    return f"any detail of {in_words(labels, 'or')} that is narrower than its cells of {size:.2g} m" if labels else None


def _finer(domain: Domain, factor: float) -> Domain:
    """A regular mesh is halved exactly. A user's own cannot be, so its elements gain a degree."""
    if domain.mesh:
        return domain.model_copy(update={"degree": (domain.degree or 1) + 1})
    nodes = tuple(2 * count - 1 for count in domain.nodes) if domain.nodes else None
    return domain.model_copy(update={"nodes": nodes, "refinement": factor * domain.refinement})
