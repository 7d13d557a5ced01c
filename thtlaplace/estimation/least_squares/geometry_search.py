"""Least squares for the geometry, with the properties fitted anew for each one that is tried.

Each geometry has a mesh of its own. So its slopes are central differences over a step that dwarfs the meshes' errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.least_squares.uniform import UniformFit, best_uniform, fit_uncertainty, with_uncertainty
from thtlaplace.estimation.least_squares.uniform_search import weighing_std
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, quietly, warn
from thtlaplace.study.aquifer import Values
from thtlaplace.study.geometry import dimensions
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import with_values

_DIFFERENCE, _LONGEST_STEP, _NEGLIGIBLE_STEP = 0.1, 1.0, 3e-3  # in the logarithm of a length
_WANDERING = 5.0  # the deviation of a weak prior round the start, which stops a length that the data leave free
_MOST_STEPS = 20
_UNDETERMINED = np.log(10)  # the half-width of an interval that says next to nothing


@dataclass(frozen=True)
class _Trial:
    parameters: Floats
    problem: InverseProblem
    estimate: EstimatedAquifer
    fit: UniformFit
    misfit: float  # the sum of the squared weighted residuals


class GeometrySearch:
    """Making one runs the search. `problem` is then the study with the best geometry, and `estimate` its fit."""

    def __init__(self, first: InverseProblem, asked: dict[str, Prior]) -> None:
        """`asked` is the study's own `estimate`."""
        study, self._comm, self._effort = first.study, first.comm, Effort()
        self._study = replace(study, selection=Selection(), estimate=asked)  # its readings are chosen already
        self._dimensions = dimensions(study.free, study.survey, study.aquifer, study.domain)
        self._start, self._std = np.array([each.start for each in self._dimensions]), weighing_std(first)
        if len(first.readings) < (count := len(first.free) + len(self._start)):
            raise InputError(
                f"{len(first.readings)} readings cannot determine {count} numbers. Add readings, or hold some."
            )
        best, failure = self._tried(self._start, {}), f"The geometry did not settle in {_MOST_STEPS} steps."
        for _ in range(_MOST_STEPS):
            slopes = self._slopes(best)
            step, is_small = self._comm.broadcast(self._step(best, slopes))
            if abs(step).max() < _NEGLIGIBLE_STEP or (better := self._descended(best, step)) is None:
                failure = (
                    ""
                    if is_small or abs(step).max() < _DIFFERENCE / 2
                    else "No step in the geometry gains what it promises."
                )
                break
            best = better
        self.problem, self.estimate = best.problem, self._described(best, slopes, failure)

    def _lengths(self, parameters: Floats) -> dict[str, float]:
        return {each.label: each.value(parameter) for each, parameter in zip(self._dimensions, parameters, strict=True)}

    def _tried(self, parameters: Floats, starts: Values) -> _Trial:
        lengths = self._lengths(parameters)
        problem = InverseProblem(with_values(self._study, {**starts, **lengths}), self._comm, maps=False)
        with quietly():
            estimate, fit = best_uniform(problem)
        self._effort, residuals = (
            Effort.total([self._effort, estimate.effort]),
            fit.drawdown - problem.readings.drawdown,
        )
        log.info(
            "%s: RMSE %.4g m", ", ".join(f"{k} {v:.5g}" for k, v in lengths.items()), np.sqrt(np.mean(residuals**2))
        )
        return _Trial(
            parameters, problem, estimate, fit, self._comm.broadcast(float(np.sum((residuals / self._std) ** 2)))
        )

    def _slopes(self, trial: _Trial) -> Floats:
        fitted = with_values(trial.problem.study, trial.estimate.values)

        def drawdown(parameters: Floats) -> Floats:
            setup = Setup(with_values(fitted, self._lengths(parameters)), self._comm)
            with quietly():
                model = setup.model(setup.mesh(setup.given), setup.given, adjoint=False)
            readings = model.drawdown(Cells(model).all_log_parameters(setup.given))
            self._effort = Effort.total([self._effort, model.problem.effort()])
            return readings

        changes = _DIFFERENCE * np.eye(len(trial.parameters))
        return np.column_stack([drawdown(trial.parameters + c) - drawdown(trial.parameters - c) for c in changes]) / (
            2 * _DIFFERENCE
        )

    def _pull(self, trial: _Trial) -> float:
        """The weight of the prior beside the weighted residuals."""
        return float(np.sqrt(trial.misfit / len(self._std))) / _WANDERING

    def _step(self, trial: _Trial, slopes: Floats) -> tuple[Floats, bool]:
        """The geometry's part of the Gauss-Newton step, and whether it promises less than one reading's misfit."""
        jacobian, count = np.hstack([trial.fit.jacobian, slopes]) / self._std[:, None], len(self._start)
        residuals = (trial.problem.readings.drawdown - trial.fit.drawdown) / self._std
        pulled = np.pad(self._start - trial.parameters, (len(trial.fit.vector), 0))
        system = np.vstack([jacobian, self._pull(trial) * np.eye(len(pulled))])
        step = np.linalg.lstsq(system, np.append(residuals, self._pull(trial) * pulled), rcond=None)[0]
        is_small = np.sum((system @ step) ** 2) < trial.misfit / len(residuals)
        return step[-count:] / max(1.0, abs(step[-count:]).max() / _LONGEST_STEP), bool(is_small)

    def _descended(self, trial: _Trial, step: Floats) -> _Trial | None:
        def cost(each: _Trial) -> float:
            return each.misfit + self._pull(trial) ** 2 * float(np.sum((each.parameters - self._start) ** 2))

        for fraction in (each for each in (1, 0.3, 0.1) if each * abs(step).max() >= _NEGLIGIBLE_STEP):
            other = self._tried(
                trial.parameters + fraction * step, {} if trial.estimate.failure else trial.estimate.values
            )
            if cost(other) < cost(trial):
                return other
        return None

    def _described(self, trial: _Trial, slopes: Floats, failure: str) -> EstimatedAquifer:
        found, geometry = self._comm.broadcast(fit_uncertainty(trial.problem, trial.fit, slopes)), {}
        widths = found.half_widths[len(trial.fit.vector) :]
        for each, parameter, width in zip(self._dimensions, trial.parameters, widths, strict=True):
            ends = sorted(each.value(parameter + side * min(width, 50)) for side in (-1, 1))
            geometry[each.label] = Parameter(each.value(parameter), *ends)
            if width > _UNDETERMINED:
                warn(f"The readings hardly determine {each.label}: its 95 % interval spans over two decades.")
        estimate = with_uncertainty(trial.estimate, found)
        return replace(estimate, geometry=geometry, effort=self._effort, failure=estimate.failure or failure or None)
