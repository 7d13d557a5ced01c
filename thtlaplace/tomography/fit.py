"""The best uniform aquifer."""

from dataclasses import replace

from thtlaplace.aquifer.properties import kind_of
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.log import collecting_warnings, warn
from thtlaplace.tomography.bayesian import BayesianEstimate
from thtlaplace.tomography.estimation import Evidence
from thtlaplace.tomography.noise import is_independent
from thtlaplace.tomography.results import Fit, Parameter, root_mean_square
from thtlaplace.tomography.simulate import check_mesh
from thtlaplace.tomography.study import Study
from thtlaplace.tomography.uniform import best_uniform


def fit(study: Study) -> Fit:
    """Estimate conduction, storage and whatever else the aquifer and its zones name, as one number each.

    Raises ConvergenceError, with the last estimate as its `result`, if the search fails.
    """
    with collecting_warnings() as warnings:
        evidence = Evidence(replace(study, estimate={}))
        free = evidence.labels(evidence.named())
        if not free:
            raise InputError("hold: every property is held, so nothing is left to fit. Use simulate.")
        flat = best_uniform(evidence, free)
        result, failure = flat.as_fit(evidence), flat.failure
        if not failure and (study.measurements or (study.noise and not is_independent(study.noise))):
            estimate = BayesianEstimate(evidence, flat, {}, result.posterior.axes)
            result, failure = estimate.as_fit(), estimate.outcome.failure
        result = finished(result, evidence, study)
    result = replace(result, warnings=warnings)
    if failure:
        raise ConvergenceError(failure, result)
    return result


def finished(result: Fit, evidence: Evidence, study: Study) -> Fit:
    """With the checks that every estimate gets, and with the study's own readings to simulate."""
    warn_if_undetermined(result.parameters)
    evidence.warn_if_too_deep(result.drawdown)
    check = check_mesh(result.fitted, result.drawdown, root_mean_square(result.noise)) if result.converged else None
    fitted = replace(
        result.fitted, survey=result.fitted.survey.with_readings(study.survey.readings), selection=study.selection
    )
    resolved = replace(result.study, survey=study.survey, selection=study.selection)
    return replace(result, mesh_check=check, study=resolved, fitted=fitted)


def warn_if_undetermined(parameters: dict[str, Parameter]) -> None:
    for label, parameter in parameters.items():
        kind = kind_of(label)
        if kind.scale is None and parameter.high > 100 * parameter.value:
            warn(f"The readings hardly determine the {label}: its 95 % interval spans over four decades.")
        elif not kind.usual[0] <= parameter.value <= kind.usual[1]:
            warn(f"A {label} of {parameter.value:.3g} is absurd for an aquifer. Check the units of the tables.")
