"""The data as Gauss-Newton sees them: the readings, and then any point measurements and logs."""

from __future__ import annotations

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.error_model import ErrorModel
from thtlaplace.estimation.geology.direct_data import direct_data
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.study.noise import stated_sizes
from thtlaplace.study.readings import magnitudes, series
from thtlaplace.study.survey import Survey

_WARP_ONSET = 0.25  # of a test's typical drawdown, above which the warp is a logarithm


class InversionData:
    def __init__(self, problem: InverseProblem, parameterization: Parameterization) -> None:
        study, self._parameterization = problem.study, parameterization
        self.reading_count = len(problem.readings)
        self.direct = direct = direct_data(problem, parameterization)
        self.measurement_rows = np.reshape([each.row for each in direct], (-1, parameterization.size))
        self.values = np.append(problem.readings.drawdown, [each.value for each in direct])
        self.is_log = np.append(np.zeros(self.reading_count, bool), np.array([each.is_log for each in direct], bool))
        variances = np.square([each.error for each in direct])
        names = [name for name, size in stated_sizes(study.noise).items() if size != 0]
        self.error_model = ErrorModel(study.survey, variances, names)
        self.warp = Warp(study.survey, self.values)

    def name_facies(self, log_values: Floats) -> None:
        """From now on a logged facies means its value, and not a departure from the map's mean."""
        for place, each in enumerate(self.direct):
            if each.facies is not None:
                self.measurement_rows[place] = each.absolute_row
                self.values[self.reading_count + place] = log_values[each.facies]

    def joined(self, drawdown: Floats, vector: Floats) -> Floats:
        """All the data that a vector predicts, given its drawdown."""
        return np.append(drawdown, self.measurement_rows @ vector)


class Warp:
    """g(h) = asinh(h / onset), shifted and scaled so that it keeps each datum, and its slope there is one.

    Large drawdowns are inversely proportional to the transmissivity, so g is far more nearly linear in ln T than h is.
    """

    def __init__(self, survey: Survey, data: Floats) -> None:
        readings, self._data = survey.readings, data
        sizes, onsets = magnitudes(readings, readings.drawdown), np.empty(len(readings))
        oscillating = {row.test for row in survey.pumping if row.amplitude}
        for test in np.unique(readings.test):
            rows = readings.test == test
            onsets[rows] = _WARP_ONSET * np.quantile(sizes[rows], 0.75)
        for test, _, members in series(readings):  # a swing through zero is no small reading
            onsets[members] = np.maximum(onsets[members], sizes[members].max() * (test in oscillating))
        onsets = np.maximum(onsets, np.maximum(sizes * (readings.period > 0), 1e-3 * sizes.max()))
        self.sizes = np.pad(
            np.hypot(onsets, readings.drawdown), (0, len(data) - len(readings))
        )  # zero for measurements
        self._onsets, self._readings = onsets, slice(len(readings))

    def __call__(self, predicted: Floats) -> Floats:
        part, warped = self._readings, predicted.copy()
        change = np.arcsinh(predicted[part] / self._onsets) - np.arcsinh(self._data[part] / self._onsets)
        warped[part] = self._data[part] + self.sizes[part] * change
        return warped

    def inverse(self, warped: Floats) -> Floats:
        part, predicted = self._readings, warped.copy()
        change = (warped[part] - self._data[part]) / self.sizes[part]
        predicted[part] = self._onsets * np.sinh(change + np.arcsinh(self._data[part] / self._onsets))
        return predicted

    def slopes(self, predicted: Floats) -> Floats:
        slopes = np.ones(len(predicted))
        slopes[self._readings] = self.sizes[self._readings] / np.hypot(self._onsets, predicted[self._readings])
        return slopes
