"""What a study will need, worked out without solving anything."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from thtlaplace.aquifer.meshing import SiteMesh
from thtlaplace.errors import InputError
from thtlaplace.tomography.invert import InversionPlan
from thtlaplace.tomography.memory import Job
from thtlaplace.tomography.setup import ESTIMATE_HEADROOM, Setup
from thtlaplace.tomography.study import Study


@dataclass(frozen=True)
class Forecast:
    command: str  # the largest job that the study allows
    job: Job
    map_shape: tuple[int, ...] | None
    mesh: Callable[[], SiteMesh]


def forecast(study: Study) -> Forecast:
    """For `invert` if the readings have drawdowns and something is unknown, and otherwise for `simulate`."""
    setup = Setup(study)
    measured = not np.isnan(study.survey.readings.drawdown).all()
    if measured and (study.estimate or setup.missing()):
        plan = InversionPlan(study)
        sizing = plan.evidence.starts(plan.free)[0], ESTIMATE_HEADROOM, plan.patches
        job, shape = plan.evidence.job(*sizing, estimates=True), tuple(len(axis) for axis in plan.axes)
        return Forecast("invert", job, shape, partial(plan.evidence.mesh, *sizing))
    if setup.missing():
        raise InputError("Nothing can be run: simulating needs values under aquifer, and estimating needs drawdowns.")
    return Forecast("simulate", setup.job(setup.given), None, partial(setup.mesh, setup.given))
