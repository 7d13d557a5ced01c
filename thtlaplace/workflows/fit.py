"""The best uniform aquifer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from thtlaplace.arrays import root_mean_square
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.inversion.stages import posterior_aquifer
from thtlaplace.estimation.least_squares.geometry_search import GeometrySearch
from thtlaplace.estimation.least_squares.uniform import best_uniform, with_residuals_judged
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.log import warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import property_of
from thtlaplace.study.baseline.levelling import relevelled
from thtlaplace.study.noise import Noise, is_independent, shares_errors
from thtlaplace.study.screening import screen
from thtlaplace.study.selection import in_pumped_wells
from thtlaplace.study.study import Study, with_values
from thtlaplace.workflows.results import Fit
from thtlaplace.workflows.steps.mesh_check import check_mesh
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import fitted_offsets, restated

_LEAST_NOISE = 2e-3  # of the drawdown; less is only the mesh's own error
_WATER_TABLE_STORAGE, _LARGE_DRAWDOWN = 0.02, 0.5  # metres: the correction is then 5 % in an aquifer 5 m thick


def fit(study: Study, *, comm: MPI.Intracomm | None = None) -> Fit:
    """Estimate conduction, storage and whatever else the aquifer and its zones name, as one number each.

    Parameters
    ----------
    study : Study
        Its readings need drawdowns. Values in its aquifer are starting values, unless `hold` names them. So is
        the geometry that `free` names.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Fit
        `parameters[label]` has the `value` in SI, and the ends `low` and `high` of its 95 % interval.

    Raises
    ------
    ConvergenceError
        If the search fails. Its `result` is the last estimate.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> readings = tht.Readings("T1", ["A", "A", "B", "B"], [60, 600, 60, 600], [0.539, 1.075, 0.171, 0.645])
    >>> survey = tht.Survey(wells, pumping, readings)
    >>> result = tht.fit(tht.Study(survey))
    >>> round(result.parameters["transmissivity"].value, 4)
    0.002
    """
    with workflow_call(comm, study) as (ranks, warnings):
        screen(study.survey)
        if study.logs:
            warn("Only invert uses the logs.")
        problem, estimate = _estimated(study, ranks)
        is_flow = problem.readings.flow_scale > 0
        # Flows have errors of their own, against which the drawdowns can be weighed once their noise is known.
        for _ in range(2 if is_flow.any() and not (is_flow.all() or study.noise or problem.std is not None) else 0):
            residuals, least = estimate.drawdown - problem.readings.drawdown, _LEAST_NOISE * np.std(estimate.drawdown)
            if not estimate.failure and (noise := root_mean_square(residuals[~is_flow]) or 0.0) > least:
                problem, estimate = _estimated(replace(study, noise=Noise(absolute=noise)), ranks)
        result = replace(checked_fit(problem, estimate, study), warnings=warnings)
        if estimate.failure:
            raise ConvergenceError(estimate.failure, result)
        return result


def _estimated(study: Study, comm: Communicator) -> tuple[InverseProblem, EstimatedAquifer]:
    problem = InverseProblem(study, comm, maps=False)
    if study.free:
        problem, plain = GeometrySearch(problem, dict(study.estimate)).run()
    else:
        plain, _ = best_uniform(problem)
    if plain.failure or not (study.measurements or (study.noise and not is_independent(study.noise))):
        return problem, plain
    estimate = replace(posterior_aquifer(problem, plain), geometry=plain.geometry)
    return problem, estimate if shares_errors(study.noise) else with_residuals_judged(problem, estimate, plain)


def as_fit(problem: InverseProblem, estimate: EstimatedAquifer) -> Fit:
    parameterization, converged = estimate.parameterization, estimate.failure is None
    fitted = with_values(problem.study, estimate.values)
    return Fit(
        study=estimate.study,
        readings=problem.readings,
        drawdown=estimate.drawdown,
        effort=estimate.effort,
        unknowns=parameterization.model.size,
        ranks=problem.comm.size,
        converged=converged,
        parameters=parameterization.intervals(estimate.vector, estimate.half_widths, estimate.findings.flat)
        | estimate.geometry,
        fitted=fitted,
        noise=estimate.std,
        findings=estimate.findings,
        posterior=replace(
            Posterior.of(
                fitted,
                parameterization,
                estimate.vector,
                estimate.reduced_jacobian,
                estimate.priors,
                estimate.noise,
                converged,
                [label for label in estimate.geometry if label.endswith(".casing_radius")],
            ),
            contacts=estimate.contacts,
            modes=estimate.modes,
            band_factor=estimate.findings.band_factor,
        ),
    )


def checked_fit(problem: InverseProblem, estimate: EstimatedAquifer, study: Study) -> Fit:
    """With the checks that every final estimate gets, and with all of the study's own readings to simulate."""
    result = as_fit(problem, estimate)
    result = restated(result, offsets := fitted_offsets(result.fitted, problem.comm), "drawdown")
    survey = relevelled(study.survey, offsets) if offsets else study.survey
    warn_if_undetermined(result.parameters, problem)
    suggest_a_saturated_thickness(result.parameters, problem)
    problem.warn_if_too_deep(result.drawdown)
    noise = root_mean_square(result.noise)
    return replace(
        result,
        mesh_check=check_mesh(result.fitted, problem.comm, result.drawdown, noise) if result.converged else None,
        study=replace(result.study, survey=survey, selection=study.selection),
        fitted=replace(
            result.fitted, survey=result.fitted.survey.with_readings(survey.readings), selection=study.selection
        ),
    )


