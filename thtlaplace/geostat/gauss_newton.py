"""The one Gauss-Newton loop, which is the paper's Algorithm 2.

A `Stage` says what is minimized, what is revised on the way, and when it is done. `minimize` does the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.geostat.objective import Descent, Iterate, Linearized
from thtlaplace.log import log
from thtlaplace.tuning import NEGLIGIBLE_STEP, SLOW_STEPS

STALLED = "The inversion stalled: no step lowers its objective. Try a tighter solver tolerance."
OUT_OF_ITERATIONS = "The inversion did not converge within max_iterations = {}."


@dataclass(frozen=True)
class Iteration:
    objective: float
    rmse: float
    step: float  # the part of the Gauss-Newton step that led here


@dataclass(frozen=True)
class Progress:
    """All that the loop carries from one step to the next."""

    iterate: Iterate
    steps: int = 0
    damping: float = 1.0
    slow_steps: int = 0  # how many in a row have gained too little to matter


@dataclass(frozen=True)
class Minimum:
    progress: Progress
    linearized: Linearized | None  # there, unless the stage was exhausted first
    failure: str | None = None  # why it did not converge


def minimize(stage: Stage, progress: Progress) -> Minimum:
    """Step towards the minimum of the paper's objective (23), until the stage is done or no step gains."""
    is_stuck = False
    while not stage.is_exhausted(progress):
        here = stage.linearize(progress)
        progress = replace(progress, iterate=here.iterate)
        if stage.has_converged(here, progress):
            return Minimum(progress, here)
        if progress.steps >= stage.most_steps:
            return Minimum(progress, here, OUT_OF_ITERATIONS.format(stage.most_steps))
        if descent := stage.step(here, progress.damping):
            is_slow = here.value - here.objective(descent.iterate) < stage.negligible(here)
            slow_steps, is_stuck = (progress.slow_steps + 1) * is_slow, False
            progress = Progress(descent.iterate, progress.steps + 1, descent.damping, slow_steps)
            stage.after_step(here, descent, progress)
        elif is_stuck or not stage.may_end_stuck(here):
            return Minimum(progress, here, STALLED)
        else:  # a step that gains nothing is the slowest of all, so the stage is asked once more
            progress, is_stuck = replace(progress, slow_steps=SLOW_STEPS), True
        del here, descent  # the Jacobian is the largest array, and the next one is about to be made
    return Minimum(progress, None)


class Stage:
    """As it stands, it takes damped steps on one objective until the next would be negligible."""

    def __init__(self, tolerance: float | None, most_steps: int) -> None:
        """The `tolerance` is the length of a negligible step in posterior standard deviations. By default it follows
        the number of directions that the data inform.
        """
        self._tolerance, self.most_steps = tolerance, most_steps

    def is_exhausted(self, progress: Progress) -> bool:
        """Whether it ends with no need of another Jacobian."""
        return False

    def linearize(self, progress: Progress) -> Linearized:
        """A stage may revise its objective here, and the iterate with it."""
        return self.linearize_at(progress.iterate)

    def linearize_at(self, iterate: Iterate) -> Linearized:
        raise NotImplementedError

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return here.promise <= self.negligible(here) or (progress.slow_steps >= SLOW_STEPS and self.may_end_stuck(here))

    def may_end_stuck(self, here: Linearized) -> bool:
        """In a curved valley the promise stays high while the steps gain nothing. That ends the iteration too, but only
        if no tolerance is stated, and the promised step lies within the posterior's own spread.
        """
        return not self._tolerance and here.promise <= here.kriging.informed_directions * here.misfit_factor

    def step(self, here: Linearized, damping: float) -> Descent | None:
        return here.descend(damping)

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        described(
            here.objective(descent.iterate),
            here.objective.data - descent.iterate.readings,
            descent.fraction,
            progress.steps,
        )

    def tolerance(self, here: Linearized) -> float:
        return self._tolerance or NEGLIGIBLE_STEP * math.sqrt(here.kriging.informed_directions)

    def negligible(self, here: Linearized) -> float:
        """The fall in the objective that no longer matters."""
        return self.tolerance(here) ** 2 * here.misfit_factor


class PlainStage(Stage):
    """It revises nothing, and a given function linearizes its objective."""

    def __init__(self, linearize: Callable[[Iterate], Linearized], tolerance: float | None, most_steps: int) -> None:
        super().__init__(tolerance, most_steps)
        self._linearize = linearize

    def linearize_at(self, iterate: Iterate) -> Linearized:
        return self._linearize(iterate)


def described(objective: float, residuals: Floats, fraction: float, number: int) -> Iteration:
    """An iteration, for the log and the history."""
    rmse = float(np.sqrt(np.mean(residuals**2)))
    log.info("Iteration %d: objective %.6g, RMSE %.4g, step %.2g", number, objective, rmse, fraction)
    return Iteration(objective, rmse, float(fraction))
