"""The best uniform aquifer.

The search runs in the closed form, or else in a reduced model on a coarse mesh. A solve on the final mesh then measures
that surrogate's error, and the search is repeated with the error added.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace

import numpy as np

from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.setup import ESTIMATE_HEADROOM, mean_log_parameter
from thtlaplace.arrays import Floats, Indices, Names
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import follows_the_noise, rough_domain, rough_solver, working_solver
from thtlaplace.estimation.diagnostics import Findings, asymmetries, shares_a_misfit
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.least_squares.intervals import Uncertainty, uncertainty
from thtlaplace.estimation.least_squares.surrogates import InClosedForm, OnMesh, numbers
from thtlaplace.estimation.least_squares.uniform_search import UniformSearch, weighing_std
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.krylov.effort import Effort
from thtlaplace.physics.catalogue import name_of, property_of
from thtlaplace.study.aquifer import Values
from thtlaplace.study.domain import Domain
from thtlaplace.study.noise import Noise

_MESH_ROUNDS = 5
_SKIN_ROOM = 0.5, 1.5  # how far a skin may fall: at first, and once it has reached that


@dataclass(frozen=True)
class UniformFit:
    """All that a later run needs in place of the search. The fields' names are part of the checkpoints' format."""

    labels: Names
    vector: Floats
    jacobian: Floats  # (readings, labels)
    drawdown: Floats
    sizing: Floats  # the vector that the final mesh was sized for
    skin_room: Floats  # how far below that each label may fall, if it is a skin
    effort: Indices
    failure: str  # why it did not converge, or empty


def best_uniform(problem: InverseProblem, saved: UniformFit | None = None) -> tuple[EstimatedAquifer, UniformFit]:
    """The estimate, on the model that an inversion goes on with. With a `saved` fit nothing is solved."""
    if saved is not None:
        return _described(
            problem, _on_final_mesh(problem, saved.labels.tolist(), saved.sizing, saved.skin_room), saved
        ), saved
    if len(problem.readings) < len(problem.free):
        counts = len(problem.readings), len(problem.free)
        raise InputError("{} readings cannot determine {} properties. Add readings, or hold some.".format(*counts))
    room = {label: _SKIN_ROOM[0] for label in problem.free if label.endswith(".skin")}
    if closed := InClosedForm.of(problem, problem.free, _as_numbers(problem, problem.starts[0])):
        search, models = UniformSearch(problem, closed), list[AquiferModel]()
        search.run(problem.starts)
        sizing = search.anchor if search.failure else search.vector
    else:
        search, sized_for, room, models = _rough_search(problem, room)
        sizing = search.vector if problem.priors else search.packed(sized_for)
    labels, rooms = search.labels, np.array([room.get(label, 0.0) for label in search.labels])
    final = _on_final_mesh(problem, labels, sizing, rooms)
    # In 3D a mesh is dear, and less exact than the closed form. As the start of maps, that is exact enough anyway.
    if not closed or closed.closed_form.has_bridges or not (problem.medium.span or problem.priors):
        search.correct(final)
    fit = UniformFit(
        labels=np.array(labels),
        vector=_within_half_a_period(labels, search.vector, search.anchor),
        jacobian=search.jacobian(),
        drawdown=search.readings(search.vector),
        sizing=sizing,
        skin_room=rooms,
        effort=np.array(astuple(Effort.total(each.problem.effort() for each in models))),
        failure=search.failure,
    )
    return _described(problem, final, fit), fit


def _within_half_a_period(labels: list[str], vector: Floats, start: Floats) -> Floats:
    """Of the angles that mean the same, the one nearest its start."""
    periods = np.array([property_of(label).period or 0.0 for label in labels])
    return vector - periods * np.round((vector - start) / np.where(periods, periods, np.inf))


def _rough_search(
    problem: InverseProblem, room: dict[str, float]
) -> tuple[UniformSearch, Values, dict[str, float], list[AquiferModel]]:
    """The far boundary must lie beyond the reach of the answer, so a poor guess costs a second mesh.

    Also returns the values that the last mesh was sized for, each skin's room, and the models that were made.
    """
    starts, anchor, models = problem.starts, None, []
    for _ in range(_MESH_ROUNDS):
        parameterization = _on_rough_mesh(problem, _as_numbers(problem, starts[0]), room)
        models.append(model := parameterization.model)
        search, mesh = UniformSearch(problem, OnMesh(parameterization), model), model.mesh
        search.run(starts, anchor)
        values, at_floor = {**problem.given, **parameterization.values(search.vector)}, search.skins_at_floor()
        serves = problem.comm.broadcast(mesh.serves_for(problem.mesh(values, 1.0, problem.rough_patches, mesh.domain)))
        if search.failure or (serves and not at_floor):
            return search, starts[0], room, models
        starts, anchor = [values], parameterization.values(search.anchor)
        room = room | dict.fromkeys(at_floor, _SKIN_ROOM[1])
    search.failure = "Each estimate needs a larger mesh than the last: the model does not suit these readings."
    return search, starts[0], room, models


def _on_rough_mesh(problem: InverseProblem, values: Values, skin_room: Mapping[str, float]) -> Parameterization:
    """Where the coarse mesh misses a zone or a well, the study's own serves."""

    def on(domain: Domain) -> Parameterization:
        mesh = problem.mesh(values, ESTIMATE_HEADROOM, problem.rough_patches, domain)
        model = problem.model(mesh, values, False, skin_room, rough_solver(problem.study.solver))
        return Parameterization(model, problem.given, problem.free)

    with suppress(InputError):
        rough = on(rough_domain(problem.study.domain, problem.medium.dimensions, problem.on_layers))
        if len(rough.slices) == len(problem.free):
            return rough
    return on(problem.study.domain)


