"""Least squares for the geometry, with the properties fitted anew for each one that is tried.

Each geometry has a mesh of its own. So its slopes are central differences over a step that dwarfs the meshes' errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.estimated_aquifer import EstimatedAquifer
from thtlaplace.estimation.least_squares.driver import least_squares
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

_DIFFERENCE, _FURTHEST, _NEGLIGIBLE_STEP = 0.1, 20.0, 3e-3  # in the logarithm of a length
_WANDERING = 5.0  # the deviation of a weak prior round the start, which stops a length that the data leave free
_MOST_STEPS = 30
_UNDETERMINED = np.log(10)  # the half-width of an interval that says next to nothing


@dataclass(frozen=True)
class _Trial:
    parameters: Floats
    problem: InverseProblem
    estimate: EstimatedAquifer
    fit: UniformFit
    misfit: float  # the sum of the squared weighted residuals


class GeometrySearch:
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

    def run(self) -> tuple[InverseProblem, EstimatedAquifer]:
        """The study with the best geometry, and its fit."""
        best = latest = self._tried(self._start, {})
        pull, slopes = float(np.sqrt(best.misfit / len(self._std))) / _WANDERING, np.empty(0)

        def residuals(parameters: Floats) -> Floats:
            nonlocal latest
            if not np.allclose(parameters, latest.parameters, rtol=0, atol=1e-9):
                latest = self._tried(parameters, {} if best.estimate.failure else best.estimate.values)
            misfits = (latest.fit.drawdown - latest.problem.readings.drawdown) / self._std
            return np.append(misfits, pull * (parameters - self._start))

        def jacobian(_: Floats) -> Floats:
            """It is asked for where a step has gained. The properties take up what they can of each slope."""
            nonlocal best, slopes
            best, slopes = latest, self._slopes(latest)
            own, others = slopes / self._std[:, None], best.fit.jacobian / self._std[:, None]
            return np.vstack([own - others @ np.linalg.lstsq(others, own, rcond=None)[0], pull * np.eye(own.shape[1])])

        def on_all(request: tuple[bool, Floats]) -> Floats:
            return (jacobian if request[0] else residuals)(request[1])

        found = self._comm.led_by_root(
            on_all,
            lambda ask: least_squares(
                lambda parameters: ask((False, parameters)),
                self._start,
                np.add.outer([-_FURTHEST, _FURTHEST], self._start),
                most_steps=_MOST_STEPS,
                least_gain=1e-5,
                least_step=_NEGLIGIBLE_STEP,
                jacobian=lambda parameters: ask((True, parameters)),
            ),
        )
        # The meshes' errors can stop the search early. The step that is left must be short, or promise next to nothing.
        step = np.linalg.lstsq(found.jacobian, found.residuals, rcond=None)[0]
        is_small = np.sum((found.jacobian @ step) ** 2) < best.misfit / len(self._std)
        failure = (
            "" if is_small or abs(step).max() < _DIFFERENCE / 2 else "No step in the geometry gains what it promises."
        )
        failure = failure if found.converged else f"The geometry did not settle in {_MOST_STEPS} steps."
        return best.problem, self._described(best, slopes, failure)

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
            with quietly():
                readings, effort = Setup(with_values(fitted, self._lengths(parameters)), self._comm).drawdown()
            self._effort = Effort.total([self._effort, effort])
            return readings

        changes = _DIFFERENCE * np.eye(len(trial.parameters))
        return np.column_stack([drawdown(trial.parameters + c) - drawdown(trial.parameters - c) for c in changes]) / (
            2 * _DIFFERENCE
        )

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
