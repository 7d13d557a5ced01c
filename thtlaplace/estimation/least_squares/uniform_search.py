"""Least squares for properties that are one number each, in a surrogate that is refreshed as the search moves."""

from collections.abc import Sequence

import numpy as np

from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.setup import mean_log_parameter
from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import tolerance_for
from thtlaplace.estimation.least_squares.driver import least_squares
from thtlaplace.estimation.least_squares.surrogates import Surrogate, numbers
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.ranges import within_range
from thtlaplace.log import log
from thtlaplace.physics.catalogue import property_of
from thtlaplace.study.aquifer import Values

_MOST_REFRESHES, _MOST_CORRECTIONS = 20, 8
_TRUST_RADIUS = 3.0  # how far the surrogate may move a log-parameter from where it was last refreshed
_NEARBY = 0.1  # a distance over which the surrogate holds well
_LOWEST_SKIN = -6.0
_WANDERING = 10.0  # the deviation of a weak prior round the start, which stops a parameter that the data leave free


def weighing_std(problem: InverseProblem) -> Floats:
    """With no stated noise, the readings weigh the same, and a mean as much as all that it stands for."""
    data, counts = problem.readings.drawdown, problem.readings.count if not problem.priors else 1.0
    return np.full(len(data), np.sqrt(np.mean(data**2))) / np.sqrt(counts) if problem.std is None else problem.std


