"""The search for the facies, with an ensemble of arrangements that share each Jacobian.

The flow is linearized at the ensemble's mean, which is smoother than any member, and has fewer false minima. Members
are grown afresh in turn, so that none keeps a body that only an earlier linearization asked for. The smooth map
supplies the noise, the lengths and the values, but not the start: its overshoots would be taken for bodies.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.arrangements import LinearizedFlow, level_draw
from thtlaplace.estimation.geology.facies_map import Contacts, FaciesLayout, FaciesMap, faint_prior, level_prior
from thtlaplace.estimation.geology.facies_values import INFORMATION_POWER, clusters
from thtlaplace.estimation.inversion.broad_stage import added_variances, relative_misfit
from thtlaplace.estimation.inversion.detail_stage import Ending
from thtlaplace.estimation.inversion.state import FaciesState
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.map_priors import by_property
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import GaussNewton, Iterate
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import Independent, JointPrior
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.log import log

MEMBERS, ROUNDS = 12, 20
_LAST_ROUNDS = 3  # which grow no member afresh and add no noise, and whose members all count in the mean
_FIRST_ROUNDS, _LIFETIME = 2, 4  # those that grow every member afresh, and the rounds that one then lives for
_SETTLING_STEPS = 2  # of a member in each round
_FADING = 0.85  # of the added noise's variance in each round, beside the misfit's own
_NUGGETS = (4, 11), (0.05, 0.005)  # two rounds, and a node's variance in each for the linearization's error
_RELAXATION, _HALVINGS = 0.7, 4  # the part of the way to the new mean that a round goes, and how often it may be halved
_FOLLOWER_STD, _THRESHOLD_STD = 1.0, 0.3
_FIRST_LOG_CHECK, _WRONG_LOG = 5, 3.0  # a round, and the deviations from the map beyond which a log is wrong


def first_facies(model: WorkingModel, smooth: Ending) -> FaciesState:
    """Facies with the values and the shares that the smooth map has, where the data inform it."""
    parameterization, stated, (leader, *_) = model.parameterization, model.problem.facies, model.problem.facies
    field, vector = parameterization.fields[leader], parameterization.bounded(smooth.iterate.estimate.values)
    explained = smooth.kriging.variances()[1] / smooth.kriging.prior.variances().clip(1e-300)
    information = field.nodes_of(leader) * explained[parameterization.slices[leader]][: len(field.held)]
    weights = information**INFORMATION_POWER
    if not weights.any():
        raise InputError(f"estimate: zones with their own {leader} cover all its map, so no ground is left for facies.")
    maps, centres = {name: vector[parameterization.slices[name]] for name in stated}, list[float]()
    values, shares = clusters(
        maps[leader][: len(weights)], weights, len(stated[leader].names), stated[leader].log_values
    )
    for name, own in stated.items():
        logs = np.array(own.log_values or (values if name == leader else [maps[name][len(weights)]] * len(values)))
        bounds = parameterization.fields[name].bounds
        centres += (bounds.inverse(logs) if bounds else logs).tolist()
    centres += special.ndtri(np.cumsum(shares)[:-1]).tolist()
    return FaciesState(model.comm.broadcast(np.array(centres)), information, _log_evidence(smooth))


def _log_evidence(ending: Ending) -> float:
    """Laplace's approximation at the linearized minimum, to within a constant for the errors' correlation."""
    method, iterate, kriging = ending.method, ending.iterate, ending.kriging
    least = method.objective(iterate) - method.step(iterate, kriging).decrease
    return method.comm.broadcast(-(least + kriging.log_determinant) / 2 - float(np.log(method.errors.std).sum()))


def in_double(jacobian: Jacobian) -> Jacobian:
    """The facies' priors are not those for which single precision was found to do."""
    return replace(jacobian, rows=jacobian.rows.with_local(jacobian.rows.local.astype(float, copy=False)))


