"""The conclusions of an inversion: the maps, their uncertainty, the findings, and whether it can be believed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.estimation.diagnostics import Findings, asymmetries, shares_a_misfit, suspects
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.inversion.detail_stage import DetailStage
from thtlaplace.estimation.inversion.facies_stage import FaciesStage
from thtlaplace.estimation.inversion.hyperparameter_search import HyperparameterSearch
from thtlaplace.estimation.map_priors import by_property
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.geostat.gauss_newton import PlainStage, Progress, minimize
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.modes import ModeRows
from thtlaplace.geostat.objective import Iterate, Linearized
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, quietly, warn
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import FRACTIONS
from thtlaplace.tuning import ABSURD_NOISE, MOST_REVISIONS, WORSE_THAN_UNIFORM

LastStage = DetailStage | FaciesStage

_STORED_ENTRIES = 50_000_000  # of the reduced Jacobian; with fewer rows, bands are wider than they need be
_PRESSED_SLOPE, _PRESSED_SHARE = 0.1, 0.02  # of the bounds' map at a node, and the share of such nodes that is named
_FLAT_VARIANCE = 1e-4  # that results state for a map that stayed flat


def concluded(
    stage: LastStage, here: Linearized, failure: str | None, uniform: EstimatedAquifer, draws: list[Floats]
) -> EstimatedAquifer:
    model, chosen, rows = stage.model, stage.chosen, here.kriging.jacobian.rows
    problem, space = model.problem, model.space
    log.info("Working out the uncertainty")
    parameterization, count, noise = model.parameterization, len(problem.readings), space.noise(chosen)
    variances, explained = here.kriging.variances()
    priors = {name: space.completed(name, _FLAT_VARIANCE, space.shape(name, chosen.lengths)) for name in problem.priors}
    priors |= by_property(space.priors(chosen))
    settings = problem.study.inversion.model_copy(update={"tolerance": min(stage.tolerance(here), 10.0)})
    findings, smooth = (
        _findings(stage, here),
        {name: prior for name, prior in priors.items() if name not in problem.facies},
    )
    return EstimatedAquifer(
        study=replace(uniform.study, estimate={**problem.study.estimate, **smooth}, noise=noise, inversion=settings),
        parameterization=parameterization,
        vector=here.iterate.estimate.values,
        half_widths=1.96 * np.sqrt(variances),
        reduced_jacobian=here.kriging.reduced_jacobian(max(50, _STORED_ENTRIES // parameterization.size)),
        drawdown=here.iterate.readings[:count],
        std=here.objective.errors.std[:count],
        noise=noise,
        findings=findings,
        effort=Effort.total([uniform.effort, model.effort()]),
        modes=rows.modes if isinstance(rows, ModeRows) else None,
        failure=failure or _disbelief(stage, here, uniform),
        priors=priors,
        maps=_maps(parameterization, here, np.sqrt(variances), explained, draws),
        history=stage.run.history,
    )


def _disbelief(stage: LastStage, here: Linearized, uniform: EstimatedAquifer) -> str | None:
    """Why maps at which the steps came to rest are no answer all the same."""
    model, count = stage.model, stage.model.data.reading_count
    if not model.problem.priors:
        return None
    advice = "Check the rates and the units, and run diagnose for physics that the study lacks."
    for name in (name for name in FRACTIONS if name in model.space.free):
        if (size := stage.chosen.scales.get(name, 0.0)) > ABSURD_NOISE:
            return f"The maps fit only if noise.{name} is {100 * size:.0f} % of the drawdown, which is absurd. {advice}"
    ours, theirs = (model.data.values[:count] - each[:count] for each in (here.iterate.readings, uniform.drawdown))
    # Least squares favours the uniform aquifer in metres, so the maps must lose by their own weights too.
    weights = np.ones(count), 1 / here.objective.errors.std[:count]
    floor = 1e-3 * np.linalg.norm(model.data.values[:count] * weights, axis=1)
    is_worse = (
        np.linalg.norm(ours * weights, axis=1) > WORSE_THAN_UNIFORM * np.linalg.norm(theirs * weights, axis=1) + floor
    )
    if model.comm.broadcast(is_worse.all()) and not model.data.direct:
        return f"The maps fit the readings worse than a uniform aquifer does. {advice}"
    return None


def _maps(
    parameterization: Parameterization, here: Linearized, std: Floats, explained: Floats, draws: list[Floats]
) -> dict[str, Map]:
    vector, information = here.iterate.estimate.values, explained / here.kriging.prior.variances().clip(1e-300)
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


def _findings(stage: LastStage, here: Linearized) -> Findings:
    model, chosen = stage.model, stage.chosen
    space, survey = model.space, model.problem.study.survey
    residuals, count = model.data.values - here.iterate.readings, len(survey.readings)
    if (misfit := math.sqrt(here.objective.errors.misfit(residuals) / len(residuals))) > 2:
        warn(f"The misfit is {misfit:.2g} times the noise, so the estimate is less certain than it claims.")
    assert stage.linear is not None
    on_bounds, is_smooth = space.on_bounds(chosen), isinstance(stage, DetailStage)
    if is_smooth and space.estimated and not stage.notes.settled and stage.notes.revisions >= MOST_REVISIONS:
        on_bounds.append(f"The prior and the noise were still moving at the cap of {MOST_REVISIONS} revisions.")
    vector, parameterization = here.iterate.estimate.values, model.parameterization
    for name, part in parameterization.slices.items():
        if np.mean(parameterization.slopes(vector)[part] < _PRESSED_SLOPE) > _PRESSED_SHARE:
            kind = "map of " * (name in parameterization.fields)
            on_bounds.append(f"The {kind}{name.replace('_', ' ')} presses against its bounds, which may limit the fit.")
    search = HyperparameterSearch(space, stage.linear, chosen, here.iterate) if space.stated_priors else None
    if isinstance(stage, DetailStage):
        stage.last_search = search
    last = (
        stage.part + here.kriging.estimate(residuals, here.iterate.estimate.beta, vector - stage.part).values
        if isinstance(stage, FaciesStage)
        else here.target.values
    )
    weighted = here.objective.errors.solve(residuals - here.kriging.jacobian.times(last - vector))
    return Findings(
        estimated=space.estimated,
        misfit=misfit,
        evidence=search.evidence(chosen) if search else None,
        log_likelihood=model.comm.broadcast(search.likelihood(chosen).value) if search else 0.0,
        wrong_logs=[
            datum.origin
            for datum, added in zip(model.data.direct, chosen.outlying[count:], strict=False)
            if added and datum.is_log
        ],
        outliers=np.flatnonzero(chosen.outlying[:count]).tolist(),
        suspects=suspects(survey.readings, here.kriging.precision(), weighted),
        asymmetries=asymmetries(survey, here.iterate.readings[:count]),
        shares_a_misfit=shares_a_misfit(survey, here.iterate.readings[:count]),
        flat=space.flat(chosen) if not is_smooth or stage.notes.flat_tested else [],
        on_bounds=on_bounds,
        numerical_error=stage.numerical_error,
    )


def realizations(stage: DetailStage, here: Linearized) -> list[Floats]:
    settings, draws = stage.model.problem.study.inversion, []
    for number in range(settings.realizations):
        field, errors, change = here.kriging.draw(np.random.default_rng([settings.seed, number]))
        estimate = here.iterate.estimate + change
        if settings.refit:
            log.info("Fitting realization %d of %d", number + 1, settings.realizations)
            estimate = _about_a_draw(stage, here, field, errors, estimate)
        draws.append(field + estimate.values)
    return draws


def _about_a_draw(stage: DetailStage, here: Linearized, field: Floats, errors: Floats, start: Estimate) -> Estimate:
    """The same inversion, with the prior centred on a random field and the data perturbed."""
    plain = here.objective
    objective = replace(plain, model=lambda vector: plain.model(field + vector), data=plain.data + errors)

    def linearize(iterate: Iterate) -> Linearized:
        linear = stage.model.linearize(field + iterate.estimate.values, iterate.response, stage.chosen, plain.errors)
        return linear.under(stage.chosen, objective, iterate)

    return refitted(linearize, objective.evaluate(start), max(0.5, stage.tolerance(here)), stage.most_steps)


def refitted(linearize: Callable[[Iterate], Linearized], start: Iterate, tolerance: float, most_steps: int) -> Estimate:
    with quietly():
        found = minimize(PlainStage(linearize, tolerance, most_steps), Progress(start))
    if found.failure:
        raise ConvergenceError(f"A realization could not be fitted. {found.failure}")
    return found.progress.iterate.estimate
