"""The last stage of an inversion with facies: Gauss-Newton about their mean, on the flow itself.

Its prior is Gaussian, and wide where the facies is in doubt. It revises nothing, and ends as a smooth map does.
"""

from dataclasses import replace
from functools import lru_cache

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.facies_search import FaciesSearch
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.stage import InversionStage
from thtlaplace.geostat.gauss_newton import Progress, Stage
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.objective import Iterate, Linearized
from thtlaplace.tuning import ROUNDS


class FaciesStage(InversionStage):
    """Its estimates are what the maps add to the facies' `part` of the aquifer's parameters."""

    name = "facies"

    def __init__(self, search: FaciesSearch, part: Floats | None = None, shares: Floats | None = None) -> None:
        """By default the part and the facies' shares are the members' mean."""
        super().__init__(search.run, search.chosen)
        self.search, self.notes, self.part = search, search.notes, search.notes.mean if part is None else part
        plain, prior = (
            self.model.objective(self.chosen),
            search.prior_about(self.notes.shares if shares is None else shares),
        )
        self.objective = replace(plain, model=lambda added: plain.model(self.part + added), prior=prior)
        self._signal, self._has_ended = lru_cache(maxsize=1)(prior.covariance_of), False
        self.linear: LinearModel | None = None  # the latest

    def linearize(self, progress: Progress) -> Linearized:
        here = self.linearize_at(progress.iterate)
        self._has_ended = progress.steps >= ROUNDS and Stage.has_converged(self, here, progress)
        return self.checked(here, self.part + here.iterate.estimate.values, self._has_ended)

    def linearize_at(self, iterate: Iterate) -> Linearized:
        objective, self.linear = self.objective, None
        self.linear = self.model.linearize(
            self.part + iterate.estimate.values, iterate.response, self.chosen, objective.errors
        )
        jacobian = self.linear.jacobian
        signal = self._signal(jacobian.rows) if jacobian.mixtures else None  # the modes stay from step to step
        kriging = Kriging(jacobian, objective.prior, objective.errors, signal)
        return Linearized(objective, replace(iterate, response=None), kriging)

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return self._has_ended and self.passes_check(here, progress)
