"""The objective of the quasi-linear geostatistical approach, and the damped steps that lower it.

For the data y = h(s) + ε of the paper's equation (23), it is Φ(s, β) = ‖y - h(s)‖²_R⁻¹ + ‖s - Xβ‖²_Q⁻¹.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.joint_prior import JointPrior
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.log import log
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.tuning import CORRECTIONS, FAIR_GAIN, GOOD_GAIN, LARGEST_CHANGE, SUFFICIENT_GAIN, TRIALS


@dataclass(frozen=True)
class Iterate:
    estimate: Estimate
    readings: Floats  # h(s)
    response: Any = None  # whatever the model keeps for its Jacobian


@dataclass(frozen=True)
class Descent:
    iterate: Iterate
    fraction: float  # of the undamped step that was taken, roughly
    gain: float  # the fall in the objective, over what the linearization promised
    damping: float  # for the next step


@dataclass(frozen=True)
class Objective:
    comm: Communicator
    model: Callable[[Floats], tuple[Floats, Any]]  # gives h(s), and its response
    data: Floats
    errors: DataErrors
    prior: JointPrior

    def __call__(self, iterate: Iterate) -> float:
        here = iterate.estimate
        penalty = here.eta @ (here.values - self.prior.drift @ here.beta)
        return self.comm.broadcast(self.errors.misfit(self.data - iterate.readings) + float(penalty))

    def evaluate(self, estimate: Estimate) -> Iterate:
        return Iterate(estimate, *self.model(estimate.values))

    def attempt(self, estimate: Estimate) -> Iterate | None:
        """A trial that the forward solver cannot do counts as a step too far."""
        try:
            return self.evaluate(estimate)
        except ConvergenceError as error:
            log.info("A trial step failed. %s", error)
            return None

    def start(self, values: Floats, linearize: Callable[[Iterate], Linearized]) -> Iterate:
        """A start outside the drift has no known penalty, so it serves only as a place to linearize."""
        beta = self.comm.broadcast(np.linalg.lstsq(self.prior.drift, values, rcond=None)[0])
        smooth = self.evaluate(Estimate(self.prior.drift @ beta, beta, np.zeros_like(values)))
        if self.comm.broadcast(np.allclose(smooth.estimate.values, values, rtol=0, atol=1e-9)):
            return smooth
        informed = self.attempt(linearize(self.evaluate(Estimate(values, beta, smooth.estimate.eta))).target)
        return informed if informed and self(informed) < self(smooth) else smooth


@dataclass(frozen=True)
class Linearized:
    """An objective at one iterate, with the cokriging system of its Jacobian there."""

    objective: Objective
    iterate: Iterate
    kriging: Kriging

    @cached_property
    def value(self) -> float:
        return self.objective(self.iterate)

    @property
    def misfit_factor(self) -> float:
        """Where the data are fitted worse than their noise, the posterior is wider than it claims, by this variance."""
        return max(1.0, self.value / len(self.objective.data))

    @cached_property
    def target(self) -> Estimate:
        """The minimum of the linearized objective."""
        return self._damped_target(self.kriging, 1.0)

    @cached_property
    def promise(self) -> float:
        """The fall in Φ on the way to the target. It is that step's squared length in posterior deviations too."""
        here, target, objective = self.iterate.estimate, self.target, self.objective
        change = target.values - here.values
        in_prior = (target.eta - here.eta) @ (change - objective.prior.drift @ (target.beta - here.beta))
        return objective.comm.broadcast(objective.errors.misfit(self.kriging.jacobian.times(change)) + float(in_prior))

    def descend(self, damping: float) -> Descent | None:
        """Damp the step until it gains a fair part of what the linearization promises. None if no step does.

        Damping adds (damping - 1) ‖s - s_now‖²_Q⁻¹ to Φ, as Levenberg did.
        """
        for _ in range(TRIALS):
            trial, fraction, gain, straight_gain = self._trial(damping)
            if trial and gain > SUFFICIENT_GAIN:
                # The ground stays as curved as it was, so a step that needed correcting keeps its damping.
                factor = (
                    min(1 / 3, damping**-0.3)
                    if straight_gain > GOOD_GAIN
                    else 1
                    if gain > FAIR_GAIN and straight_gain > -1
                    else 2.5
                )
                return Descent(trial, fraction / damping**0.5, gain, max(1.0, factor * damping))
            damping *= 5 if gain > -3 else 10
        return None

    def _damped_target(self, kriging: Kriging, damping: float) -> Estimate:
        here, kept = self.iterate.estimate, 1 - 1 / damping
        anchor = kept * (here.values - self.objective.prior.drift @ here.beta)
        rest = kriging.estimate(self.objective.data - self.iterate.readings, here.beta, here.values - anchor)
        return Estimate(rest.values + anchor, rest.beta, rest.eta + kept * here.eta)

    def _trial(self, damping: float) -> tuple[Iterate | None, float, float, float]:
        """The iterate after one damped step, the part of that step that was taken, and its gain with and without
        the corrections for curvature.
        """
        objective, here = self.objective, self.iterate.estimate
        kriging = self.kriging if damping == 1 else self.kriging.damped(damping)
        target = self.target if damping == 1 else self._damped_target(kriging, damping)
        change = target.values - here.values
        fraction = objective.comm.broadcast(LARGEST_CHANGE / max(np.max(abs(change)), LARGEST_CHANGE))
        linear = Iterate(
            here.towards(target, fraction), self.iterate.readings + fraction * kriging.jacobian.times(change)
        )
        if not (promised := self.value - objective(linear)) > 0:
            return None, 0.0, -np.inf, -np.inf
        trial = objective.attempt(linear.estimate)
        straight = (self.value - objective(trial)) / promised if trial else -np.inf
        for _ in range(CORRECTIONS):
            if trial is None or self.value - objective(trial) > GOOD_GAIN * promised:
                break
            if (corrected := self._corrected(trial, linear, kriging)) is None:
                break
            trial, linear = corrected
        return trial, fraction, (self.value - objective(trial)) / promised if trial else -np.inf, straight

    def _corrected(self, trial: Iterate, linear: Iterate, kriging: Kriging) -> tuple[Iterate, Iterate] | None:
        """Precise data make Φ a narrow, curved valley, which a straight step leaves.

        What the `linear` prediction of a trial missed is fitted with the same Jacobian. That leads back to the valley's
        floor, for the price of one forward solve. Returns the better trial, if there is one, and its linear prediction.
        """
        objective, change = self.objective, kriging.estimate(linear.readings - trial.readings, 0 * trial.estimate.beta)
        expected = Iterate(trial.estimate + change, trial.readings + kriging.jacobian.times(change.values))
        is_far = objective.comm.broadcast(abs(change.values).max() > LARGEST_CHANGE / 2)
        if is_far or objective(expected) >= objective(trial):
            return None
        corrected = objective.attempt(expected.estimate)
        return (corrected, expected) if corrected and objective(corrected) < objective(trial) else None
