"""The course of an inversion.

Far from the answer, the linearization is poor, and what is only nonlinearity looks like rough ground. So the first stage
holds a moderate prior, and takes the noise to be as large as the misfit: its steps fit the broad features. The second
stage estimates the prior and the noise, and steps until nothing that matters changes. A more exact solve checks the end.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.map_grid import patch_of
from thtlaplace.aquifer.model import AquiferModel, Response
from thtlaplace.aquifer.setup import ESTIMATE_HEADROOM
from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import accuracy_at, tolerance_for, working_solver, works_exactly
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.inversion.data import InversionData
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.state import State, saved_state
from thtlaplace.estimation.inversion.stopping import NEGLIGIBLE_ERROR, SLOW_STEPS, StoppingRule
from thtlaplace.estimation.inversion.structure import Structure, StructureSpace
from thtlaplace.estimation.inversion.structure_search import StructureSearch
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import OUT_OF_ITERATIONS, STALLED, GaussNewton, Iterate
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log

_BROAD_SHARE = 0.5  # of the mean squared misfit that the broad stage takes for noise
_BROAD_PROGRESS = 0.8, 0.93  # that stage ends if more of the misfit is left by a whole step, or by one that fell short
_MOST_BROAD_STEPS = 7
_LEAST_SHARES = 0.07, 0.02  # of the evidence, that a further map must add: after the broad stage, and at the end
_TRUSTED_STEP = 0.4  # the least part of a step that shows the linearization to hold
MOST_REVISIONS = 4
_MOST_CHECKS = 3  # after which the coarse mesh is given up


@dataclass(frozen=True)
class _Response:
    readings: Floats
    of_aquifer: Response


@dataclass(frozen=True)
class Ending:
    iterate: Iterate
    method: GaussNewton
    linear: LinearModel
    kriging: Kriging
    tolerance: float  # the length, in posterior standard deviations, below which a step was negligible
    numerical_error: float | None
    failure: str | None


class StagedInversion:
    def __init__(
        self,
        problem: InverseProblem,
        uniform: EstimatedAquifer,
        saved: Mapping[str, Any],
        save: Callable[[State], None],
    ) -> None:
        """It goes on from the `saved` arrays if they hold a state, and calls `save` after each step."""
        self.problem, self._save, self._comm = problem, save, problem.comm
        self.parameterization = Parameterization(
            uniform.parameterization.model, problem.given, problem.free, problem.priors, problem.axes
        )
        self.data = InversionData(problem, self.parameterization)
        self.space = StructureSpace(problem, self.parameterization, self.data)
        varying = {label: value for label, value in problem.given.items() if callable(value)}
        self._start = self.parameterization.pack({**problem.given, **uniform.values, **varying})
        first, count = self.space.first(self.data.joined(uniform.drawdown, self._start)), len(problem.readings)
        blank = Estimate(self._start, np.empty(0), np.empty(0))
        self.state = saved_state(saved, first, count) or State(
            blank, first, np.zeros(count), broad=bool(problem.priors)
        )
        if works_exactly(problem.study):
            self.state.tolerance = problem.study.solver.tolerance
        self._fine_model: AquiferModel | None = None
        # What the model has done so far is the uniform fit's.
        self._earlier_effort = Effort().since(self.parameterization.model.problem.effort())
        self._uniform_values = {**problem.given, **uniform.values}
        if self.state.on_full_mesh:
            self._use_full_mesh()

    def run(self) -> Ending:
        return self._refine(self._fit_broad_features(self._first_iterate()))

    def effort(self) -> Effort:
        models = [self.parameterization.model, *filter(None, [self._fine_model])]
        return Effort.total([self._earlier_effort, *(model.problem.effort() for model in models)])

    def method(self, added_variance: Floats | float = 0.0) -> GaussNewton:
        structure = self.state.structure
        errors, prior = self.space.errors(structure, added_variance), self.space.joint_prior(structure)
        return GaussNewton(self._comm, self.respond, self.data.values, errors, prior)

    def respond(self, vector: Floats) -> _Response:
        response = self.parameterization.solve(vector, accuracy_at(self.problem.study.solver, self.state.tolerance))
        readings = self.data.joined(response.readings + self.state.offset, vector)
        return _Response(self.data.warp(readings) if self.state.broad else readings, response)

    def linearize(self, iterate: Iterate, errors: DataErrors, structure: Structure | None = None) -> LinearModel:
        response, warp = iterate.response or self.respond(iterate.estimate.values), self.data.warp
        iterate.response = None
        slopes = warp.slopes(warp.inverse(iterate.readings)) if self.state.broad else np.ones(len(iterate.readings))
        return LinearModel(
            self.problem, self.space, structure or self.state.structure, response.of_aquifer, errors.own_std, slopes
        )

    def _first_iterate(self) -> Iterate:
        state = self.state
        method = self._broad_method(self._level(self.data.warp(state.structure.simulated)))
        if state.history:
            log.info("Resuming after iteration %d", len(state.history) - 1)
            return method.evaluate(state.estimate)
        iterate = method.start(self._start, lambda at: self.linearize(at, method.errors).linearization(state.structure))
        self._record(method, iterate, 0.0)
        return iterate

    def _fit_broad_features(self, iterate: Iterate) -> Iterate:
        state, limit = self.state, self.problem.study.inversion.max_iterations
        while state.broad:
            level = self._level(iterate.readings)
            method = self._broad_method(level)
            # The stage has nothing left to do once the noise that it adds is small beside the stated one.
            adds_noise = self._comm.broadcast(np.mean(self._broad_variances(level) / method.errors.std**2) > 0.6)
            descent = None
            if adds_noise and level < state.level and len(state.history) <= min(limit, _MOST_BROAD_STEPS):
                linear = self.linearize(iterate, method.errors).linearization(state.structure)
                descent = method.descend(iterate, Kriging(linear, method.errors), state.damping)
                del linear
            if descent is None:
                state.broad, iterate.readings = False, self.data.warp.inverse(iterate.readings)
            else:
                # A step that fell short of its promise says less of how far the misfit can fall.
                fell_short = descent.gain < 0.6 or descent.fraction < 0.5
                iterate, state.level = descent.iterate, level * _BROAD_PROGRESS[fell_short]
                state.damping = descent.damping
                self._record(method, iterate, descent.fraction)
        return iterate

    def _refine(self, iterate: Iterate) -> Ending:
        state, settings, linear = self.state, self.problem.study.inversion, None
        is_last = False  # whether this linearization is expected to be the last
        if not state.revisions:
            scales = self.space.noise_guesses(iterate.readings) | state.structure.scales
            state.structure = replace(state.structure, scales=scales, simulated=iterate.readings)
        while True:
            if linear is None:
                if state.revisions and not state.checks and self._works_on_coarse_mesh():
                    self._check(iterate, self.method().errors)  # the steps to come can then allow for the mesh's error
                iterate, linear = self._linearize_anew(iterate, is_last)
                if is_revised := not state.revisions or state.history[-1].step >= _TRUSTED_STEP:
                    iterate = self._revise(iterate, linear)
            method = self.method()
            kriging = Kriging(linear.linearization(state.structure), method.errors)
            rule = StoppingRule.at(settings, method, iterate, kriging)
            decrease, error = method.step(iterate, kriging).decrease, None
            if is_done := rule.is_met(decrease, state.slow_steps):
                if self._flat_is_untested():
                    linear, is_last = None, True
                    continue
                if not is_revised:
                    iterate, is_revised = self._revise(iterate, linear), True
                    continue
                error, state.slow_steps = self._check(iterate, method.errors), 0
                is_done = (
                    error is None
                    or error < NEGLIGIBLE_ERROR
                    or method.step(iterate, kriging).decrease <= rule.negligible
                )
                if not is_done and state.checks >= _MOST_CHECKS and self._works_on_coarse_mesh():
                    iterate, linear = self._move_to_full_mesh(iterate), None
                    continue
            if is_done or len(state.history) > settings.max_iterations:
                failure = None if is_done else OUT_OF_ITERATIONS.format(settings.max_iterations)
                return Ending(iterate, method, linear, kriging, rule.tolerance, error, failure)
            if (descent := method.descend(iterate, kriging, state.damping)) is None:
                if not rule.is_met(decrease, SLOW_STEPS):
                    return Ending(iterate, method, linear, kriging, rule.tolerance, error, STALLED)
                state.slow_steps = SLOW_STEPS
                continue
            del kriging  # J is the largest array, and the next one is about to be made
            is_slow = method.objective(iterate) - method.objective(descent.iterate) < rule.negligible
            iterate, linear, state.damping, state.slow_steps = (
                descent.iterate,
                None,
                descent.damping,
                is_slow * (state.slow_steps + 1),
            )
            is_last = decrease < 2 * rule.negligible
            self._record(method, iterate, descent.fraction)

    def _linearize_anew(self, iterate: Iterate, is_last: bool) -> tuple[Iterate, LinearModel]:
        """Once the noise is known, it also asks the data whether a flat property needs a map."""
        state, method = self.state, self.method()
        wanted = self._comm.broadcast(tolerance_for(self.problem.study, method.errors.own_std))
        if not state.tolerance / 2 < wanted < 4 * state.tolerance:
            state.tolerance, iterate.response = wanted, None
            iterate = method.evaluate(iterate.estimate)
        if not (self._flat_is_untested() and (is_last or not state.revisions)):
            return iterate, self.linearize(iterate, method.errors)
        (name,), state.flat_tested = self.space.flat(state.structure), is_last
        linear = self.linearize(
            iterate, method.errors, replace(state.structure, scales=state.structure.scales | {name: 1.0})
        )
        if wider := StructureSearch(self.space, linear, state.structure, iterate).with_map(
            state.structure, name, _LEAST_SHARES[is_last]
        ):
            log.info("The data ask for a map of %s", name)
            state.settled, state.revisions = False, 0
            iterate = self._adopt(wider, iterate, linear)
        return iterate, linear

    def _flat_is_untested(self) -> bool:
        return bool(self.space.flat(self.state.structure)) and not self.state.flat_tested

    def _revise(self, iterate: Iterate, linear: LinearModel) -> Iterate:
        state = self.state
        if self.space.is_fixed or state.settled or state.revisions >= MOST_REVISIONS:
            return iterate
        revised = StructureSearch(self.space, linear, state.structure, iterate).revised(state.structure)
        state.settled = revised is None and state.revisions > 0
        state.revisions += 1
        return iterate if revised is None else self._adopt(revised, iterate, linear)

    def _adopt(self, new: Structure, iterate: Iterate, linear: LinearModel) -> Iterate:
        """Under another prior, the same field has another η."""
        space, here, old = self.space, iterate.estimate, self.state.structure
        self.state.structure, self.state.slow_steps = new, 0
        if space.estimated:
            fields = [
                f"{name} variance {p.variance:.2g} over {p.length:.2g} m" for name, p in space.priors(new).items()
            ]
            sizes = [f"{name} {new.scales[name]:.2g}" for name in space.free if name not in space.stated_priors]
            log.info("Prior and noise: %s", ", ".join([*fields, *sizes]))
        method = self.method()
        eta = here.eta * space.joint_prior(old).variances() / method.prior.variances().clip(1e-300)
        rebuilt = method.prior.drift @ here.beta + method.prior.times(eta[None])[0]
        if self._comm.broadcast(np.allclose(rebuilt, here.values, rtol=0, atol=1e-7)):
            return replace(iterate, estimate=Estimate(here.values, here.beta, eta))
        # For another kernel there is no such η, so take that of a field which the data can hardly tell from this one.
        kriging = Kriging(linear.linearization(new), method.errors, 0.1)
        return replace(method.evaluate(kriging.estimate(linear.jacobian.times(here.values), here.beta)), response=None)

    def _check(self, iterate: Iterate, errors: DataErrors) -> float | None:
        """Solve more exactly, and add the difference to the working model. Returns that difference over the noise."""
        problem, state, vector = self.problem, self.state, iterate.estimate.values
        if not self._works_on_coarse_mesh() and working_solver(problem.study) is problem.study.solver:
            return None
        log.info("Checking the estimate at higher accuracy")
        accuracy = accuracy_at(problem.study.solver, max(state.tolerance / 5, problem.study.solver.tolerance))
        state.checks += 1
        if not self._works_on_coarse_mesh():
            drawdown = self.parameterization.solve(vector, accuracy).readings
        else:
            values = {**problem.given, **self.parameterization.values(vector)}
            model = self._fine_model = self._fine_model or problem.model(problem.mesh(values), values, adjoint=False)
            drawdown = model.solve(Cells(model).all_log_parameters(values), accuracy).readings
        change = self.data.joined(drawdown, vector) - iterate.readings
        state.offset, iterate.readings = state.offset + change[: len(drawdown)], iterate.readings + change
        return self._comm.broadcast(math.sqrt(errors.misfit(change) / len(change)))

    def _works_on_coarse_mesh(self) -> bool:
        return self.problem.domain is not self.problem.study.domain and not self.state.on_full_mesh

    def _move_to_full_mesh(self, iterate: Iterate) -> Iterate:
        log.info("The coarse mesh is too inexact for these readings, so the full one takes over")
        self.state.on_full_mesh, self.state.offset = True, np.zeros_like(self.state.offset)
        self._use_full_mesh()
        return self.method().evaluate(iterate.estimate)

    def _use_full_mesh(self) -> None:
        problem, coarse, values = self.problem, self.parameterization.model, self._uniform_values
        self._earlier_effort, self._fine_model = self.effort(), None
        mesh = problem.mesh(values, ESTIMATE_HEADROOM, [patch_of(problem.site, problem.axes)])
        solver = working_solver(problem.study)
        self.parameterization.move_to(
            AquiferModel(self._comm, problem.site, problem.medium, mesh, solver, True, coarse.lowest_skins)
        )

    def _level(self, warped: Floats) -> float:
        """The root mean square of the misfit, relative to each reading's size."""
        count = self.data.reading_count
        relative = (self.data.values - warped)[:count] / self.data.warp.sizes[:count]
        return self._comm.broadcast(max(float(np.sqrt(np.mean(relative**2))), 1e-4))

    def _broad_variances(self, level: float) -> Floats:
        """Readings that lie close in time share their misfit, so they share their weight too."""
        return _BROAD_SHARE * (level * self.data.warp.sizes) ** 2 * self.data.error_model.crowding

    def _broad_method(self, level: float) -> GaussNewton:
        return self.method(self._broad_variances(level))

    def _record(self, method: GaussNewton, iterate: Iterate, fraction: float) -> None:
        state = self.state
        readings = self.data.warp.inverse(iterate.readings) if state.broad else iterate.readings
        residuals = (self.data.values - readings)[: self.data.reading_count]
        state.history.append(method.record(iterate, len(state.history), fraction, residuals))
        state.estimate = iterate.estimate
        self._save(state)
