"""The data as Gauss-Newton sees them: the readings, then any measurements and logs, and then the numbers' priors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.estimation.error_model import ErrorModel
from thtlaplace.estimation.geology.direct_data import Datum, direct_data
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.estimation.ranges import prior_std
from thtlaplace.study.noise import stated_sizes
from thtlaplace.study.programmes import oscillating_tests
from thtlaplace.study.readings import magnitudes, series
from thtlaplace.study.survey import Survey
from thtlaplace.tuning import ADDED_NOISE, SAMPLE, WARP_ONSET


class InversionData:
    def __init__(self, problem: InverseProblem, parameterization: Parameterization) -> None:
        self._survey, self.reading_count = problem.study.survey, len(problem.readings)
        self.direct = direct_data(problem, parameterization)
        self._all_direct = direct = [*self.direct, *_number_priors(problem, parameterization)]
        self.direct_rows = _stacked([each.row for each in direct], parameterization.size)
        self.values = np.append(problem.readings.drawdown, [each.value for each in direct])
        self.is_log = np.append(np.zeros(self.reading_count, bool), np.array([each.is_log for each in direct], bool))
        self._noises = [name for name, size in stated_sizes(problem.study.noise).items() if size != 0]
        self.error_model = self._error_model(self._survey)
        self.warp, self._is_robust = (
            Warp(self._survey, self.values),
            bool(problem.study.noise and problem.study.noise.robust),
        )

    @cached_property
    def sample(self) -> tuple[Indices, ErrorModel]:
        """The data that the hyperparameters are estimated from, and their errors: whole series, chosen at random.

        Outliers must be sought among all.
        """
        readings, everything = self._survey.readings, np.arange(len(self.values))
        members = [rows for _, _, rows in series(readings)]
        count = max(SAMPLE[0], math.ceil(SAMPLE[1] * len(members) / len(readings)))
        if self._is_robust or len(members) <= count:
            return everything, self.error_model
        left_out = np.random.default_rng(0).permutation(len(members))[count:]
        rows = np.delete(everything, np.concatenate([members[number] for number in left_out]))
        return rows, self._error_model(self._survey.with_readings(readings[rows[rows < len(readings)]]))

    def relative_misfit(self, warped: Floats) -> float:
        """The root mean square of the residuals, each over its reading's size."""
        relative = (self.values - warped)[: self.reading_count] / self.warp.sizes[: self.reading_count]
        return max(float(np.sqrt(np.mean(relative**2))), 1e-4)

    def added_variances(self, warped: Floats) -> Floats:
        """A noise as large as this misfit. Readings that lie close in time share their misfit, and so their weight."""
        return ADDED_NOISE * (self.relative_misfit(warped) * self.warp.sizes) ** 2 * self.error_model.crowding

    def name_facies(self, log_values: Floats) -> None:
        """From now on a logged facies means its value, and not a departure from the map's mean."""
        rows = [each.row if each.absolute_row is None else each.absolute_row for each in self._all_direct]
        self.direct_rows = _stacked(rows, self.direct_rows.shape[1])
        for place, each in enumerate(self.direct):
            if each.facies is not None:
                self.values[self.reading_count + place] = log_values[each.facies]

    def joined(self, drawdown: Floats, vector: Floats) -> Floats:
        """All the data that a vector predicts, given its drawdown."""
        return np.append(drawdown, self.direct_rows @ vector)

    def _error_model(self, survey: Survey) -> ErrorModel:
        return ErrorModel(survey, np.square([each.error for each in self._all_direct]), self._noises)


def _number_priors(problem: InverseProblem, parameterization: Parameterization) -> Iterator[Datum]:
    """Each number's prior is one more datum. So is that of the mean of a map that starts flat."""
    for key, part in parameterization.slices.items() if problem.priors else ():
        if (field := parameterization.fields.get(key)) is None or key in problem.flat_at_first:
            for place, label in enumerate(
                field.labels if field else [key], part.start + (len(field.held) if field else 0)
            ):
                row = np.eye(1, parameterization.size, place)[0]
                yield Datum(row, problem.first_guess(label), prior_std(label), f"the prior of {label}", is_log=False)


def _stacked(rows: list[Floats], size: int) -> sparse.csr_array:
    return sparse.csr_array(
        sparse.vstack([sparse.csr_array((0, size)), *(sparse.csr_array(row[None]) for row in rows)])
    )


class Warp:
    """g(h) = asinh(h / onset), shifted and scaled so that it keeps each datum, and its slope there is one.

    Large drawdowns are inversely proportional to the transmissivity, so g is far more nearly linear in ln T than h is.
    """

    def __init__(self, survey: Survey, data: Floats) -> None:
        readings, self._data = survey.readings, data
        sizes, onsets = magnitudes(readings, readings.drawdown), np.empty(len(readings))
        oscillating = oscillating_tests(survey.pumping)
        for test in np.unique(readings.test):
            rows = readings.test == test
            onsets[rows] = WARP_ONSET * np.quantile(sizes[rows], 0.75)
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
