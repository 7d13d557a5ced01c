"""When further steps would change nothing that matters."""

from __future__ import annotations

import math
from dataclasses import dataclass

from thtlaplace.geostat.gauss_newton import GaussNewton, Iterate
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.settings import Inversion

_NEGLIGIBLE_STEP = 0.4  # in posterior standard deviations, for each direction that the data inform
_NEGLIGIBLE_ERROR = 0.5  # of the working model, as a root mean square over the noise
SLOW_STEPS = 2


@dataclass(frozen=True)
class StoppingRule:
    """A step's squared length in posterior standard deviations is also the fall in the objective that it promises."""

    tolerance: float  # the length below which a step is negligible
    negligible: float  # its square, widened where the data are fitted worse than their noise
    within_uncertainty: float  # the squared length of a step of one deviation in each informed direction
    nearly_negligible: float  # below this the end is near, however far a tight stated tolerance puts it off

    @classmethod
    def at(cls, settings: Inversion, method: GaussNewton, iterate: Iterate, kriging: Kriging) -> StoppingRule:
        widening = method.misfit_factor(iterate)
        directions = method.comm.broadcast(kriging.informed_directions)
        usual = _NEGLIGIBLE_STEP * math.sqrt(directions)
        tolerance, spread = (settings.tolerance, 0.0) if settings.tolerance else (usual, directions)
        return cls(tolerance, tolerance**2 * widening, spread * widening, 2 * max(tolerance, usual) ** 2 * widening)

    def is_met(self, promised: float, slow_steps: int) -> bool:
        """In a curved valley the promise stays high while the steps gain nothing. That ends the iteration too, but only
        if the promised step lies within the posterior's own spread.
        """
        return promised <= self.negligible or (slow_steps >= SLOW_STEPS and promised <= self.within_uncertainty)

    def passes_check(self, error: float, promised: float) -> bool:
        """After a more exact solve has moved the readings by `error` times their noise, and the next step with them."""
        return error < _NEGLIGIBLE_ERROR or promised <= self.negligible
