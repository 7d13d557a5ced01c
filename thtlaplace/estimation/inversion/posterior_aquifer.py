"""Runs an inversion, and draws its conclusions: the maps, their uncertainty, and the findings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.diagnostics import Findings, asymmetries, suspects
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.inversion.broad_stage import first_iterate, fit_broad_features
from thtlaplace.estimation.inversion.detail_stage import Ending, fit_details
from thtlaplace.estimation.inversion.facies_posterior import FaciesPosterior
from thtlaplace.estimation.inversion.facies_search import first_facies
from thtlaplace.estimation.inversion.revision import MOST_REVISIONS
from thtlaplace.estimation.inversion.state import State
from thtlaplace.estimation.inversion.structure_search import StructureSearch
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.map_priors import by_property
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.gauss_newton import Iterate
from thtlaplace.geostat.kriging import Estimate, Linearization
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, quietly, warn
from thtlaplace.study.grids import Map

_STORED_ENTRIES = 50_000_000  # of the reduced Jacobian; with fewer rows, bands are wider than they need be
_PRESSED_SLOPE, _PRESSED_SHARE = 0.1, 0.02  # of the bounds' map at a node, and the share of such nodes that is named
_FLAT_VARIANCE = 1e-4  # that results state for a map that stayed flat


def posterior_aquifer(
    problem: InverseProblem,
    uniform: EstimatedAquifer,
    saved: Mapping[str, Any] = {},
    save: Callable[[State], None] = lambda _: None,
) -> EstimatedAquifer:
    """It goes on from the `saved` arrays of a checkpoint if they hold a state, and calls `save` after each step."""
    model = WorkingModel(problem, uniform, saved, save)
    state = model.state
    if state.facies is None:
        ending = fit_details(model, fit_broad_features(model, first_iterate(model)))
        if not problem.facies or ending.failure:
            return _concluded(model, uniform, ending, _realizations(model, ending))
        state.estimate, state.facies = ending.iterate.estimate, first_facies(model, ending)
        del ending  # and with it the Jacobian
    posterior = FaciesPosterior(model, state.facies)
    return posterior.added_to(_concluded(model, uniform, posterior.ending, posterior.realizations()))


def _concluded(model: WorkingModel, uniform: EstimatedAquifer, ending: Ending, draws: list[Floats]) -> EstimatedAquifer:
    problem, space, structure = model.problem, model.space, model.state.structure
    log.info("Working out the uncertainty")
    parameterization, count, noise = model.parameterization, len(problem.readings), space.noise(structure)
    variances, explained = ending.kriging.variances()
    priors = {
        name: space.completed(name, _FLAT_VARIANCE, space.shape(name, structure.lengths)) for name in problem.priors
    }
    priors |= by_property(space.priors(structure))
    settings = problem.study.inversion.model_copy(update={"tolerance": min(ending.tolerance, 10.0)})
    findings, smooth = (
        _findings(model, ending),
        {name: prior for name, prior in priors.items() if name not in problem.facies},
    )
    return EstimatedAquifer(
        study=replace(uniform.study, estimate={**problem.study.estimate, **smooth}, noise=noise, inversion=settings),
        parameterization=parameterization,
        vector=ending.iterate.estimate.values,
        half_widths=1.96 * np.sqrt(variances),
        reduced_jacobian=ending.kriging.reduced_jacobian(max(50, _STORED_ENTRIES // parameterization.size)),
        drawdown=ending.iterate.readings[:count],
        std=ending.method.errors.std[:count],
        noise=noise,
        findings=findings,
        effort=Effort.total([uniform.effort, model.effort()]),
        failure=ending.failure,
        priors=priors,
        maps=_maps(parameterization, ending, np.sqrt(variances), explained, draws),
        history=model.state.history,
    )


def _maps(
    parameterization: Parameterization, ending: Ending, std: Floats, explained: Floats, draws: list[Floats]
) -> dict[str, Map]:
    vector, information = ending.iterate.estimate.values, explained / ending.kriging.prior.variances().clip(1e-300)
    bounded = parameterization.bounded(vector)
    return {
        name: Map(
            field.axes,
            parameterization.on_grid(name, bounded),
            float(bounded[parameterization.slices[name]][len(field.held)]),
            parameterization.on_grid(name, parameterization.bounded_std(vector, std), 0.0),
            parameterization.on_grid(name, information, 0.0),
            np.array([parameterization.on_grid(name, parameterization.bounded(draw)) for draw in draws]),
        )
        for name, field in parameterization.fields.items()
    }


def _findings(model: WorkingModel, ending: Ending) -> Findings:
    space, state, survey = model.space, model.state, model.problem.study.survey
    residuals, count = model.data.values - ending.iterate.readings, len(survey.readings)
    if (misfit := math.sqrt(ending.method.errors.misfit(residuals) / len(residuals))) > 2:
        warn(f"The misfit is {misfit:.2g} times the noise, so the estimate is less certain than it claims.")
    search, on_bounds = (
        StructureSearch(space, ending.linear, state.structure, ending.iterate),
        space.on_bounds(state.structure),
    )
    if space.estimated and not state.settled and state.revisions >= MOST_REVISIONS:
        on_bounds.append(f"The prior and the noise were still moving at the cap of {MOST_REVISIONS} revisions.")
    vector, parameterization = ending.iterate.estimate.values, model.parameterization
    for name, field in parameterization.fields.items():
        if (
            field.bounds
            and np.mean(field.bounds.slopes(vector[parameterization.slices[name]]) < _PRESSED_SLOPE) > _PRESSED_SHARE
        ):
            on_bounds.append(
                f"The map of {name.replace('_', ' ')} presses against its bounds, which may limit the fit."
            )
    return Findings(
        estimated=space.estimated,
        misfit=misfit,
        evidence=search.evidence(state.structure) if space.stated_priors else None,
        wrong_logs=[
            datum.origin
            for datum, added in zip(model.data.direct, state.structure.outlying[count:], strict=True)
            if added and datum.is_log
        ],
        outliers=np.flatnonzero(state.structure.outlying[:count]).tolist(),
        suspects=suspects(survey.readings, search.likelihood(state.structure)),
        asymmetries=asymmetries(survey, ending.iterate.readings[:count]),
        flat=space.flat(state.structure) if state.flat_tested else [],
        on_bounds=on_bounds,
        numerical_error=ending.numerical_error,
    )


def _realizations(model: WorkingModel, ending: Ending) -> list[Floats]:
    settings, draws = model.problem.study.inversion, []
    for number in range(settings.realizations if ending.failure is None else 0):
        field, errors, change = ending.kriging.draw(np.random.default_rng([settings.seed, number]))
        estimate = ending.iterate.estimate + change
        if settings.refit:
            log.info("Fitting realization %d of %d", number + 1, settings.realizations)
            estimate = _refitted(model, ending, field, errors, estimate)
        draws.append(field + estimate.values)
    return draws


def _refitted(model: WorkingModel, ending: Ending, field: Floats, errors: Floats, start: Estimate) -> Estimate:
    """The same inversion, with the prior centred on a random field and the data perturbed."""
    method = replace(
        ending.method, model=lambda vector: model.respond(field + vector), data=ending.method.data + errors
    )

    def linearize(iterate: Iterate) -> Linearization:
        return model.linearize(iterate, method.errors).linearization(model.state.structure)

    with quietly():
        limit = model.problem.study.inversion.max_iterations
        found = method.minimize(method.evaluate(start), linearize, max(0.5, ending.tolerance), limit)
    if found.failure:
        raise ConvergenceError(f"A realization could not be fitted. {found.failure}")
    return found.iterate.estimate
