"""Least squares for properties that are one number each, in a reduced model that is refreshed as the search moves."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from thtlaplace.aquifer.reduced_model import ReducedModel
from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import tolerance_for
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.ranges import within_range
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log
from thtlaplace.physics.catalogue import property_of
from thtlaplace.study.aquifer import Values

_MOST_REFRESHES, _MOST_CORRECTIONS = 20, 8
_TRUST_RADIUS = 3.0  # how far the reduced model may move a log-parameter from where it was last refreshed
_NEARBY = 0.1  # a distance over which the reduced model holds well
_WANDERING = 10.0  # the deviation of a weak prior round the start, which stops a parameter that the data leave free


def weighing_std(problem: InverseProblem) -> Floats:
    """With no stated noise, the readings weigh the same, and a mean as much as all that it stands for."""
    data, counts = problem.readings.drawdown, problem.readings.count if not problem.priors else 1.0
    return np.full(len(data), np.sqrt(np.mean(data**2))) / np.sqrt(counts) if problem.std is None else problem.std


class UniformSearch:
    """Making one runs the search. `vector` is where it ended, and `failure` says why if that is no minimum."""

    def __init__(
        self,
        problem: InverseProblem,
        parameterization: Parameterization,
        starts: Sequence[Values],
        anchor: Values | None,
    ) -> None:
        """It starts from whichever of `starts` fits best. The weak prior is centred there, or on `anchor`."""
        self._problem, self.parameterization = problem, parameterization
        self._reduced, self._offset = ReducedModel(parameterization.model), np.zeros(len(problem.readings))
        self._data, self._std, self._limits = problem.readings.drawdown, weighing_std(problem), self._bounds()
        self.failure = ""
        vectors = [
            np.clip(parameterization.pack(start), self._limits[0] + 0.2, self._limits[1] - 1) for start in starts
        ]
        vectors = problem.comm.broadcast(vectors)
        readings = self._refresh(vectors[0])
        self.vector = problem.comm.broadcast(
            min(vectors, key=lambda start: np.nan_to_num(np.linalg.norm(self._residuals(start)), nan=np.inf))
        )
        self.anchor = self.vector if anchor is None else parameterization.pack(anchor)
        self._converge(vectors[0], readings)

    def correct(self, final: Parameterization) -> None:
        """Go on until the reduced model, with its measured error added, agrees with the final one."""
        problem = self._problem
        # Intervals need true slopes, and so does a search among many values. Neighbouring solves supply them.
        if not self.failure and (not problem.priors or len(self.vector) > 3):
            for change in _NEARBY * np.eye(len(self.vector)):
                self._reduced.learn(self.parameterization.log_parameters(self.vector + change))
            self.vector = self._minimum()
        for _ in range(0 if self.failure else _MOST_CORRECTIONS):
            noise = self._std * self._scatter()
            tolerance = problem.comm.broadcast(tolerance_for(problem.study, noise))
            exact = final.drawdown(self.vector, tolerance)
            self._report(self.vector, exact)
            self._offset += exact - self.readings(self.vector)
            self.vector = self._minimum()
            # The reduced model's slopes are a few times as wrong as its values. That share of the last move is error.
            size = np.linalg.norm(exact)
            remaining = (self.readings(self.vector) - exact) * min(1.0, 5 * np.linalg.norm(self._offset) / size)
            if problem.comm.broadcast(
                np.mean((remaining / noise) ** 2) < 0.01 or np.linalg.norm(remaining) < 1e-4 * size
            ):
                return self._check_limits()
        self.failure = self.failure or "The fit does not settle on this mesh. Refine the mesh."

    def readings(self, vector: Floats) -> Floats:
        return self._reduced.readings(self.parameterization.log_parameters(vector)) + self._offset

    def jacobian(self) -> Floats:
        vector, step = self.vector, 1e-4
        here = self.readings(vector)
        return np.column_stack([self.readings(vector + change) - here for change in step * np.eye(len(vector))]) / step

    def effort(self) -> Effort:
        return self.parameterization.model.problem.effort()

    def skins_at_floor(self) -> list[str]:
        """Those that ended as low as the model allows."""
        low = self.vector < self._limits[0] + 0.05
        return [
            label
            for label, is_low in zip(self.parameterization.slices, low, strict=True)
            if is_low and label.endswith(".skin")
        ]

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
        readings = self._reduced.learn(self.parameterization.log_parameters(vector))
        self._report(vector, readings)
        return readings

    def _minimum(self) -> Floats:
        """The nearest minimum within the trust radius, the same on every rank."""
        here, pull = self.vector, self._scatter() / _WANDERING
        # A skin is no logarithm, and may be large.
        reach = np.array([1.0 if property_of(label).scale is None else 10.0 for label in self.parameterization.slices])
        bounds = np.clip(here + _TRUST_RADIUS * reach * [[-1], [1]], *self._limits)
        origin = here - 1  # SciPy's first step is as long as its start, and its differences are relative

        def penalized(shifted: Floats) -> Floats:
            vector = shifted + origin
            return np.append(self._residuals(vector), pull * (vector - self.anchor) / reach)

        def search(function: Callable[[Floats], Floats]) -> Floats:
            start, box = np.clip(here, *bounds) - origin, bounds - origin
            return optimize.least_squares(
                function, start, bounds=box, diff_step=1e-5, ftol=1e-7, xtol=1e-4, gtol=None, max_nfev=40
            ).x

        return origin + self._problem.comm.led_by_root(penalized, search)

    def _residuals(self, vector: Floats) -> Floats:
        return (self.readings(vector) - self._data) / self._std

    def _scatter(self) -> float:
        """The noise over `_std`: what the misfit shows, but no less than a noise that is stated."""
        return max(
            float(np.sqrt(np.mean(self._residuals(self.vector) ** 2))), 1e-4 if self._problem.std is None else 1.0
        )

    def _check_limits(self) -> None:
        for label, value in zip(self.parameterization.slices, self.vector, strict=True):
            if abs(property_of(label).to_parameter(property_of(label).limits) - value).min() < 0.1:
                self.failure = f"The fit ran to an impossible {label}: the model does not suit these readings."

    def _bounds(self) -> Floats:
        model, labels = self.parameterization.model, list(self.parameterization.slices)
        limits = np.array([property_of(label).to_parameter(property_of(label).limits) for label in labels])
        for place, label in enumerate(labels if self._problem.priors else ()):  # maps must start from real ground
            limits[place] = [within_range(label, end) for end in limits[place]]
        for well in model.site.wellbores:
            if (label := f"{model.site.wells[well].name}.skin") in labels:
                limits[labels.index(label), 0] = min(model.lowest_skins[well], 0)
        return limits.T

    def _report(self, vector: Floats, readings: Floats) -> None:
        values = ", ".join(f"{label} {value:.4g}" for label, value in self.parameterization.values(vector).items())
        log.info("%s: RMSE %.4g m", values, np.sqrt(np.mean((readings - self._data) ** 2)))