def suggest_a_saturated_thickness(parameters: dict[str, Parameter], problem: InverseProblem) -> None:
    readings = problem.readings
    storage = sum(parameters[name].value for name in ("storativity", "delayed_storativity") if name in parameters)
    if storage < _WATER_TABLE_STORAGE or problem.medium.saturated_thickness:
        return
    is_apart = ~in_pumped_wells(problem.study.survey) & (readings.flow_scale == 0)
    if (deepest := readings.drawdown[is_apart].max(initial=0)) > _LARGE_DRAWDOWN:
        warn(
            f"A storativity of {storage:.2g} may be that of a water table, and the drawdown reaches {deepest:.2g} m. "
            f"If the saturated thickness is under about {10 * deepest:.0f} m, the transmissivity comes out too low. "
            "Give it as saturated_thickness under [aquifer]."
        )


def warn_if_undetermined(parameters: dict[str, Parameter], problem: InverseProblem) -> None:
    site, storage = problem.site, problem.medium.storage
    lacks_noise = problem.std is None and len(problem.readings) <= len(parameters)
    crossing = site.longest_lags > 0
    is_single_well = not site.is_stacked and not (crossing & ~np.eye(len(crossing), dtype=bool)).any()
    lacks_a_skin = not any(
        well.skin is not None or f"{well.name}.skin" in parameters for well in problem.study.survey.wells
    )
    if (
        is_single_well := is_single_well
        and storage in parameters
        and lacks_a_skin
        and problem.study.aquifer.skin is None
    ):
        warn(
            f"Only pumped wells are read, so the {storage} stands for their skin too: a skin divides it by "
            "exp(2 × skin). Its interval does not allow for that."
        )
    for label, parameter in parameters.items():
        declared = property_of(label)
        if declared.scale is None and parameter.high > 100 * parameter.value:
            remedy = " None is left to show the noise, so state that under [noise]." * lacks_noise
            warn(f"The readings hardly determine the {label}: its 95 % interval spans over four decades.{remedy}")
        elif not declared.usual[0] <= parameter.value <= declared.usual[1] and not (
            is_single_well and label == storage
        ):
            warn(
                f"A {label} of {parameter.value:.3g} is absurd for an aquifer. Check the units of the tables, and that "
                "each drawdown starts from zero."
            )
