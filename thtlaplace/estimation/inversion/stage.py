"""What the stages of an inversion share: the model, the hyperparameters, and the record that each step adds to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.checkpoint import Checkpoint
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import Iteration, Progress, Stage, described
from thtlaplace.geostat.objective import Descent, Iterate, Linearized
from thtlaplace.tuning import NEGLIGIBLE_ERROR


@dataclass(frozen=True)
class Run:
    model: WorkingModel
    history: list[Iteration]  # the start, then one for each step
    save: Callable[[Checkpoint], None]


class InversionStage(Stage):
    name: ClassVar[str]  # in a checkpoint
    notes: Any  # a dataclass of all else that the stage needs in order to go on

    def __init__(self, run: Run, chosen: Hyperparameters) -> None:
        settings = run.model.problem.study.inversion
        super().__init__(self.linearize_at, settings.tolerance, settings.max_iterations)
        self.run, self.model, self.chosen = run, run.model, chosen
        self.numerical_error: float | None = None  # that the last check found, over the noise
        self._checked: Floats | None = None  # the values at which it was made

    def linearize_at(self, iterate: Iterate) -> Linearized:
        raise NotImplementedError

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        self.record(here.objective(descent.iterate), descent.iterate.readings, descent.fraction, progress)

    def record(self, objective: float, readings: Floats, fraction: float, progress: Progress) -> None:
        model, history = self.model, self.run.history
        residuals = (model.data.values - readings)[: model.data.reading_count]
        history.append(described(objective, residuals, fraction, len(history)))
        self.run.save(Checkpoint(self.name, progress, self.chosen, model.offset, history, vars(self.notes)))

    def checked(self, here: Linearized, vector: Floats) -> Linearized:
        """With the readings of a more exact solve for the aquifer's parameters `vector`."""
        if self.is_checked(here):
            return here
        iterate, self.numerical_error = self.model.check(here.iterate, vector, here.objective.errors)
        self._checked = iterate.estimate.values
        return Linearized(here.objective, iterate, here.kriging)

    def is_checked(self, here: Linearized) -> bool:
        return here.iterate.estimate.values is self._checked

    def passes_check(self, here: Linearized, progress: Progress) -> bool:
        """Whether it was checked where it stands, and that moved the readings little or left no step to take."""
        is_close = (self.numerical_error or 0.0) < NEGLIGIBLE_ERROR
        return self.is_checked(here) and (is_close or Stage.has_converged(self, here, progress))
