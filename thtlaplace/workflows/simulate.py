"""The drawdown in a known aquifer."""

from __future__ import annotations

from dataclasses import replace

from mpi4py import MPI

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.estimation.drawdown_maps import DrawdownMapper, Times, map_times
from thtlaplace.study.noise import typical_noise
from thtlaplace.study.study import Study
from thtlaplace.workflows.results import Simulation
from thtlaplace.workflows.steps.mesh_check import check_mesh
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import beside_the_readings


def simulate(study: Study, *, map_at: Times = (), comm: MPI.Intracomm | None = None) -> Simulation:
    """Compute the drawdown at every reading of the survey.

    Parameters
    ----------
    study : Study
        Its aquifer must give every property. Its selection plays no part.
    map_at : sequence of s
        Times, or "steady", at which to give each test's drawdown over the whole site, as `drawdown_maps`.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Simulation
        `drawdown` holds metres, in the order of `readings`. `flows` has the rate of each flow that the survey lists.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> survey = tht.Survey(wells, pumping, tht.Readings("T1", "A", [60, 600]))
    >>> study = tht.Study(survey, aquifer=tht.Aquifer(transmissivity=2e-3, storativity=3e-4))
    >>> tht.simulate(study).drawdown.round(1)
    array([0.5, 1.1])
    """
    with workflow_call(comm, study, map_at) as (ranks, warnings):
        setup, times = Setup(replace(study, estimate={}), ranks), map_times(map_at)
        values = setup.known()
        model = setup.model(setup.mesh(values), values, adjoint=False)
        drawdown = model.drawdown(Cells(model).all_log_parameters(values))
        setup.warn_if_too_deep(drawdown)
        result = Simulation(
            study=replace(study, solver=model.problem.scheme.settings),
            readings=study.survey.readings,
            drawdown=drawdown,
            effort=model.problem.effort(),
            unknowns=model.size,
            ranks=ranks.size,
            mesh_check=check_mesh(study, ranks, drawdown, typical_noise(study.noise, study.survey.readings, drawdown)),
            warnings=warnings,
            drawdown_maps=DrawdownMapper(setup.study, times, ranks).maps() if len(times) else None,
        )
        return beside_the_readings(result)
