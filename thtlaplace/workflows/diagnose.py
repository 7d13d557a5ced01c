"""Which kind of aquifer and well the readings show."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.estimation.diagnosis.best_study import best_study
from thtlaplace.estimation.diagnosis.features import FEATURES
from thtlaplace.estimation.diagnosis.search import ModelSearch
from thtlaplace.estimation.least_squares.uniform_search import weighing_std
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.log import log, quietly, warn
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.study.aquifer import labelled
from thtlaplace.study.domain import Domain
from thtlaplace.study.screening import screen
from thtlaplace.study.study import Study
from thtlaplace.workflows.fit import warn_if_undetermined
from thtlaplace.workflows.results import Diagnosis
from thtlaplace.workflows.running import workflow_call
from thtlaplace.workflows.simulate import simulate

_FEWEST_READINGS = 6
_AGREEMENT = 0.01  # of the drawdown, between the closed form and the finite elements


def diagnose(study: Study, *, comm: MPI.Intracomm | None = None) -> Diagnosis:
    """Fit Theis's aquifer and the likely additions to it, and rank them.

    Parameters
    ----------
    study : Study
        Its readings need drawdowns. Only its survey, selection and noise count: the aquifer is taken to be plane,
        uniform and, but for one straight edge, unbounded.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Diagnosis
        `models` are best first, each with its `features`, `parameters`, `rmse` and `score`. `best` is the first as a
        study, for `fit` and `invert`.

    Examples
    --------
    The drawdown levels off, which an aquifer that only stores water cannot do.

    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> times = [10 * 2**i for i in range(12)]
    >>> survey = tht.Survey(wells, [tht.Pumping("T1", "P", 0, "6 L/s")], [tht.Readings("T1", w, times) for w in "AB"])
    >>> aquifer = tht.Aquifer(transmissivity=2e-3, storativity=3e-4, leakage_resistance="20 day")
    >>> survey.readings.drawdown[:] = tht.simulate(tht.Study(survey, aquifer=aquifer)).drawdown.round(3)
    >>> tht.diagnose(tht.Study(survey)).models[0].features
    ['leaky']
    """
    with workflow_call(comm, study) as (ranks, warnings):
        if not screen(study.survey):
            raise InputError("No series responds to the pumping, so there is nothing to diagnose.")
        plain = _plain(study)
        problem = InverseProblem(_in_time(plain), ranks, maps=False)
        if len(problem.readings) < _FEWEST_READINGS:
            raise InputError(f"Telling models apart needs at least {_FEWEST_READINGS} readings in time.")
        survey = problem.study.survey
        search = ModelSearch(survey, weighing_std(problem), problem.std is not None, ranks)
        best, first = best_study(plain, search), search.candidates[0]
        warn_if_undetermined({k: v for k, v in first.parameters.items() if name_of(k) in PROPERTIES}, problem)
        log.info("Checking the best model on a mesh")
        with quietly():
            checked = simulate(replace(best, survey=best.survey.with_readings(survey.readings)), comm=ranks.mpi)
        if (gap := np.linalg.norm(checked.drawdown - first.drawdown) / np.linalg.norm(first.drawdown)) > _AGREEMENT:
            warn(f"On a mesh the best model differs from its closed form by {100 * gap:.2g} %, so fit will move it.")
        result = Diagnosis(
            **vars(checked) | {"study": best, "warnings": warnings, "converged": first.converged},
            models=search.candidates,
            best=best,
            untested=[name for name in FEATURES if name not in search.features.offered],
            is_collinear=search.features.is_collinear,
        )
        if not first.converged:
            raise ConvergenceError("The fit of the best model did not converge.", result)
        return result


def _plain(study: Study) -> Study:
    if study.survey.initial:
        raise InputError("diagnose needs tests that start from rest.")
    if labelled(study.aquifer, study.zones) or study.domain != Domain() or study.measurements or study.logs:
        warn(
            "diagnose works from the tables alone, so the study's aquifer, zones, domain, measurements and logs "
            "are set aside."
        )
    survey = copy.copy(study.survey)
    if any(well.z_top is not None for well in survey.wells):
        warn(
            "diagnose takes the aquifer to be plane, so the screens are set aside. Vertical flow may pass "
            "for a feature."
        )
        survey.wells = tuple(well.model_copy(update={"z_top": None, "z_bottom": None}) for well in survey.wells)
    return Study(survey, selection=study.selection, noise=study.noise, units=study.units, crs=study.crs)


def _in_time(study: Study) -> Study:
    """Most of the models have no steady state."""
    readings = study.survey.readings
    if (steady := readings.time == np.inf).all():
        raise InputError("diagnose needs readings in time, and all of these are steady.")
    if steady.any():
        warn(f"diagnose leaves out the {steady.sum()} steady readings. The best study keeps them.")
        return replace(study, survey=study.survey.with_readings(readings[~steady]))
    return study
