"""The search for the facies, with an ensemble of arrangements that share each Jacobian.

The flow is linearized at the ensemble's mean, which is smoother than any member, and has fewer false minima. Members
are grown afresh in turn, so that none keeps a body that only an earlier linearization asked for. The smooth map
supplies the noise, the lengths and the values, but not the start: its overshoots would be taken for bodies.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import special

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.geology.arrangements import LinearizedFlow, level_draw
from thtlaplace.estimation.geology.facies_map import Contacts, FaciesLayout, FaciesMap, faint_prior, level_prior
from thtlaplace.estimation.geology.facies_values import INFORMATION_POWER, clusters
from thtlaplace.estimation.inversion.checkpoint import Checkpoint
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.stage import InversionStage, Run
from thtlaplace.estimation.map_priors import by_property, joint_prior
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import Minimum, Progress
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import Independent, JointPrior, Rows
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.geostat.objective import Descent, Iterate, Linearized
from thtlaplace.log import log
from thtlaplace.tuning import (
    FADING,
    FIRST_ROUNDS,
    LAST_ROUNDS,
    LIFETIME,
    MEMBERS,
    NUGGETS,
    RELAXATION,
    ROUNDS,
    SETTLING_STEPS,
)

_FOLLOWER_STD, _THRESHOLD_STD = 1.0, 0.3
_FIRST_LOG_CHECK, _WRONG_LOG = 5, 3.0  # a round, and the deviations from the map beyond which a log is wrong


@dataclass(frozen=True)
class FaciesNotes:
    """The names of the fields are part of the checkpoints' format."""

    centres: Floats  # the facies' values, and the thresholds
    information: Floats  # at each node, the share of the smooth prior's variance that the data remove
    smooth_evidence: float
    changes: Floats = field(default_factory=lambda: np.empty(0))  # of each arrangement from its draw, and their η
    mean: Floats = field(default_factory=lambda: np.empty(0))  # of the arrangements' part of the aquifer's parameters
    shares: Floats = field(default_factory=lambda: np.empty(0))  # their mean, (nodes, facies)
    smooth: Floats = field(default_factory=lambda: np.empty(0))  # the smooth map's parameters, and their deviations


def first_facies(stage: InversionStage, smooth: Linearized) -> Checkpoint:
    """Facies with the values and the shares that the smooth map has, where the data inform it."""
    model = stage.model
    parameterization, stated, (leader, *_) = model.parameterization, model.problem.facies, model.problem.facies
    field, vector = parameterization.fields[leader], parameterization.bounded(smooth.iterate.estimate.values)
    variances, explained = smooth.kriging.variances()
    explained = explained / smooth.kriging.prior.variances().clip(1e-300)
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
    notes = FaciesNotes(
        model.comm.broadcast(np.array(centres)),
        information,
        _log_evidence(smooth),
        smooth=np.array([smooth.iterate.estimate.values, np.sqrt(variances)]),
    )
    return Checkpoint(FaciesSearch.name, Progress(smooth.iterate), stage.chosen, model.offset, [], vars(notes))


def _log_evidence(here: Linearized) -> float:
    """Laplace's approximation at the linearized minimum, to within a constant for the errors' correlation."""
    least, errors = here.value - here.promise, here.objective.errors
    return here.objective.comm.broadcast(-(least + here.kriging.log_determinant) / 2 - float(np.log(errors.std).sum()))


