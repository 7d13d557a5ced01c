"""The same simulation on a finer mesh, to show the error of the mesh."""

from dataclasses import replace

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, root_mean_square
from thtlaplace.log import log, warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.domain import Domain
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
    check = MeshCheck(root_mean_square(change) or 0.0, float(abs(change).max()), model.size, noise)
    if noise and check.rms > noise / 2:
        warn(f"A finer mesh moves the drawdown by {check.rms:.2g} m, beside a noise of {noise:.2g} m. Refine the mesh.")
    return check


def _finer(domain: Domain, factor: float) -> Domain:
    """A regular mesh is halved exactly. A user's own cannot be, so its elements gain a degree."""
    if domain.mesh:
        return domain.model_copy(update={"degree": (domain.degree or 1) + 1})
    nodes = tuple(2 * count - 1 for count in domain.nodes) if domain.nodes else None
    return domain.model_copy(update={"nodes": nodes, "refinement": factor * domain.refinement})
