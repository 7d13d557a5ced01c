"""What the stages of an inversion share: the model, the hyperparameters, and the record that each step adds to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.checkpoint import Checkpoint
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import Iteration, Progress, Stage, described
from thtlaplace.geostat.objective import Descent, Linearized
from thtlaplace.tuning import NEAR_THE_END, NEGLIGIBLE_ERROR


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
        super().__init__(settings.tolerance, settings.max_iterations)
        self.run, self.model, self.chosen = run, run.model, chosen
        self.numerical_error: float | None = None  # that the last check found, over the noise
        self._checked: Floats | None = None  # the values at which it was made
        self._checks_early = run.model.problem.on_layers and run.model.is_coarse and not settings.tolerance

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        self.record(here.objective(descent.iterate), descent.iterate.readings, descent.fraction, progress)

    def record(self, objective: float, readings: Floats, fraction: float, progress: Progress) -> None:
        model, history = self.model, self.run.history
        residuals = (model.data.values - readings)[: model.data.reading_count]
        history.append(described(objective, residuals, fraction, len(history)))
        self.run.save(Checkpoint(self.name, progress, self.chosen, model.offset, history, vars(self.notes)))

    def is_near_the_end(self, here: Linearized) -> bool:
        spread = here.kriging.informed_directions * here.misfit_factor
        return here.promise < max(NEAR_THE_END**2 * spread, 2 * self.negligible(here))

    def checked(self, here: Linearized, vector: Floats, has_ended: bool) -> Linearized:
        """With the readings of a more exact solve for the aquifer's parameters `vector`, if one is due.

        On layers such a solve costs several steps. So there it is made just before the end, and holds for the last
        small steps if it moved the readings little.
        """
        is_due = has_ended or (self._checks_early and self._checked is None and self.is_near_the_end(here))
        if not is_due or self._is_checked(here):
            return here
        iterate, self.numerical_error = self.model.check(here.iterate, vector, here.objective.errors)
        self._checked = iterate.estimate.values
        return Linearized(here.objective, iterate, here.kriging)

    def passes_check(self, here: Linearized, progress: Progress) -> bool:
        """Whether a check holds here, and it left no step to take or moved the readings too little to matter."""
        is_excused = self._is_close and not self._checks_early
        return self._is_checked(here) and (is_excused or Stage.has_converged(self, here, progress))

    @property
    def _is_close(self) -> bool:
        return (self.numerical_error or 0.0) < NEGLIGIBLE_ERROR

    def _is_checked(self, here: Linearized) -> bool:
        holds_on = self._checks_early and self._checked is not None and self._is_close
        return holds_on or here.iterate.estimate.values is self._checked
