"""Which kind of aquifer and well the readings show."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.estimation.diagnosis.best_study import best_study
from thtlaplace.estimation.diagnosis.features import FEATURES
from thtlaplace.estimation.diagnosis.search import ModelSearch
from thtlaplace.estimation.equivalent_pumping import as_pumped
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, quietly, warn
from thtlaplace.parabolic.settings import Solver
from thtlaplace.physics.catalogue import PROPERTIES, name_of
from thtlaplace.study.aquifer import Aquifer, labelled
from thtlaplace.study.baseline.levelling import per_reading
from thtlaplace.study.domain import Domain
from thtlaplace.study.screening import screen
from thtlaplace.study.study import Study, lines_of
from thtlaplace.workflows.fit import suggest_a_saturated_thickness, warn_if_undetermined
from thtlaplace.workflows.results import Diagnosis, Simulation
from thtlaplace.workflows.simulate import simulate
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import fitted_offsets, restated

_FEWEST_READINGS = 6
_AGREEMENT = 0.01  # of the drawdown, between the closed form and the finite elements


def diagnose(study: Study, *, comm: MPI.Intracomm | None = None) -> Diagnosis:
    """Fit Theis's aquifer and the likely additions to it, and rank them.

    Parameters
    ----------
    study : Study
        Its readings need drawdowns. Only its survey, selection, noise, thickness and layers count. Nothing is taken to
        vary sideways, and the aquifer is unbounded but for one straight edge or two.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Diagnosis
        `models` are best first, each with its `features`, `parameters`, `rmse` and `score`. `best` is a study
        of the first that `can_be_mapped`, for `fit` and `invert`.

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
        search = ModelSearch(problem)
        search.run()
        best, first = best_study(plain, search), search.candidates[0]
        warn_if_undetermined({k: v for k, v in first.parameters.items() if name_of(k) in PROPERTIES}, problem)
        suggest_a_saturated_thickness(first.parameters, problem)
        checked = Simulation(
            study=best,
            readings=problem.readings,
            drawdown=first.drawdown,
            effort=Effort(),
            unknowns=0,
            ranks=ranks.size,
        )
        if first.can_be_mapped and not best.aquifer.thickness:  # in 3D a mesh is dear, and the less exact of the two
            log.info("Checking the best model on a mesh")
            with quietly():
                checked = simulate(
                    replace(best, survey=best.survey.with_readings(problem.readings), solver=Solver(tolerance=1e-4)),
                    comm=ranks.mpi,
                )
            checked = replace(checked, readings=problem.readings, drawdown=problem.site.as_read(checked.drawdown))
        if (gap := np.linalg.norm(checked.drawdown - first.drawdown) / np.linalg.norm(first.drawdown)) > _AGREEMENT:
            warn(f"On a mesh the best model differs from its closed form by {100 * gap:.2g} %, so fit will move it.")
        result = Diagnosis(
            **vars(checked) | {"study": best, "warnings": warnings, "converged": first.converged},
            models=search.candidates,
            best=best,
            untested=[name for name in FEATURES if name not in search.features.offered],
            is_collinear=search.features.is_collinear,
        )
        if offsets := fitted_offsets(replace(best, survey=best.survey.with_readings(problem.readings)), ranks):
            shift = per_reading(offsets, problem.readings)
            models = [replace(each, drawdown=each.drawdown - shift) for each in result.models]
            result = replace(restated(result, offsets, "drawdown"), models=models)
        if not first.converged:
            raise ConvergenceError("The fit of the best model did not converge.", result)
        return result


def _plain(study: Study) -> Study:
    if study.survey.initial:
        raise InputError("diagnose needs tests that start from rest.")
    aquifer, survey = (
        Aquifer(**study.aquifer.model_dump(include={"thickness", "top", "saturated_thickness"})),
        copy.copy(as_pumped(study.survey)),
    )
    if any(row.is_held for row in study.survey.pumping):
        warn("diagnose takes a held well to pump its measured yield, in steps. A test that lacks one is left out.")
    if (
        labelled(study.aquifer, study.zones) != labelled(aquifer, {})
        or study.domain != Domain()
        or study.measurements
        or study.logs
        or lines_of(study)
    ):
        warn(
            "diagnose works from the tables, the thickness and any layers, so the aquifer's other values are "
            "set aside. So are any zones, lines, domain, measurements and logs."
        )
    if not aquifer.thickness and any(well.screens for well in survey.wells):
        warn("The screens are set aside, so vertical flow may pass for a feature. Give the aquifer's thickness.")
        survey.wells = tuple(
            each.model_copy(update=dict.fromkeys(("z_top", "z_bottom", "blanks"))) for each in survey.wells
        )
    own = {label: value for label, value in labelled(aquifer, {}, study.layers).items() if "." in label}
    settings: dict[str, Any] = {name: getattr(study, name) for name in ("layers", "selection", "noise", "units", "crs")}
    return Study(survey, aquifer=aquifer, hold=[label for label in study.hold if label in own], **settings)


def _in_time(study: Study) -> Study:
    """Most of the models have no steady state."""
    readings = study.survey.readings
    if (steady := readings.time == np.inf).all():
        raise InputError("diagnose needs readings in time, and all of these are steady.")
    if steady.any():
        warn(f"diagnose leaves out the {steady.sum()} steady readings. The best study keeps them.")
        return replace(study, survey=study.survey.with_readings(readings[~steady]))
    return study
