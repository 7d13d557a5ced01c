"""The quasi-linear geostatistical approach: Gauss-Newton with damped steps.

It is the paper's Algorithm 2. For the data y = h(s) + ε of its equation (23), it minimizes
Φ(s, β) = ‖y - h(s)‖²_R⁻¹ + ‖s - Xβ‖²_Q⁻¹.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.log import log
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix

_LARGEST_CHANGE = 4.0  # of any parameter in one step; they are logarithms
_SUFFICIENT_GAIN, _FAIR_GAIN, _GOOD_GAIN = 0.2, 0.45, 0.75  # as parts of what the linearization promises
_TRIALS, _CORRECTIONS, _FURTHER_STEPS = 7, 2, 2
_LARGEST_MISFIT = 100.0  # in variances for each datum; a start that is farther off begins damped

STALLED = "The inversion stalled: no step lowers its objective. Try a tighter solver tolerance."
OUT_OF_ITERATIONS = "The inversion did not converge within max_iterations = {}."


class Linearizable(Protocol):
    @property
    def readings(self) -> Floats:
        """h(s)"""

    def jacobian(self) -> RowMatrix:
        """∂h/∂s"""


@dataclass(frozen=True)
class Iteration:
    objective: float
    rmse: float
    step: float  # the part of the Gauss-Newton step that led here


@dataclass
class Iterate:
    estimate: Estimate
    readings: Floats
    response: Any  # the model's; it is dropped once linearized, because it holds the bases


@dataclass(frozen=True)
class Step:
    target: Estimate
    decrease: float  # -Φ'/2 along it. Undamped, that is its squared length in posterior standard deviations


@dataclass(frozen=True)
class Descent:
    iterate: Iterate
    fraction: float  # of the undamped step that was taken, roughly
    gain: float  # over what the linearization promised
    damping: float  # for the next step


@dataclass(frozen=True)
class GaussNewton:
    """The objective, and steps that lower it.

    Where the linearization holds poorly, steps are damped: Φ gains (damping - 1) ‖s - s_now‖²_Q⁻¹ (Levenberg).
    """

    comm: Communicator
    model: Callable[[Floats], Any]  # gives an object whose `readings` are h(s)
    data: Floats
    errors: DataErrors
    prior: JointPrior

    def evaluate(self, estimate: Estimate) -> Iterate:
        response = self.model(estimate.values)
        return Iterate(estimate, response.readings, response)

    def attempt(self, estimate: Estimate) -> Iterate | None:
        """A trial that the forward solver cannot do counts as a step too far."""
        try:
            return self.evaluate(estimate)
        except ConvergenceError as error:
            log.info("A trial step failed. %s", error)
            return None

    def objective(self, iterate: Iterate) -> float:
        here = iterate.estimate
        penalty = here.eta @ (here.values - self.prior.drift @ here.beta)
        return self.comm.broadcast(self.errors.misfit(self.data - iterate.readings) + float(penalty))

    def start(self, values: Floats, linearize: Callable[[Iterate], Linearization]) -> Iterate:
        """A start outside the drift has no known penalty, so it serves only as a place to linearize."""
        beta = self.comm.broadcast(np.linalg.lstsq(self.prior.drift, values, rcond=None)[0])
        smooth = self.evaluate(Estimate(self.prior.drift @ beta, beta, np.zeros_like(values)))
        if self.comm.broadcast(np.allclose(smooth.estimate.values, values, rtol=0, atol=1e-9)):
            return smooth
        given = self.evaluate(Estimate(values, beta, smooth.estimate.eta))
        informed = self.attempt(self.step(given, Kriging(linearize(given), self.errors)).target)
        return informed if informed and self.objective(informed) < self.objective(smooth) else smooth

    def step(self, iterate: Iterate, kriging: Kriging, damping: float = 1.0) -> Step:
        """To the minimum of the linearized objective. `kriging` must have the noise inflated by the damping."""
        here, kept, jacobian = iterate.estimate, 1 - 1 / damping, kriging.linear.jacobian
        anchor = kept * (here.values - self.prior.drift @ here.beta)
        rest = kriging.estimate(self.data - iterate.readings + jacobian.times(here.values - anchor), here.beta)
        target = Estimate(rest.values + anchor, rest.beta, rest.eta + kept * here.eta)
        change = target.values - here.values
        in_prior = (target.eta - here.eta) @ (change - self.prior.drift @ (target.beta - here.beta))
        return Step(target, self.comm.broadcast(self.errors.misfit(jacobian.times(change)) + damping * float(in_prior)))

    def descend(self, iterate: Iterate, kriging: Kriging, damping: float) -> Descent | None:
        """Damp the step until it gains a fair part of what the linearization promises. None if no step does.

        A Jacobian costs many forward solves. So after a damped step that went well, more are taken with the same one.
        """
        for _ in range(_TRIALS):
            descent, gain = self._damped_step(iterate, kriging, damping)
            if descent:
                break
            damping *= 5 if gain > -3 else 20
        for _ in range(_FURTHER_STEPS):
            if descent is None or descent.fraction == 1 or descent.gain < _FAIR_GAIN:
                break
            if (further := self._damped_step(descent.iterate, kriging, descent.damping)[0]) is None:
                break
            descent = replace(further, fraction=min(1.0, descent.fraction + further.fraction))
        return descent

    def _damped_step(self, iterate: Iterate, kriging: Kriging, damping: float) -> tuple[Descent | None, float]:
        """The step, if it gains enough, and its gain over what the linearization promised."""
        here, before = iterate.estimate, self.objective(iterate)
        damped = kriging if damping == 1 else Kriging(kriging.linear, self.errors, damping)
        target = self.step(iterate, damped, damping).target
        change = target.values - here.values
        fraction = self.comm.broadcast(_LARGEST_CHANGE / max(np.max(abs(change)), _LARGEST_CHANGE))
        readings = iterate.readings + fraction * kriging.linear.jacobian.times(change)
        linear = Iterate(here.towards(target, fraction), readings, None)
        if not (promised := before - self.objective(linear)) > 0:
            return None, -np.inf
        trial = self.attempt(linear.estimate)
        for _ in range(_CORRECTIONS):
            if trial is None or before - self.objective(trial) > _GOOD_GAIN * promised:
                break
            if (corrected := self._corrected(trial, linear, damped)) is None:
                break
            trial, linear = corrected
        gain = (before - self.objective(trial)) / promised if trial else -np.inf
        if trial is None or not gain > _SUFFICIENT_GAIN:
            return None, gain
        next_damping = max(1.0, damping * (1 / 3 if gain > _GOOD_GAIN else 1 if gain > _FAIR_GAIN else 2))
        return Descent(trial, fraction / damping**0.5, gain, next_damping), gain

    def minimize(
        self, iterate: Iterate, linearize: Callable[[Iterate], Linearization], tolerance: float, max_iterations: int
    ) -> Minimum:
        """Step until the next step is shorter than `tolerance` posterior standard deviations."""
        history = [self.record(iterate, 0, 0.0)]
        damping = max(1.0, history[0].objective / len(self.data) / _LARGEST_MISFIT)
        while True:
            kriging = Kriging(linearize(iterate), self.errors)
            if self.step(iterate, kriging).decrease <= tolerance**2 * self.misfit_factor(iterate):
                return Minimum(iterate, kriging, history, None)
            if len(history) > max_iterations:
                return Minimum(iterate, kriging, history, OUT_OF_ITERATIONS.format(max_iterations))
            if (descent := self.descend(iterate, kriging, damping)) is None:
                return Minimum(iterate, kriging, history, STALLED)
            del kriging  # J is the largest array, and the next one is about to be made
            iterate, damping = descent.iterate, descent.damping
            history.append(self.record(iterate, len(history), descent.fraction))

    def misfit_factor(self, iterate: Iterate) -> float:
        """Where the data are fitted worse than their noise, the posterior is wider than it claims, by this variance."""
        return max(1.0, self.objective(iterate) / len(self.data))

    def linearize(self, iterate: Iterate) -> Linearization:
        """For a model whose responses are `Linearizable`."""
        response: Linearizable = iterate.response
        iterate.response = None
        return Linearization(Jacobian.whole(response.jacobian()), self.prior)

    def record(self, iterate: Iterate, number: int, fraction: float, residuals: Floats | None = None) -> Iteration:
        residuals = self.data - iterate.readings if residuals is None else residuals
        rmse, objective = float(np.sqrt(np.mean(residuals**2))), self.objective(iterate)
        log.info("Iteration %d: objective %.6g, RMSE %.4g, step %.2g", number, objective, rmse, fraction)
        return Iteration(objective, rmse, float(fraction))

    def _corrected(self, trial: Iterate, linear: Iterate, kriging: Kriging) -> tuple[Iterate, Iterate] | None:
        """Precise data make Φ a narrow, curved valley, which a straight step leaves.

        What the `linear` prediction of a trial missed is fitted with the same Jacobian. That leads back to the valley's
        floor, for the price of one forward solve. Returns the better trial, if there is one, and its linear prediction.
        """
        change = kriging.estimate(linear.readings - trial.readings, np.zeros_like(trial.estimate.beta))
        expected = Iterate(trial.estimate + change, trial.readings + kriging.linear.jacobian.times(change.values), None)
        if self.objective(expected) >= self.objective(trial) or self.comm.broadcast(
            abs(change.values).max() > _LARGEST_CHANGE / 2
        ):
            return None
        corrected = self.attempt(expected.estimate)
        return (corrected, expected) if corrected and self.objective(corrected) < self.objective(trial) else None


@dataclass(frozen=True)
class Minimum:
    iterate: Iterate
    kriging: Kriging  # linearized there
    history: list[Iteration]  # the start, then one for each step
    failure: str | None  # why it did not converge
