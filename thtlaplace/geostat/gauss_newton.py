"""The quasi-linear geostatistical approach: Gauss-Newton with a line search.

It is the paper's Algorithm 2. For the data y = h(s) + ε of its equation (23), it minimizes
Φ(s, β) = ‖y - h(s)‖²_R⁻¹ + ‖s - Xβ‖²_Q⁻¹.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import Field, StrictBool

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.log import log
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.settings import Count, Number, Settings, Whole

_LARGEST_CHANGE = 4.0  # of any unknown in one step; they are logarithms
_SUFFICIENT_DECREASE = 0.1
_TRIALS, _DAMPINGS = 3, 5
_LARGEST_MISFIT = 100.0  # in variances for each reading; a start that is farther off begins damped


class Inversion(Settings):
    """When the Gauss-Newton iteration stops, and what is drawn from its posterior.

    Parameters
    ----------
    max_iterations : int
        The most steps, after which it raises ConvergenceError.
    tolerance : posterior standard deviations
        It has converged once a step is shorter than this.
    realizations : int
        How many aquifers to draw that honour the data.
    seed : int
        The seed of those draws.
    refit : bool
        Fit each realization to the data anew, in place of trusting the linearization.
    compress : bool
        Work on a few combinations of each series' readings. By default it does where the readings are very
        many.
    """

    max_iterations: Count = 50
    tolerance: Annotated[Number, Field(gt=0, le=10)] | None = None
    realizations: Whole = 0
    seed: Whole = 0
    refit: StrictBool = False
    compress: StrictBool | None = None


class Linearizable(Protocol):
    @property
    def readings(self) -> Floats:
        """h(s)"""

    def jacobian(self) -> RowMatrix:
        """∂h/∂s"""


Model = Callable[[Floats], Linearizable]
# From J, the estimate and h(s), a better prior and noise, or None to keep them.
Revise = Callable[[RowMatrix, Estimate, Floats], tuple[JointPrior, DataErrors] | None]


@dataclass(frozen=True)
class Iteration:
    objective: float
    rmse: float
    step: float  # the part of the Gauss-Newton step that led here


@dataclass
class Progress:
    """All that the iteration needs to go on."""

    estimate: Estimate
    damping: float = 1.0  # 1 + λ
    history: list[Iteration] = field(default_factory=list)  # the start, then one for each step


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    readings: Floats
    misfit: Floats
    linear: Linearization
    errors: DataErrors
    progress: Progress
    failure: str | None  # why it did not converge


@dataclass
class _Point:
    estimate: Estimate
    readings: Floats
    misfit: Floats
    response: Linearizable | None  # dropped once linearized, because it holds the bases


@dataclass
class GaussNewton:
    """Where the linearization holds poorly, steps are damped: Φ gains λ‖s - s_now‖²_Q⁻¹ (Levenberg)."""

    model: Model
    data: Floats
    errors: DataErrors
    prior: JointPrior
    revise: Revise | None = None
    on_step: Callable[[Progress], None] | None = None
    misfit_of: Callable[[Any], Floats] | None = None  # a response's residuals, where they are not those of the data

    def run(self, start: Floats | Progress, settings: Inversion) -> Outcome:
        point = self._evaluate(start.estimate) if isinstance(start, Progress) else self._starting_point(start)
        progress, failure = start if isinstance(start, Progress) else Progress(point.estimate), None
        if not progress.history:
            progress.damping = max(1.0, self._objective(point) / len(self.data) / _LARGEST_MISFIT)
            self._record(progress, point, 0.0)
        while True:
            point, linear = self._linearize(point, self.revise)
            full = self._aim(point, linear, 1.0)
            if full[1] <= (settings.tolerance or 0.1) ** 2 * max(1.0, self._objective(point) / len(self.data)):
                break
            if len(progress.history) > settings.max_iterations:
                failure = f"The inversion did not converge within max_iterations = {settings.max_iterations}."
                break
            found = self._descend(progress, point, linear, full)
            if found is None:
                failure = "The inversion stalled: no step lowers its objective. Try a tighter solver tolerance."
                break
            del linear  # J is the largest array, and the next one is about to be made
            point = found[0]
            self._record(progress, *found)
        progress.estimate = point.estimate
        return Outcome(point.estimate, point.readings, point.misfit, linear, self.errors, progress, failure)

    def _starting_point(self, start: Floats) -> _Point:
        """A start outside the drift has no known penalty, so it serves only as a place to linearize."""
        beta = np.linalg.lstsq(self.prior.drift, start, rcond=None)[0]
        smooth = self._evaluate(Estimate(self.prior.drift @ beta, beta, np.zeros_like(start)))
        if np.allclose(smooth.estimate.values, start, rtol=0, atol=1e-9):
            return smooth
        given = self._evaluate(Estimate(start, beta, smooth.estimate.eta))
        informed = self._try(self._aim(*self._linearize(given, None), 1.0)[0])
        return informed if informed and self._objective(informed) < self._objective(smooth) else smooth

    def _evaluate(self, estimate: Estimate) -> _Point:
        response = self.model(estimate.values)
        misfit = self.misfit_of(response) if self.misfit_of else self.data - response.readings
        return _Point(estimate, response.readings, misfit, response)

    def _objective(self, point: _Point) -> float:
        misfit, here = self.errors.whiten(self.data - point.readings), point.estimate
        return float(misfit @ misfit + here.eta @ (here.values - self.prior.drift @ here.beta))

    def _try(self, estimate: Estimate) -> _Point | None:
        """A trial that the forward solver cannot do counts as a step too far."""
        try:
            return self._evaluate(estimate)
        except ConvergenceError as error:
            log.info("A trial step failed. %s", error)
            return None

    def _linearize(self, point: _Point, revise: Revise | None) -> tuple[_Point, Linearization]:
        assert point.response is not None
        jacobian, point.response, here = point.response.jacobian(), None, point.estimate
        revised, variances = revise and revise(jacobian, here, point.readings), self.prior.variances()
        if not revised:
            return point, Linearization(jacobian, self.prior)
        self.prior, self.errors = revised
        linear, eta = Linearization(jacobian, self.prior), here.eta * variances / self.prior.variances().clip(1e-300)
        if np.allclose(self.prior.drift @ here.beta + self.prior.times(eta[None])[0], here.values, rtol=0, atol=1e-7):
            return replace(point, estimate=Estimate(here.values, here.beta, eta)), linear
        # Another kernel needs another η: that of a field which the data can hardly tell from this one.
        alike = self._evaluate(Kriging(linear, self.errors, 0.1).estimate(jacobian.times(here.values), here.beta))
        return replace(alike, response=None), linear

    def _aim(self, point: _Point, linear: Linearization, damping: float) -> tuple[Estimate, float]:
        """The step's end, and -Φ'/2 along it. Undamped, that is its squared length in the posterior's precision."""
        here, kept = point.estimate, 1 - 1 / damping
        anchor = kept * (here.values - self.prior.drift @ here.beta)
        linear_data = self.data - point.readings + linear.jacobian.times(here.values - anchor)
        rest = Kriging(linear, self.errors, damping).estimate(linear_data, here.beta)
        target = Estimate(rest.values + anchor, rest.beta, rest.eta + kept * here.eta)
        change = target.values - here.values
        in_data = self.errors.whiten(linear.jacobian.times(change))
        in_prior = (target.eta - here.eta) @ (change - self.prior.drift @ (target.beta - here.beta))
        return target, float(in_data @ in_data + damping * in_prior)

    def _descend(
        self, progress: Progress, point: _Point, linear: Linearization, full: tuple[Estimate, float]
    ) -> tuple[_Point, float] | None:
        """Damp more after a step that had to be cut short, and less after a whole one."""
        for _ in range(_DAMPINGS):
            found = self._search(
                point, *(full if progress.damping == 1 else self._aim(point, linear, progress.damping))
            )
            if found:
                progress.damping = max(1.0, progress.damping * (0.1 if found[1] == 1 else 1 if found[1] > 0.3 else 4))
                return found
            progress.damping *= 30
        return None

    def _search(self, point: _Point, target: Estimate, decrease: float) -> tuple[_Point, float] | None:
        """Backtrack, to the minimum of the parabola through Φ(0), Φ'(0) = -2 decrease and the last trial."""
        step = min(1.0, _LARGEST_CHANGE / np.max(abs(target.values - point.estimate.values)))
        for _ in range(_TRIALS):
            trial = self._try(point.estimate.towards(target, step))
            rise = self._objective(trial) - self._objective(point) if trial else np.inf
            if trial and rise <= -_SUFFICIENT_DECREASE * 2 * decrease * step:
                return trial, step
            del trial
            step *= np.clip(decrease * step / (rise + 2 * decrease * step), 0.2, 0.7)
        return None

    def _record(self, progress: Progress, point: _Point, step: float) -> None:
        rmse, objective = float(np.sqrt(np.mean(point.misfit**2))), self._objective(point)
        log.info("Iteration %d: objective %.6g, RMSE %.4g, step %.2g", len(progress.history), objective, rmse, step)
        progress.estimate = point.estimate
        progress.history.append(Iteration(objective, rmse, float(step)))
        if self.on_step:
            self.on_step(progress)
