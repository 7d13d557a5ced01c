"""The drawdown in a known aquifer, and its sensitivity to the properties."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.domain import Domain
from thtlaplace.aquifer.properties import KINDS
from thtlaplace.arrays import Floats
from thtlaplace.log import collecting_warnings, log, warn
from thtlaplace.tomography.cells import Cells
from thtlaplace.tomography.map_grid import choose_grid, patch_of
from thtlaplace.tomography.noise import typical_noise
from thtlaplace.tomography.results import MeshCheck, Simulation, root_mean_square
from thtlaplace.tomography.setup import Setup, skins_of
from thtlaplace.tomography.study import Study
from thtlaplace.tomography.unknowns import Unknowns


def simulate(study: Study) -> Simulation:
    """The drawdown at every reading of the survey, in their order. The study's selection plays no part."""
    with collecting_warnings() as warnings:
        setup = Setup(replace(study, estimate={}))
        values = setup.known()
        model = setup.model(setup.mesh(values), values, adjoint=False)
        drawdown = Unknowns(model, values).predict(np.empty(0)).readings
        setup.warn_if_too_deep(drawdown)
        check = check_mesh(study, drawdown, typical_noise(study.noise, study.survey.readings, drawdown))
    return Simulation(
        study=replace(study, solver=model.problem.scheme.settings),
        readings=study.survey.readings,
        drawdown=drawdown,
        effort=model.problem.effort(),
        unknowns=model.size,
        mesh_check=check,
        warnings=warnings,
    )


def check_mesh(study: Study, drawdown: Floats, noise: float | None) -> MeshCheck | None:
    """If the study asks, simulate it on a finer mesh with a wider far field, and compare."""
    if not study.domain.check:
        return None
    log.info("Checking the mesh")
    solid = Setup(study).medium.span is not None
    setup = Setup(replace(study, domain=_finer(study.domain, 1.5 if solid else 2), estimate={}))
    model = setup.model(setup.mesh(setup.given, headroom=4), setup.given, adjoint=False)
    change = Unknowns(model, setup.given).predict(np.empty(0)).readings - drawdown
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


@dataclass(frozen=True)
class Sensitivity:
    """`jacobian[name][reading, j, i]` is ∂drawdown/∂ln(property) at the node (x[i], y[j]), in metres.

    A property that varies with depth has the shape [reading, k, j, i], for the elevation z[k].
    """

    x: Floats
    y: Floats
    z: Floats | None
    drawdown: Floats
    jacobian: dict[str, Floats]


def sensitivity(study: Study) -> Sensitivity:
    """The derivatives of `simulate` by each property that can be mapped, on the grid that `invert` would use."""
    setup = Setup(study)
    values, axes = setup.known(), choose_grid(setup.site, study.domain, study.estimate.values())
    model = setup.model(setup.mesh(values, patches=[patch_of(setup.site, axes)]), values, adjoint=True)
    cells = Cells(model)
    codes = {name: cells.codes(name, values) for name in setup.medium.names} | {"skin": skins_of(setup.site, values)}
    grids = {name: axes if KINDS[name].volumetric else axes[:2] for name in setup.medium.names if KINDS[name].mappable}
    spreads: list[tuple[str, sparse.csr_array]] = [(name, cells.interpolation(own)) for name, own in grids.items()]
    response = model.solve(codes, spreads)
    blocks = np.split(response.jacobian().whole(), np.cumsum([spread.shape[1] for _, spread in spreads[:-1]]), axis=1)
    jacobian = {
        name: block.reshape(-1, *map(len, grids[name][::-1])) for name, block in zip(grids, blocks, strict=True)
    }
    return Sensitivity(axes[0], axes[1], axes[2] if len(axes) > 2 else None, response.readings, jacobian)
