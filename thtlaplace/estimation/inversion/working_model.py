"""The model that an inversion steps on, and the more exact solves that check it."""

import math
from collections.abc import Callable, Iterable, Mapping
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
from thtlaplace.estimation.inversion.structure import StructureSpace
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import GaussNewton, Iterate
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log

_MOST_CHECKS = 3  # after which the coarse mesh is given up


@dataclass(frozen=True)
class _Response:
    readings: Floats
    of_aquifer: Response


class WorkingModel:
    """It is no more exact than the noise calls for. What a more exact solve finds it to miss is added to it.

    It also holds the inversion's `state`, which the stages change as they go.
    """

    def __init__(
        self,
        problem: InverseProblem,
        uniform: EstimatedAquifer,
        saved: Mapping[str, Any],
        save: Callable[[State], None],
    ) -> None:
        """It goes on from the `saved` arrays if they hold a state, and calls `save` after each step."""
        self.problem, self.comm, self._save = problem, problem.comm, save
        model, self._uniform_values = uniform.parameterization.model, {**problem.given, **uniform.values}
        self.parameterization = Parameterization(model, problem.given, problem.free, problem.priors, problem.axes)
        self.data = InversionData(problem, self.parameterization)
        self.space = StructureSpace(problem, self.parameterization, self.data)
        varying = {label: value for label, value in problem.given.items() if callable(value)}
        start = self.parameterization.pack(self._uniform_values | varying)
        structure = self.space.first(self.data.joined(uniform.drawdown, start))
        first = State(
            Estimate(start, np.empty(0), np.empty(0)),
            structure,
            np.zeros(len(problem.readings)),
            broad=bool(problem.priors),
        )
        if works_exactly(problem.study):
            first.tolerance = problem.study.solver.tolerance
        self.state = saved_state(saved, first) or first
        self._checking_model: AquiferModel | None = None
        self._earlier_effort = Effort().since(model.problem.effort())  # what it has done so far was for the uniform fit
        if self.state.on_full_mesh:
            self._use_full_mesh()

    @property
    def is_coarse(self) -> bool:
        return self.problem.domain is not self.problem.study.domain and not self.state.on_full_mesh

    def effort(self) -> Effort:
        models = [self.parameterization.model, *filter(None, [self._checking_model])]
        return Effort.total([self._earlier_effort, *(model.problem.effort() for model in models)])

    def method(self, added_variance: Floats | float = 0.0) -> GaussNewton:
        """For the present prior and noise."""
        structure = self.state.structure
        errors, prior = self.space.errors(structure, added_variance), self.space.joint_prior(structure)
        return GaussNewton(self.comm, self.respond, self.data.values, errors, prior)

    def respond(self, vector: Floats) -> _Response:
        """In the broad stage its readings are warped."""
        response = self.parameterization.solve(vector, accuracy_at(self.problem.study.solver, self.state.tolerance))
        readings = self.data.joined(response.readings + self.state.offset, vector)
        return _Response(self.data.warp(readings) if self.state.broad else readings, response)

    def linearize(self, iterate: Iterate, errors: DataErrors, probed: Iterable[str] = ()) -> LinearModel:
        """The `probed` maps count at unit variance, so that the data can be asked about one that is flat or faint."""
        now = self.state.structure
        structure = replace(now, scales=now.scales | dict.fromkeys(probed, 1.0))
        response, warp = iterate.response or self.respond(iterate.estimate.values), self.data.warp
        iterate.response = None
        slopes = warp.slopes(warp.inverse(iterate.readings)) if self.state.broad else np.ones(len(iterate.readings))
        return LinearModel(
            self.problem, self.space, structure, response.of_aquifer, iterate.estimate.values, errors.own_std, slopes
        )

    def record(self, method: GaussNewton, iterate: Iterate, fraction: float) -> None:
        state = self.state
        readings = self.data.warp.inverse(iterate.readings) if state.broad else iterate.readings
        residuals = (self.data.values - readings)[: self.data.reading_count]
        state.history.append(method.record(iterate, len(state.history), fraction, residuals))
        state.estimate = iterate.estimate
        self._save(state)

    def follow_the_noise(self, iterate: Iterate) -> Iterate:
        """Change the Krylov tolerance if the noise has moved far. The iterate is then solved for again."""
        method = self.method()
        wanted = self.comm.broadcast(tolerance_for(self.problem.study, method.errors.own_std))
        if self.state.tolerance / 2 < wanted < 4 * self.state.tolerance:
            return iterate
        self.state.tolerance, iterate.response = wanted, None
        return method.evaluate(iterate.estimate)

    def check(self, iterate: Iterate) -> float | None:
        """Solve more exactly, and add the difference to the iterate and to this model.

        Returns that difference over the noise, or None if this model is as exact as the study asks for.
        """
        problem, state, vector, solver = self.problem, self.state, iterate.estimate.values, self.problem.study.solver
        if not self.is_coarse and working_solver(problem.study) is solver:
            return None
        log.info("Checking the estimate at higher accuracy")
        accuracy = accuracy_at(solver, max(state.tolerance / 5, solver.tolerance))
        if self.is_coarse:
            values = {**problem.given, **self.parameterization.values(vector)}
            model = self._checking_model = self._checking_model or problem.model(problem.mesh(values), values, False)
            drawdown = model.solve(Cells(model).all_log_parameters(values), accuracy).readings
        else:
            drawdown = self.parameterization.solve(vector, accuracy).readings
        change = self.data.joined(drawdown, vector) - iterate.readings
        state.offset, iterate.readings = state.offset + change[: len(drawdown)], iterate.readings + change
        state.checks += 1
        return self.comm.broadcast(math.sqrt(self.method().errors.misfit(change) / len(change)))

    def give_up_coarse_mesh(self) -> bool:
        """Move to the full mesh, if the checks keep failing. Returns whether it did."""
        if not self.is_coarse or self.state.checks < _MOST_CHECKS:
            return False
        log.info("The coarse mesh is too inexact for these readings, so the full one takes over")
        self.state.on_full_mesh, self.state.offset = True, np.zeros_like(self.state.offset)
        self._use_full_mesh()
        return True

    def _use_full_mesh(self) -> None:
        problem, lowest_skins = self.problem, self.parameterization.model.lowest_skins
        self._earlier_effort, self._checking_model = self.effort(), None
        mesh = problem.mesh(self._uniform_values, ESTIMATE_HEADROOM, [patch_of(problem.site, problem.axes)])
        solver = working_solver(problem.study)
        self.parameterization.move_to(
            AquiferModel(self.comm, problem.site, problem.medium, mesh, solver, True, lowest_skins)
        )
