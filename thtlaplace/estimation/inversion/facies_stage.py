"""The last stage of an inversion with facies: Gauss-Newton on their level set.

The smooth map supplies the noise, the lengths and the first values, but not the start. Its blurred bodies would lead
to a worse minimum than sharp ones do that grow from nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.facies_map import FaciesMap, LevelSet, faint_prior, level_prior
from thtlaplace.estimation.geology.facies_values import clusters, typical_values
from thtlaplace.estimation.inversion.broad_stage import added_variances, relative_misfit
from thtlaplace.estimation.inversion.detail_stage import Ending
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.state import FaciesState
from thtlaplace.estimation.inversion.stopping import SLOW_STEPS, StoppingRule
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.map_priors import by_property
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.gauss_newton import OUT_OF_ITERATIONS, STALLED, Descent, GaussNewton, Iterate
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.log import log

_BROAD_STEPS, _FIRST_REVISION = 10, 5  # the steps with added noise, and from which on they revise the values
_FADING = 0.85  # of that noise's variance at each step, beside the misfit's own
_FIRST_WIDTH, _LAST_WIDTH = 0.2, 0.15  # of a contact, in deviations of the level
_VALUE_STD, _FOLLOWER_STD, _THRESHOLD_STD, _HELD_STD = 0.4, 1.0, 0.2, 1e-4
_INFORMATION_POWER = 6  # of the share of a node's variance that the data remove, which is its weight
_NEGLIGIBLE_SHARE = 0.2  # of the smooth map's negligible gain, as contacts creep far for a small one
_WRONG_LOG = 3.0  # deviations from the map


@dataclass(frozen=True)
class FaciesEnding:
    iterate: Iterate  # of the latent parameters
    method: GaussNewton
    linear: LinearModel  # of the aquifer's parameters
    kriging: Kriging  # of the latent ones
    tolerance: float
    numerical_error: float | None = None
    failure: str | None = None


def log_evidence(ending: Ending | FaciesEnding) -> float:
    """Laplace's approximation at the linearized minimum, to within a constant for the errors' correlation."""
    method, iterate, kriging = ending.method, ending.iterate, ending.kriging
    least = method.objective(iterate) - method.step(iterate, kriging).decrease
    return method.comm.broadcast(-(least + kriging.log_determinant) / 2 - float(np.log(method.errors.std).sum()))


def first_facies(model: WorkingModel, smooth: Ending) -> FaciesState:
    """Facies with the values and the shares that the smooth map has, where the data inform it."""
    parameterization, stated, (leader, *_) = model.parameterization, model.problem.facies, model.problem.facies
    field, vector = parameterization.fields[leader], parameterization.bounded(smooth.iterate.estimate.values)
    explained = smooth.kriging.variances()[1] / smooth.kriging.prior.variances().clip(1e-300)
    information = field.nodes_of(leader) * explained[parameterization.slices[leader]][: len(field.held)]
    weights = information**_INFORMATION_POWER
    if not weights.any():
        raise InputError(f"estimate: zones with their own {leader} cover all its map, so no ground is left for facies.")
    maps, centres = {name: vector[parameterization.slices[name]] for name in stated}, list[float]()
    values, shares = clusters(
        maps[leader][: len(weights)], weights, len(stated[leader].names), stated[leader].log_values
    )
    for name, own in stated.items():
        centres += own.log_values or (values.tolist() if name == leader else [maps[name][len(weights)]] * len(values))
    centres += special.ndtri(np.cumsum(shares)[:-1]).tolist()
    return FaciesState(model.comm.broadcast(np.array(centres)), information, log_evidence(smooth))


class FaciesStage:
    """It goes on from the state that it is given."""

    def __init__(self, model: WorkingModel, state: FaciesState) -> None:
        self._model, self._state, self._names = model, state, tuple(model.problem.facies)
        self._smooth_priors, self._is_over = by_property(model.space.priors(model.state.structure)), False

    @property
    def facies(self) -> FaciesMap:
        state, parameterization, leader = self._state, self._model.parameterization, self._names[0]
        level = level_prior(self._smooth_priors[leader], self._model.problem.study.estimate[leader])
        width = float(np.interp(state.steps, [_FIRST_REVISION, _BROAD_STEPS - 1], [_FIRST_WIDTH, _LAST_WIDTH]))
        level_set = LevelSet(self._names, level, width, state.centres, self._spreads())
        return FaciesMap(level_set, parameterization.fields, parameterization.slices)

    @property
    def priors(self) -> dict[str, Prior]:
        """Of the maps. For the facies' properties they are of the faint fields."""
        stated, smooth = self._model.problem.study.estimate, self._smooth_priors
        return smooth | {name: faint_prior(smooth[name], stated[name]) for name in self._names}

    def fit(self) -> FaciesEnding:
        model, estimate = self._model, self._model.state.estimate
        if not self._state.steps:
            log.info("Mapping the facies")
            drift, model.state.checks, model.state.slow_steps = self.method().prior.drift, 0, 0
            estimate, model.state.damping = Estimate(drift @ estimate.beta, estimate.beta, np.zeros(len(drift))), 1.0
        model.data.name_facies(self._state.centres)
        outcome: Iterate | FaciesEnding = self.method().evaluate(estimate)
        while isinstance(outcome, Iterate):
            is_broad = self._state.steps < _BROAD_STEPS and not self._is_out_of_iterations
            outcome = self._broad_step(outcome) if is_broad else self._iteration(outcome)
        return outcome

    def free_the_values(self) -> None:
        """The posterior allows for their uncertainty, which the search could not."""
        self._is_over = True

    def method(self, added_variance: Floats | float = 0.0) -> GaussNewton:
        """Of the latent parameters."""
        facies, model = self.facies, self._model
        return replace(
            model.method(added_variance),
            model=lambda latent: model.respond(facies(latent)),
            prior=facies.prior(self.priors),
        )

    def linearize(self, iterate: Iterate, method: GaussNewton) -> tuple[LinearModel, Linearization]:
        """By the aquifer's parameters, and by the latent ones."""
        at, iterate.response = self.in_the_aquifer(iterate), None
        linear = self._model.linearize(at, method.errors)
        return linear, self.latent_linearization(linear, iterate.estimate.values)

    def latent_linearization(self, linear: LinearModel, latent: Floats) -> Linearization:
        facies, rows = self.facies, linear.jacobian.rows
        by_latent = np.ascontiguousarray(rows.local @ facies.tangent(latent))
        return Linearization(replace(linear.jacobian, rows=rows.with_local(by_latent)), facies.prior(self.priors))

    def in_the_aquifer(self, iterate: Iterate) -> Iterate:
        here = iterate.estimate
        return replace(iterate, estimate=Estimate(self.facies(here.values), here.beta, np.empty(0)))

    @property
    def _is_out_of_iterations(self) -> bool:
        return self._state.steps >= self._model.problem.study.inversion.max_iterations

    def _broad_step(self, iterate: Iterate) -> Iterate:
        model, state = self._model, self._state
        method = self.method(_FADING**state.steps * added_variances(model, relative_misfit(model, iterate.readings)))
        descent = method.descend(
            iterate, Kriging(self.linearize(iterate, method)[1], method.errors), model.state.damping
        )
        descent = descent or Descent(iterate, 0.0, 0.0, model.state.damping)
        if state.steps >= _FIRST_REVISION:
            self._revise(descent.iterate)
        iterate = self._recorded(method, descent)
        return self.method().evaluate(iterate.estimate) if state.steps > _FIRST_REVISION else iterate

    def _iteration(self, iterate: Iterate) -> Iterate | FaciesEnding:
        """All that one Jacobian serves for. Returns the iterate to linearize at next, unless the stage ends."""
        model, method, settings = self._model, self.method(), self._model.problem.study.inversion
        linear, linearization = self.linearize(iterate, method)
        kriging = Kriging(linearization, method.errors)
        rule = StoppingRule.at(settings, method, iterate, kriging).tightened(
            1.0 if settings.tolerance else _NEGLIGIBLE_SHARE
        )
        ending, state = FaciesEnding(iterate, method, linear, kriging, rule.tolerance), model.state
        while True:
            promised = method.step(iterate, kriging).decrease
            if self._state.steps >= _BROAD_STEPS and rule.is_met(promised, state.slow_steps):
                error = model.check(checked := self.in_the_aquifer(iterate))
                iterate.readings, state.slow_steps = checked.readings, 0
                if error is None or rule.passes_check(error, method.step(iterate, kriging).decrease):
                    return replace(ending, numerical_error=error)
                if model.give_up_coarse_mesh():
                    return method.evaluate(iterate.estimate)
            if self._is_out_of_iterations:
                return replace(ending, failure=OUT_OF_ITERATIONS.format(settings.max_iterations))
            if descent := method.descend(iterate, kriging, state.damping):
                is_slow = method.objective(iterate) - method.objective(descent.iterate) < rule.negligible
                state.slow_steps = state.slow_steps + 1 if is_slow else 0
                return self._recorded(method, descent)
            if not rule.is_met(promised, SLOW_STEPS):
                return replace(ending, failure=STALLED)
            state.slow_steps = SLOW_STEPS  # no step gains at all

    def _revise(self, iterate: Iterate) -> None:
        """Move the conduction's values to what is typical of each facies, and set aside the logs that seem wrong."""
        model, state, facies, latent = self._model, self._state, self.facies, iterate.estimate.values
        if not model.problem.facies[leader := self._names[0]].log_values:
            logs = model.parameterization.bounded(facies(latent))[model.parameterization.slices[leader]]
            old = state.centres[: facies.level_set.count]
            weights = state.information**_INFORMATION_POWER
            values = typical_values(logs[: len(weights)], weights, facies.shares(latent), old)
            state.centres = np.append(model.comm.broadcast(values), state.centres[len(values) :])
        residuals, structure = model.data.values - iterate.readings, model.state.structure
        is_wrong = residuals**2 > _WRONG_LOG**2 * model.data.error_model.own
        outlying = np.where(model.data.is_log, is_wrong * (10 * residuals) ** 2, structure.outlying)
        model.state.structure = replace(structure, outlying=model.comm.broadcast(outlying))
        model.data.name_facies(state.centres)

    def _spreads(self) -> Floats:
        """The conduction's values are held during the search. A larger contrast would let the level stay nearer to
        zero, so at the mode it would run away.
        """
        spreads = []
        for place, stated in enumerate(self._model.problem.facies.values()):
            is_held = stated.log_values or not (place or self._is_over)
            spreads += [_HELD_STD if is_held else _FOLLOWER_STD if place else _VALUE_STD] * len(stated.names)
        return np.append(spreads, [_THRESHOLD_STD] * (len(stated.names) - 1))

    def _recorded(self, method: GaussNewton, descent: Descent) -> Iterate:
        self._state.steps, self._model.state.damping = self._state.steps + 1, descent.damping
        self._model.record(method, descent.iterate, descent.fraction)
        return descent.iterate
