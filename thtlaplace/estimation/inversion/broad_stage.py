"""The first stage of an inversion, which fits the broad features.

Far from the answer the linearization is poor, and what is only nonlinearity looks like rough ground. So this stage
holds a moderate prior, warps the readings, and takes the noise to be as large as the misfit. It revises only that
noise, and is done when the misfit falls slowly.
"""

from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.stage import InversionStage, Run
from thtlaplace.geostat.gauss_newton import Progress
from thtlaplace.geostat.objective import Descent, Iterate, Linearized, Objective
from thtlaplace.tuning import BROAD_PROGRESS, LEAST_ADDED_SHARE, MOST_BROAD_STEPS


@dataclass(frozen=True)
class BroadNotes:
    misfit_to_beat: float = np.inf  # the relative misfit below which the stage goes on


class BroadStage(InversionStage):
    """Its iterates hold warped readings."""

    name = "broad"

    def __init__(self, run: Run, chosen: Hyperparameters, notes: BroadNotes) -> None:
        super().__init__(run, chosen)
        self.notes, self._data = notes, run.model.data

    def objective(self, warped: Floats) -> Objective:
        """With the noise that suits the misfit of these readings."""
        plain = self.model.objective(self.chosen, self._data.added_variances(warped))

        def warped_model(vector: Floats) -> tuple[Floats, object]:
            readings, response = plain.model(vector)
            return self._data.warp(readings), response

        return replace(plain, model=warped_model)

    def is_exhausted(self, progress: Progress) -> bool:
        warped = progress.iterate.readings
        added = self._data.added_variances(warped)
        share = np.mean(added / self.model.space.errors(self.chosen, added).std ** 2)
        return self.model.comm.broadcast(
            not (self.model.problem.priors and share > LEAST_ADDED_SHARE)
            or self._data.relative_misfit(warped) >= self.notes.misfit_to_beat
            or progress.steps >= min(self.most_steps, MOST_BROAD_STEPS)
        )

    def linearize_at(self, iterate: Iterate) -> Linearized:
        objective, warp = self.objective(iterate.readings), self._data.warp
        linear = self.model.linearize(iterate.estimate.values, iterate.response, self.chosen, objective.errors)
        warped = replace(linear, jacobian=linear.jacobian.scaled(warp.slopes(warp.inverse(iterate.readings))))
        return warped.under(self.chosen, objective, iterate)

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return False

    def may_end_stuck(self, here: Linearized) -> bool:
        return False

    def negligible(self, here: Linearized) -> float:
        return 0.0

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        # A step that fell short of its promise says less of how far the misfit can fall.
        fell_short = descent.gain < 0.6 or descent.fraction < 0.5
        self.notes = BroadNotes(self._data.relative_misfit(here.iterate.readings) * BROAD_PROGRESS[int(fell_short)])
        readings = self._data.warp.inverse(descent.iterate.readings)
        self.record(here.objective(descent.iterate), readings, descent.fraction, progress)