class UniformSearch:
    """`vector` is where it stands, and `failure` says why if it ended at no minimum."""

    def __init__(self, problem: InverseProblem, surrogate: Surrogate, model: AquiferModel | None = None) -> None:
        """A `model` on a mesh bounds the skins from below."""
        self._problem, self._surrogate, self.labels = problem, surrogate, surrogate.labels
        self._data, self._std, self._limits = problem.readings.drawdown, weighing_std(problem), self._bounds(model)
        self._offset, self.failure = np.zeros(len(self._data)), ""
        self.vector = self.anchor = np.zeros(len(self.labels))

    def run(self, starts: Sequence[Values], anchor: Values | None = None) -> None:
        """It starts from whichever of `starts` fits best. The weak prior is centred there, or on `anchor`."""
        comm, (low, high) = self._problem.comm, self._limits
        vectors = comm.broadcast([np.clip(self.packed(start), low + 0.2, high - 1) for start in starts])
        readings = self._refresh(vectors[0])
        self.vector = comm.broadcast(
            min(vectors, key=lambda start: np.nan_to_num(np.linalg.norm(self._residuals(start)), nan=np.inf))
        )
        self.anchor = self.vector if anchor is None else self.packed(anchor)
        self._converge(vectors[0], readings)

    def packed(self, values: Values) -> Floats:
        return np.array([mean_log_parameter(self._problem.site, label, values) for label in self.labels])

    def correct(self, final: Parameterization) -> None:
        """Go on until the surrogate, with its measured error added, agrees with the final model."""
        problem, self._limits = self._problem, self._bounds(final.model)
        # Intervals need true slopes, and so does a search among many values. Neighbouring solves supply them.
        if not self.failure and (not problem.priors or len(self.vector) > 3):
            for change in _NEARBY * np.eye(len(self.vector)):
                self._surrogate.learn(self.vector + change)
            self.vector = self._minimum()
        for _ in range(0 if self.failure else _MOST_CORRECTIONS):
            noise = self._std * self._scatter()
            tolerance = problem.comm.broadcast(tolerance_for(problem.study, noise))
            exact = final.drawdown(self.vector, tolerance)
            self._report(self.vector, exact)
            self._offset += exact - self.readings(self.vector)
            self.vector = self._minimum()
            # The surrogate's slopes are a few times as wrong as its values. That share of the last move is error.
            size = np.linalg.norm(exact)
            remaining = (self.readings(self.vector) - exact) * min(1.0, 5 * np.linalg.norm(self._offset) / size)
            if problem.comm.broadcast(
                np.mean((remaining / noise) ** 2) < 0.01 or np.linalg.norm(remaining) < 1e-4 * size
            ):
                return self._check_limits()
        self.failure = self.failure or "The fit does not settle on this mesh. Refine the mesh."

    def readings(self, vector: Floats) -> Floats:
        return self._surrogate.readings(vector) + self._offset

    def jacobian(self) -> Floats:
        vector, step = self.vector, 1e-4
        here = self.readings(vector)
        return np.column_stack([self.readings(vector + change) - here for change in step * np.eye(len(vector))]) / step

    def skins_at_floor(self) -> list[str]:
        """Those that ended as low as the model allows."""
        low = self.vector < self._limits[0] + 0.05
        return [label for label, is_low in zip(self.labels, low, strict=True) if is_low and label.endswith(".skin")]

    def _converge(self, refreshed_at: Floats, refreshed: Floats) -> None:
        """The model serves as it is after a move that is short, and changes the readings little."""
        for _ in range(_MOST_REFRESHES):
            self.vector = self._minimum()
            change = np.linalg.norm(self.readings(self.vector) - refreshed) / np.linalg.norm(self._data)
            if self._problem.comm.broadcast(abs(self.vector - refreshed_at).max() < 1 and change < _NEARBY):
                return self._check_limits()
            refreshed_at, refreshed = self.vector, self._refresh(self.vector)
        self.failure = f"The fit did not converge in {_MOST_REFRESHES} solves."

    def _refresh(self, vector: Floats) -> Floats:
        readings = self._surrogate.learn(vector)
        self._report(vector, readings)
        return readings

    def _minimum(self) -> Floats:
        """The nearest minimum within the trust radius, the same on every rank."""
        here, pull = self.vector, self._scatter() / _WANDERING
        # A skin is no logarithm, and may be large.
        reach = np.array([1.0 if property_of(label).scale is None else 10.0 for label in self.labels])
        bounds = np.clip(here + _TRUST_RADIUS * reach * [[-1], [1]], *self._limits)

        def penalized(vector: Floats) -> Floats:
            return np.append(self._residuals(vector), pull * (vector - self.anchor) / reach)

        return self._problem.comm.led_by_root(
            penalized, lambda function: least_squares(function, here, bounds, most_steps=40).vector
        )

    def _residuals(self, vector: Floats) -> Floats:
        return (self.readings(vector) - self._data) / self._std

    def _scatter(self) -> float:
        """The noise over `_std`: what the misfit shows, but no less than a noise that is stated."""
        return max(
            float(np.sqrt(np.mean(self._residuals(self.vector) ** 2))), 1e-4 if self._problem.std is None else 1.0
        )

    def _check_limits(self) -> None:
        for label, value in zip(self.labels, self.vector, strict=True):
            if abs(property_of(label).to_parameter(property_of(label).limits) - value).min() < 0.1:
                self.failure = f"The fit ran to an impossible {label}: the model does not suit these readings."

    def _bounds(self, model: AquiferModel | None) -> Floats:
        site, labels = self._problem.site, self.labels
        limits = np.array([property_of(label).to_parameter(property_of(label).limits) for label in labels])
        for place, label in enumerate(labels if self._problem.priors else ()):  # maps must start from real ground
            limits[place] = [within_range(label, end) for end in limits[place]]
        for well in site.wellbores:
            if (label := f"{site.wells[well].name}.skin") in labels:  # a negative one widens its well
                widest = np.log(site.radii[well] / site.extent) / 2 if site.span else _LOWEST_SKIN
                limits[labels.index(label), 0] = min(model.lowest_skins[well] if model else widest, 0)
        return limits.T

    def _report(self, vector: Floats, readings: Floats) -> None:
        values = ", ".join(f"{label} {value:.4g}" for label, value in numbers(self.labels, vector).items())
        log.info("%s: RMSE %.4g m", values, np.sqrt(np.mean((readings - self._data) ** 2)))