class FaciesSearch:
    """It goes on from the state that it is given. The ranks share the members."""

    def __init__(self, model: WorkingModel, state: FaciesState) -> None:
        self._model, self.state, problem, parameterization = model, state, model.problem, model.parameterization
        smooth, stated = by_property(model.space.priors(model.state.structure)), problem.study.estimate
        self.priors = smooth | {name: faint_prior(smooth[name], stated[name]) for name in problem.facies}
        self.layout = layout = FaciesLayout(list(problem.facies), parameterization.fields, parameterization.slices)
        # The conduction's values are held. A thinner body of a greater contrast costs less, so they would run away.
        spreads = [
            _FOLLOWER_STD * bool(place and not own.log_values)
            for place, own in enumerate(problem.facies.values())
            for _ in own.names
        ]
        spreads += [_THRESHOLD_STD] * (len(state.centres) - len(spreads))
        level = level_prior(smooth[layout.properties[0]], stated[layout.properties[0]])
        self.facies = FaciesMap(layout, level, state.centres, np.array(spreads))
        self.draws = [level_draw(self.facies, problem.study.inversion.seed, number) for number in range(MEMBERS)]
        model.data.name_facies(state.centres)

    @property
    def members(self) -> list[Estimate]:
        """Each one's change from its draw."""
        return [Estimate(values, np.empty(0), eta) for values, eta in self.state.changes]

    @property
    def latents(self) -> list[Floats]:
        return [draw + member.values for draw, member in zip(self.draws, self.members, strict=True)]

    @property
    def values(self) -> Floats:
        """(properties, facies)"""
        return self.facies.values_and_thresholds(np.mean(self.latents, axis=0))[0]

    def contacts(self, shares: Floats) -> Contacts:
        return Contacts.of(self.layout.properties, self.facies.level, shares, self.values)

    def prior_about(self, shares: Floats) -> JointPrior:
        """Of what the maps add to facies that have these shares."""
        parameterization = self._model.parameterization
        return self.contacts(shares).prior(parameterization.fields, parameterization.slices, self.priors)

    def other_parts(self, jacobian: Jacobian, errors: DataErrors) -> Kriging:
        """Of all that the aquifer has besides the facies' values."""
        nugget = np.exp(np.interp(self.state.steps, _NUGGETS[0], np.log(_NUGGETS[1])))
        weights = np.zeros(self.layout.nodes.shape)
        weights[0] = np.sqrt(nugget)
        prior = self.layout.prior(self.priors, Independent(np.ones(weights.shape[1])), weights)
        return Kriging(Linearization(jacobian, prior), errors)

    def run(self) -> None:
        model, state, start = self._model, self.state, self._model.state.estimate
        if not state.steps:
            log.info("Mapping the facies")
            flat = model.method().prior.drift @ start.beta
            start = Estimate(np.where(self.layout.placed(np.ones(1)), flat, start.values), start.beta, 0 * start.eta)
            state.mean = self.layout.placed(flat[self.layout.columns])
            model.state.checks, model.state.slow_steps, model.state.damping = 0, 0, 1.0
        iterate = model.method().evaluate(start) if state.is_searching else None
        while iterate:
            iterate = self._round(iterate)

    def _round(self, iterate: Iterate) -> Iterate | None:
        """All that one Jacobian serves for. Returns the iterate to linearize at next, unless the search is over."""
        model, state, here = self._model, self.state, iterate.estimate
        fading = _FADING**state.steps * (state.steps < ROUNDS - _LAST_ROUNDS)
        method = model.method(fading * added_variances(model, relative_misfit(model, iterate.readings)))
        jacobian = in_double(model.linearize(iterate, method.errors).jacobian)
        others = self.other_parts(jacobian, method.errors)

        def left_by_the_mean() -> Floats:
            return method.data - iterate.readings + jacobian.times(here.values - state.mean)

        self._move_members(LinearizedFlow(self.facies, others, state.mean, left_by_the_mean(), here.beta))
        state.steps += 1
        if state.steps >= min(ROUNDS, model.problem.study.inversion.max_iterations):
            last = Kriging(Linearization(jacobian, self.prior_about(state.shares)), method.errors)
            model.state.estimate, state.is_searching = last.estimate(left_by_the_mean(), here.beta), False
            return None
        added = others.estimate(left_by_the_mean(), here.beta)
        iterate, fraction = self._towards(method, iterate, Estimate(state.mean + added.values, added.beta, here.eta))
        if state.steps >= _FIRST_LOG_CHECK:
            self._set_wrong_logs_aside(iterate)
        model.record(method, iterate, fraction)
        return iterate

    def _move_members(self, flow: LinearizedFlow) -> None:
        state, comm, members = self.state, self._model.comm, self.members

        def moved(number: int) -> tuple[Floats, Floats]:
            is_due = state.steps < ROUNDS - _LAST_ROUNDS and not (state.steps + number) % _LIFETIME
            if is_due or state.steps < _FIRST_ROUNDS:
                change = flow.grown(self.draws[number])
            else:
                change = flow.settled(self.draws[number], members[number], _SETTLING_STEPS)
            return change.values, change.eta

        with comm.failing_together():
            own = [moved(number) for number in comm.share(MEMBERS)]
        state.changes = np.array([change for part in comm.gather(own) for change in part])
        weight = 1 / max(1, state.steps + 1 + _LAST_ROUNDS - ROUNDS)
        mean, shares = (np.mean(list(map(of, self.latents)), axis=0) for of in (self.facies, self.facies.shares))
        if weight < 1:
            mean, shares = weight * mean + (1 - weight) * state.mean, weight * shares + (1 - weight) * state.shares
        state.mean, state.shares = comm.broadcast((mean, shares))

    def _towards(self, method: GaussNewton, iterate: Iterate, target: Estimate) -> tuple[Iterate, float]:
        """A new member may spoil the fit a little, so only a step that doubles the misfit is halved."""
        limit = 2 * max(method.objective(iterate), len(method.data))
        for fraction in _RELAXATION / 2.0 ** np.arange(_HALVINGS):
            trial = method.attempt(iterate.estimate.towards(target, fraction))
            if trial and method.objective(trial) < limit:
                return trial, fraction
        return iterate, 0.0

    def _set_wrong_logs_aside(self, iterate: Iterate) -> None:
        model = self._model
        residuals, structure = model.data.values - iterate.readings, model.state.structure
        is_wrong = residuals**2 > _WRONG_LOG**2 * model.data.error_model.own
        outlying = np.where(model.data.is_log, is_wrong * (10 * residuals) ** 2, structure.outlying)
        model.state.structure = replace(structure, outlying=model.comm.broadcast(outlying))