class FaciesSearch(InversionStage):
    """Each step is a round: it moves the members, and then the aquifer towards their mean. The ranks share them."""

    name = "facies search"

    def __init__(self, run: Run, chosen: Hyperparameters, notes: FaciesNotes) -> None:
        super().__init__(run, chosen)
        self.notes, self._round, model = notes, ROUNDS, run.model
        problem, parameterization = model.problem, model.parameterization
        smooth, stated = by_property(model.space.priors(chosen)), problem.study.estimate
        self.priors = smooth | {name: faint_prior(smooth[name], stated[name]) for name in problem.facies}
        self.layout = layout = FaciesLayout(list(problem.facies), parameterization.fields, parameterization.slices)
        # The conduction's values are held. A thinner body of a greater contrast costs less, so they would run away.
        spreads = [
            _FOLLOWER_STD * bool(place and not own.log_values)
            for place, own in enumerate(problem.facies.values())
            for _ in own.names
        ]
        spreads += [_THRESHOLD_STD] * (len(notes.centres) - len(spreads))
        level = level_prior(smooth[layout.properties[0]], stated[layout.properties[0]])
        self.facies = FaciesMap(layout, level, notes.centres, np.array(spreads))
        self.draws = [level_draw(self.facies, problem.study.inversion.seed, number) for number in range(MEMBERS)]
        model.name_facies(notes.centres)
        self._products_on_modes = lru_cache(maxsize=1)(self._products)

    @property
    def members(self) -> list[Estimate]:
        """Each one's change from its draw."""
        return [Estimate(values, np.empty(0), eta) for values, eta in self.notes.changes]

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
        parameterization = self.model.parameterization
        return self.contacts(shares).prior(parameterization.fields, parameterization.slices, self.priors)

    def other_parts(self, jacobian: Jacobian, errors: DataErrors) -> tuple[Kriging, Floats]:
        """The system for all that the aquifer has besides the facies' values, and the rows' products over those."""
        nugget = np.exp(np.interp(self._round, NUGGETS[0], np.log(NUGGETS[1])))
        weights = np.zeros(self.layout.nodes.shape)
        weights[0] = np.sqrt(nugget)
        prior = self.layout.prior(self.priors, Independent(np.ones(weights.shape[1])), weights)
        faint, of_leader, of_all = (self._products_on_modes if jacobian.mixtures else self._products)(jacobian.rows)
        return Kriging(jacobian, prior, errors, faint + nugget * of_leader), of_all

    def started(self, progress: Progress) -> Progress:
        objective, start = self.model.objective(self.chosen), progress.iterate.estimate
        if not progress.steps:
            log.info("Mapping the facies")
            flat = objective.prior.drift @ start.beta
            start = Estimate(np.where(self.layout.placed(np.ones(1)), flat, start.values), start.beta, 0 * start.eta)
            self.notes = replace(self.notes, mean=self.layout.placed(flat[self.layout.columns]))
        return Progress(objective.evaluate(start), progress.steps)

    def linearize(self, progress: Progress) -> Linearized:
        """It moves the members too, since they share this Jacobian."""
        model, iterate, self._round = self.model, progress.iterate, progress.steps
        fading = FADING**self._round * (self._round < ROUNDS - LAST_ROUNDS)
        objective = model.objective(self.chosen, fading * model.data.added_variances(iterate.readings))
        jacobian = model.linearize(iterate.estimate.values, iterate.response, self.chosen, objective.errors).jacobian
        others, products = self.other_parts(jacobian, objective.errors)
        here = Linearized(objective, replace(iterate, response=None), others)
        self._move_members(LinearizedFlow(self.facies, here, products, self.notes.mean))
        return here

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return progress.steps + 1 >= min(ROUNDS, self.most_steps)

    def negligible(self, here: Linearized) -> float:
        return -np.inf

    def step(self, here: Linearized, damping: float) -> Descent:
        """A new member may spoil the fit a little, so only a step that doubles the misfit is halved."""
        objective, start, added = here.objective, here.iterate.estimate, self._added(here, here.kriging)
        target = Estimate(self.notes.mean + added.values, added.beta, start.eta)
        for fraction in RELAXATION / 2.0 ** np.arange(4):
            moved = start.towards(target, fraction)
            # The search swells the ranks' round-off into other arrangements, unless that is rounded away.
            trial = objective.attempt(replace(moved, values=moved.values.astype(np.float32).astype(float)))
            if trial and objective(trial) < 2 * max(here.value, len(objective.data)):
                return Descent(trial, fraction, 1.0, 1.0)
        return Descent(here.iterate, 0.0, 0.0, 1.0)

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        data = self.model.data
        if progress.steps >= _FIRST_LOG_CHECK:
            residuals = data.values - descent.iterate.readings
            is_wrong = residuals**2 > _WRONG_LOG**2 * data.error_model.own
            outlying = np.where(data.is_log, is_wrong * (10 * residuals) ** 2, self.chosen.outlying)
            self.chosen = replace(self.chosen, outlying=self.model.comm.broadcast(outlying))
        super().after_step(here, descent, progress)

    def handed_on(self, end: Minimum) -> Progress:
        """To the next stage, whose estimate is what the maps add to the members' mean."""
        here = end.linearized
        assert here is not None
        last = Kriging(here.kriging.jacobian, self.prior_about(self.notes.shares), here.objective.errors)
        return Progress(Iterate(self._added(here, last), np.empty(0)), end.progress.steps + 1)

    def _added(self, here: Linearized, kriging: Kriging) -> Estimate:
        start = here.iterate.estimate
        return kriging.estimate(here.objective.data - here.iterate.readings, start.beta, start.values - self.notes.mean)

    def _products(self, rows: Rows) -> tuple[Floats, Floats, Floats]:
        """Under the faint fields; under white noise in the leader's facies; and under that in the followers' too."""
        parameterization, layout = self.model.parameterization, self.layout
        faint = joint_prior(parameterization.fields, parameterization.slices, self.priors).covariance_of(rows)
        white = [
            rows.between(Independent(1.0 * inside), *[parameterization.nodes(name)] * 2)
            for name, inside in zip(layout.properties, layout.nodes, strict=True)
        ]
        return faint, white[0], sum(white[1:], white[0])

    def _move_members(self, flow: LinearizedFlow) -> None:
        notes, comm, members, number_of_round = self.notes, self.model.comm, self.members, self._round

        def moved(number: int) -> tuple[Floats, Floats]:
            is_due = number_of_round < ROUNDS - LAST_ROUNDS and not (number_of_round + number) % LIFETIME
            if is_due or number_of_round < FIRST_ROUNDS:
                change = flow.grown(self.draws[number])
            else:
                change = flow.settled(self.draws[number], members[number], SETTLING_STEPS)
            return change.values, change.eta

        with comm.failing_together():
            own = [moved(number) for number in comm.share(MEMBERS)]
        self.notes = replace(notes, changes=np.array([change for part in comm.gather(own) for change in part]))
        weight = 1 / max(1, number_of_round + 1 + LAST_ROUNDS - ROUNDS)
        mean, shares = (np.mean(list(map(of, self.latents)), axis=0) for of in (self.facies, self.facies.shares))
        if weight < 1:
            mean, shares = weight * mean + (1 - weight) * notes.mean, weight * shares + (1 - weight) * notes.shares
        mean, shares = comm.broadcast((mean, shares))
        self.notes = replace(self.notes, mean=mean, shares=shares)
