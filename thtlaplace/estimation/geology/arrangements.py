"""Arrangements of the facies that fit the data, on linearized flow.

Each is a draw from the level's prior, moved as little as will fit (randomized maximum likelihood). The contacts stay
nonlinear, but a step needs no solve of the flow, so one Jacobian serves a whole ensemble.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies_map import FaciesMap
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import Progress, Stage, minimize
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.geostat.objective import Descent, Iterate, Linearized, Objective
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.rows import RowMatrix, congruent
from thtlaplace.tuning import CONTACT_WIDTH, GROWING, LEAST_SIGNAL, MOST_FACIES_ROWS

Plan = Sequence[tuple[float, float]]  # for each step, the contacts' width and the factor on the noise's variance


def level_draw(facies: FaciesMap, seed: int, number: int) -> Floats:
    """They come in pairs of opposite sign, whose errors cancel in the mean."""
    return (-1) ** number * facies.prior.draw(np.random.default_rng([seed, 1, number // 2]))


class LinearizedFlow:
    """What the data say of the facies, with all else that the aquifer has taken as a part of their noise."""

    def __init__(self, facies: FaciesMap, others: Linearized, products: Floats, reference: Floats) -> None:
        """The `others` are all else, beside the `reference` for the facies' part of the aquifer. The `products` are
        those of their Jacobian's rows over the nodes that have facies.
        """
        here, rows = others.iterate.estimate, others.kriging.jacobian.rows
        residuals = others.objective.data - others.iterate.readings
        whitened, values = others.kriging.whitened(residuals, here.beta, here.values - reference)
        signals, mixtures = linalg.eigh(congruent(rows.comm, products, whitened.T), driver="evd")
        mixtures = mixtures[:, signals >= min(2 * LEAST_SIGNAL, signals[-1])][:, -MOST_FACIES_ROWS:].T
        whitened, self._data = rows.comm.broadcast((mixtures @ whitened, mixtures @ values))
        self._facies, self._reference, self._rows = facies, reference, rows.mixed(whitened).whole().astype(np.float32)

    def grown(self, draw: Floats) -> Estimate:
        """The change that brings a draw near the data. Its contacts are still soft."""
        return self._fitted(draw, Estimate(np.zeros_like(draw), np.empty(0), np.zeros_like(draw)), GROWING)

    def settled(self, draw: Floats, change: Estimate, steps: int) -> Estimate:
        return self._fitted(draw, change, [(CONTACT_WIDTH, 1.0)] * steps)

    def evidence(self, draw: Floats, change: Estimate) -> float:
        """The log-likelihood that one arrangement's neighbourhood has over the reference, by Laplace's approximation.

        A start from a draw adds one to the objective, on average, for each direction that the data inform.
        """
        here = self.linearize(draw, change, CONTACT_WIDTH, 1.0)
        least = here.value - here.kriging.informed_directions
        return float(self._data @ self._data - least - here.kriging.log_determinant) / 2

    def linearize(self, draw: Floats, change: Estimate, width: float, inflation: float) -> Linearized:
        def respond(values: Floats) -> tuple[Floats, None]:
            departure = self._facies(draw + values, width) - self._reference
            return (self._rows @ departure.astype(np.float32)).astype(float), None

        errors, prior = DataErrors.independent(np.full(len(self._data), inflation)), self._facies.prior
        objective = Objective(alone(), respond, self._data, errors, prior)
        pulled = self._facies.pulled_back(self._rows, draw + change.values, width)
        jacobian = Jacobian.whole(RowMatrix(objective.comm, len(pulled), np.arange(len(pulled)), pulled))
        signal = (prior.times(pulled) @ pulled.T).astype(float)
        signal += np.finfo(np.float32).eps * np.linalg.norm(signal) * np.eye(len(signal))  # it must stay definite
        return Linearized(objective, objective.evaluate(change), Kriging(jacobian, prior, errors, signal))

    def _fitted(self, draw: Floats, change: Estimate, plan: Plan) -> Estimate:
        return minimize(_Arranging(self, draw, plan), Progress(Iterate(change, np.empty(0)))).progress.iterate.estimate


class _Arranging(Stage):
    """It takes one step for each entry of its plan, whatever they gain."""

    def __init__(self, flow: LinearizedFlow, draw: Floats, plan: Plan) -> None:
        super().__init__(None, len(plan))
        self._flow, self._draw, self._plan = flow, draw, plan

    def is_exhausted(self, progress: Progress) -> bool:
        return progress.steps == self.most_steps

    def linearize(self, progress: Progress) -> Linearized:
        return self._flow.linearize(self._draw, progress.iterate.estimate, *self._plan[progress.steps])

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return False

    def negligible(self, here: Linearized) -> float:
        return 0.0

    def step(self, here: Linearized, damping: float) -> Descent:
        return here.descend(damping) or Descent(here.iterate, 0.0, 0.0, damping)

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        """A member's steps are not logged."""
