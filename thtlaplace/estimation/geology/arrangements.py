"""Arrangements of the facies that fit the data, on linearized flow.

Each is a draw from the level's prior, moved as little as will fit (randomized maximum likelihood). The contacts stay
nonlinear, but a step needs no solve of the flow, so one Jacobian serves a whole ensemble.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies_map import CONTACT_WIDTH, FaciesMap
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import GaussNewton, Iterate
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.kriging import Estimate, Kriging, Linearization
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.rows import RowMatrix

_LEAST_SIGNAL, _MOST_ROWS = 0.02, 300  # over the noise, for a unit change of every node; and a limit for speed
# The width of the contacts and the factor on the noise's variance at each step. Bodies grow from wide and soft ones.
_GROWING = [(max(CONTACT_WIDTH, 1.2 * 0.78**step), max(1.0, 300 * 0.45**step)) for step in range(8)]


@dataclass(frozen=True)
class _Response:
    readings: Floats


def level_draw(facies: FaciesMap, seed: int, number: int) -> Floats:
    """They come in pairs of opposite sign, whose errors cancel in the mean."""
    return (-1) ** number * facies.prior.draw(np.random.default_rng([seed, 1, number // 2]))


class LinearizedFlow:
    """What the data say of the facies, with all else that the aquifer has taken as a part of their noise."""

    def __init__(self, facies: FaciesMap, others: Kriging, reference: Floats, data: Floats, beta: Floats) -> None:
        """The `data` are what the `others` would have to explain, beside the `reference` for the facies' part."""
        rows, values = others.whitened(data, beta)
        in_facies = rows.with_local(rows.local * facies.layout.placed(np.ones(1)))
        signals, mixtures = linalg.eigh(in_facies.times_transposed(in_facies))
        mixtures = rows.comm.broadcast(mixtures[:, signals >= min(_LEAST_SIGNAL, signals[-1])][:, -_MOST_ROWS:].T)
        self._facies, self._reference = facies, reference
        self._rows, self._data = rows.mixed(mixtures).whole().astype(np.float32), mixtures @ values

    def grown(self, draw: Floats) -> Estimate:
        """The change that brings a draw near the data. Its contacts are still soft."""
        return self._fitted(draw, Estimate(np.zeros_like(draw), np.empty(0), np.zeros_like(draw)), _GROWING)

    def settled(self, draw: Floats, change: Estimate, steps: int) -> Estimate:
        return self._fitted(draw, change, [(CONTACT_WIDTH, 1.0)] * steps)

    def evidence(self, draw: Floats, change: Estimate) -> float:
        """The log-likelihood that one arrangement's neighbourhood has over the reference, by Laplace's approximation.

        A start from a draw adds one to the objective, on average, for each direction that the data inform.
        """
        method = self._method(draw, CONTACT_WIDTH, 1.0)
        iterate = method.evaluate(change)
        kriging = self._kriging(method, draw, iterate, CONTACT_WIDTH)
        least = method.objective(iterate) - kriging.informed_directions
        return float(self._data @ self._data - least - kriging.log_determinant) / 2

    def _fitted(self, draw: Floats, change: Estimate, plan: Iterable[tuple[float, float]]) -> Estimate:
        damping = 1.0
        for width, inflation in plan:
            method = self._method(draw, width, inflation)
            iterate = method.evaluate(change)
            if descent := method.descend(iterate, self._kriging(method, draw, iterate, width), damping):
                change, damping = descent.iterate.estimate, descent.damping
        return change

    def _method(self, draw: Floats, width: float, inflation: float) -> GaussNewton:
        def respond(change: Floats) -> _Response:
            departure = self._facies(draw + change, width) - self._reference
            return _Response((self._rows @ departure.astype(np.float32)).astype(float))

        errors = DataErrors.independent(np.full(len(self._data), inflation))
        return GaussNewton(alone(), respond, self._data, errors, self._facies.prior)

    def _kriging(self, method: GaussNewton, draw: Floats, iterate: Iterate, width: float) -> Kriging:
        pulled = self._facies.pulled_back(self._rows, draw + iterate.estimate.values, width)
        jacobian = Jacobian.whole(RowMatrix(method.comm, len(pulled), np.arange(len(pulled)), pulled))
        signal = (method.prior.times(pulled) @ pulled.T).astype(float)
        signal += (
            jacobian.precision * np.linalg.norm(signal) * np.eye(len(signal))
        )  # or round-off could make it indefinite
        return Kriging(Linearization(jacobian, method.prior, signal), method.errors)
