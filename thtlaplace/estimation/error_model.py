"""The parts of the data's error covariance, as matrices that the noise's sizes weigh."""

from collections.abc import Collection, Mapping

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.reml import Component
from thtlaplace.study.readings import magnitudes, series
from thtlaplace.study.selection import rate_changes, stretches
from thtlaplace.study.survey import Survey

_ACROSS_A_CHANGE = 0.5  # the decades that a change of rate counts for


class ErrorModel:
    """The data are the readings, and then any point measurements, whose errors are `other_variances`."""

    def __init__(self, survey: Survey, other_variances: Floats) -> None:
        self._readings = readings = survey.readings
        self._extra = len(other_variances)
        self.own = np.append(np.nan_to_num(readings.error) ** 2, other_variances)
        self._tests = np.unique(readings.test, return_inverse=True)[1]
        self._series = -1 - np.arange(len(readings))  # an oscillation's rows share nothing with others
        self._decades, changes = np.zeros(len(readings)), rate_changes(survey)
        for number, (test, _, rows) in enumerate(series(readings)):
            stretch, log_lags = stretches(readings.time[rows], changes[test])
            self._series[rows] = number
            self._decades[rows[1:]] = np.cumsum(np.where(np.diff(stretch), _ACROSS_A_CHANGE, np.diff(log_lags)))

    def components(self, names: Collection[str], simulated: Floats, decades: float) -> list[Component]:
        """Shared fractions are of the simulated drawdown: of the observed, they would pull the fit low."""
        readings, simulated = self._readings, simulated[: len(self._readings)]
        same_series = self._series[:, None] == self._series if set(names) - {"absolute", "relative"} else np.empty(0)

        def wandering() -> Floats:
            return same_series * np.exp(-abs(self._decades[:, None] - self._decades) / decades)

        matrices = {
            "absolute": lambda: 1 / readings.count,
            "relative": lambda: magnitudes(readings, readings.drawdown) ** 2 / readings.count,
            "offset": lambda: same_series * 1.0,
            "rate": lambda: (self._tests[:, None] == self._tests) * np.outer(simulated, simulated),
            "gain": lambda: same_series * np.outer(simulated, simulated),
            "correlated": wandering,
            "correlated_relative": lambda: wandering() * np.outer(simulated, simulated),
        }
        return [Component(np.pad(matrices[name](), (0, self._extra)), (name, name)) for name in names]

    def errors(self, sizes: Mapping[str, float], simulated: Floats, decades: float, outlying: Floats) -> DataErrors:
        variances, shared = self.own + outlying, None
        for name in (name for name, size in sizes.items() if size):
            matrix = sizes[name] ** 2 * self.components([name], simulated, decades)[0].matrix
            if matrix.ndim == 1:
                variances = variances + matrix
            else:
                shared = matrix if shared is None else shared + matrix
        return DataErrors(variances, shared)
