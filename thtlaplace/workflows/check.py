"""What a study will need, worked out without solving anything."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.setup import ESTIMATE_HEADROOM, Setup
from thtlaplace.batch.memory_forecast import Job
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.direct_data import check_logs
from thtlaplace.estimation.geology.prior_draws import prior_draws
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.log import in_words
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.geology.lines import is_sought
from thtlaplace.study.grids import Map
from thtlaplace.study.screening import screen
from thtlaplace.study.selection import without_skipped_wells
from thtlaplace.study.study import Study, without_line


@dataclass(frozen=True)
class Forecast:
    command: str  # the largest job that the study allows
    readings: int
    job: Job
    map_shape: tuple[int, ...] | None
    mesh: Callable[[], SiteMesh]
    prior_draws: Callable[[int], tuple[str, list[Map]]] | None = None  # a property's name, and so many maps of it


def forecast(study: Study, comm: Communicator) -> Forecast:
    """For `invert` if the readings have drawdowns and something is unknown, and otherwise for `simulate`."""
    screen(study.survey)
    for name in [name for name, barrier in study.barriers.items() if is_sought(barrier)]:
        study = without_line(study, name)  # a fault adds little to the size of the job
    study = replace(study, survey=without_skipped_wells(study.survey, study.selection))
    setup = Setup(study, comm)
    measured = not np.isnan(study.survey.readings.drawdown).all()
    if measured and (study.estimate or study.measurements or setup.missing()):
        problem = InverseProblem(study, comm, maps=True)
        check_logs(problem)
        sizing = problem.starts[0], ESTIMATE_HEADROOM, problem.patches, problem.domain
        job, shape = problem.job(problem.model_size(*sizing), adjoint=True), tuple(map(len, problem.axes))
        return Forecast(
            "invert", len(problem.readings), job, shape, partial(problem.mesh, *sizing), partial(prior_draws, problem)
        )
    if missing := setup.missing():
        raise InputError(
            f"Nothing can be run: simulating needs the {in_words(missing)}, and estimating needs drawdowns."
        )
    job = setup.job(setup.model_size(setup.given))
    return Forecast("simulate", len(setup.site.readings), job, None, partial(setup.mesh, setup.given))