def _on_final_mesh(problem: InverseProblem, labels: list[str], sizing: Floats, room: Floats) -> Parameterization:
    sized = numbers(labels, sizing)
    values = {**_as_numbers(problem, {**problem.given, **sized}), **sized}
    mesh = problem.mesh(values, ESTIMATE_HEADROOM, problem.patches, problem.domain)
    model = problem.model(mesh, values, True, dict(zip(labels, room, strict=True)), working_solver(problem.study))
    return Parameterization(model, problem.given, labels, axes=problem.axes)


def _as_numbers(problem: InverseProblem, values: Values) -> Values:
    """A free label starts uniform, so a varying start must not shape the mesh."""
    named = [label for label in problem.free if label in values or name_of(label, values) in values]
    means = {label: mean_log_parameter(problem.site, label, values) for label in named}
    return {**values, **{label: float(property_of(label).from_parameter(mean)) for label, mean in means.items()}}


def fit_uncertainty(problem: InverseProblem, fit: UniformFit, more_columns: Floats | None = None) -> Uncertainty:
    """`more_columns` are the Jacobian's for any further parameters."""
    jacobian = fit.jacobian if more_columns is None else np.hstack([fit.jacobian, more_columns])
    residuals = fit.drawdown - problem.readings.drawdown
    return uncertainty(problem.study.survey, jacobian, residuals, weighing_std(problem), problem.std is not None)


def with_uncertainty(estimate: EstimatedAquifer, found: Uncertainty) -> EstimatedAquifer:
    count = len(estimate.vector)
    return replace(
        estimate,
        half_widths=found.half_widths[:count],
        reduced_jacobian=found.reduced_jacobian(count),
        findings=replace(estimate.findings, is_systematic=found.is_systematic, widening=found.widening),
    )


def with_residuals_judged(
    problem: InverseProblem, estimate: EstimatedAquifer, plain: EstimatedAquifer
) -> EstimatedAquifer:
    """An estimate that took its errors to be independent gets the intervals and the warning of a `plain` fit."""
    if problem.study.measurements or estimate.geometry:  # they bear on the intervals too, so those are only widened
        widening = plain.findings.widening if plain.findings.is_systematic else 1.0
        return replace(
            estimate,
            half_widths=widening * estimate.half_widths,
            reduced_jacobian=estimate.reduced_jacobian / widening,
            findings=replace(estimate.findings, is_systematic=plain.findings.is_systematic, widening=widening),
        )
    assert plain.jacobian is not None
    residuals, is_stated = estimate.drawdown - problem.readings.drawdown, problem.std is not None
    found = uncertainty(problem.study.survey, plain.jacobian, residuals, estimate.std, is_stated)
    return with_uncertainty(estimate, problem.comm.broadcast(found))


def _described(problem: InverseProblem, parameterization: Parameterization, fit: UniformFit) -> EstimatedAquifer:
    found, is_stated = problem.comm.broadcast(fit_uncertainty(problem, fit)), problem.std is not None
    settings = parameterization.model.problem.scheme.settings
    return EstimatedAquifer(
        study=replace(
            problem.study, solver=problem.study.solver if follows_the_noise(problem.study.solver) else settings
        ),
        parameterization=parameterization,
        vector=fit.vector,
        half_widths=found.half_widths,
        reduced_jacobian=found.reduced_jacobian(len(fit.vector)),
        drawdown=fit.drawdown,
        jacobian=fit.jacobian,
        std=found.noise,
        noise=problem.study.noise if is_stated else Noise(absolute=float(found.noise.max())),
        findings=Findings(
            asymmetries=asymmetries(problem.study.survey, fit.drawdown),
            is_systematic=found.is_systematic,
            widening=found.widening,
            shares_a_misfit=shares_a_misfit(problem.study.survey, fit.drawdown),
        ),
        effort=Effort.total([Effort(*fit.effort.tolist()), parameterization.model.problem.effort()]),
        failure=fit.failure or None,
    )
