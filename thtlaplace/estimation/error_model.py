"""The parts of the data's error covariance, which the noise's sizes weigh."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.geostat.blocks import BlockPattern
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.reml import CovarianceModel
from thtlaplace.study.programmes import programmes
from thtlaplace.study.readings import magnitudes, series
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import decades_along, rate_changes, stretches

_INDEPENDENT = {"absolute", "relative"}
_LARGEST_BLOCK = 300  # readings


class ErrorModel:
    """The data are the readings, and then any point measurements, whose errors are `other_variances`.

    Only the series between two wells share errors, apart from a test's wrong rate. So the covariance is block diagonal,
    plus a column for each test. What the model lacks between two wells is the same in both directions.
    """

    def __init__(self, survey: Survey, other_variances: Floats, names: Collection[str]) -> None:
        """`names` are the keys of `Noise` that may be above zero."""
        self._readings = readings = survey.readings
        self._extra, count = len(other_variances), len(readings) + len(other_variances)
        self.own = np.append(np.nan_to_num(readings.error) ** 2, other_variances)
        self._tests = np.unique(readings.test, return_inverse=True)[1]
        labels, self._decades = -1 - np.arange(count), np.zeros(count)  # an oscillation's rows share nothing
        self.crowding = np.ones(count)  # how many readings of its series lie within a sixth of a decade of each
        changes = rate_changes(survey)
        self._series = labels.copy()
        for number, (test, pair, rows) in enumerate(_with_pairs(survey)):
            times = readings.time[rows]
            decades = decades_along(times, changes[test]) + stretches(times[:1], changes[test])[1]
            labels[rows], self._series[rows], self._decades[rows] = pair, number, decades
            self.crowding[rows] = np.searchsorted(decades, decades + 1 / 6) - np.searchsorted(decades, decades - 1 / 6)
        labels = labels if "correlated_relative" in names else self._series
        is_shared = set(names) - _INDEPENDENT - {"rate"} or readings.shared_errors.any()
        self.pattern = BlockPattern(labels if is_shared else np.arange(count))
        shared = np.pad(readings.shared_errors.astype(float), ((0, self._extra), (0, 0)))
        self._known = self.pattern.from_diagonal(self.own) + (
            self.pattern.products(shared, shared) * self._in_a_series if shared.any() else 0
        )

    @property
    def _in_a_series(self) -> Mask:
        """The entries of the pattern whose row and column are of one series."""
        return self._series[self.pattern.rows] == self._series[self.pattern.columns]

    def covariance(self, names: Collection[str], simulated: Floats, decades: float, added: Floats) -> CovarianceModel:
        """`added` holds further variances. Shared fractions are of the simulated drawdown, since fractions of the
        observed one would pull the fit low.
        """
        readings, pattern, rows, columns = self._readings, self.pattern, self.pattern.rows, self.pattern.columns
        simulated, is_reading = self._padded(simulated[: len(readings)]), self._padded(np.ones(len(readings)))

        def wandering() -> Floats:
            return np.exp(-abs(self._decades[rows] - self._decades[columns]) / decades)

        blocks = {
            "absolute": lambda: pattern.from_diagonal(self._padded(1 / readings.count)),
            "relative": lambda: pattern.from_diagonal(
                self._padded(magnitudes(readings, readings.drawdown) ** 2 / readings.count)
            ),
            "offset": lambda: is_reading[rows] * self._in_a_series,
            "gain": lambda: simulated[rows] * simulated[columns] * self._in_a_series,
            "correlated": lambda: wandering() * is_reading[rows] * self._in_a_series,
            "correlated_relative": lambda: wandering() * simulated[rows] * simulated[columns],
        }
        by_test = np.pad(self._tests[:, None] == np.arange(self._tests.max() + 1), ((0, self._extra), (0, 0)))
        return CovarianceModel(
            pattern,
            {"": self._known + pattern.from_diagonal(added)}
            | {name: blocks[name]() for name in names if name in blocks},
            [{"rate": by_test * simulated[:, None]}] if "rate" in names else [],
        )

    def errors(self, sizes: Mapping[str, float], simulated: Floats, decades: float, added: Floats) -> DataErrors:
        model = self.covariance([name for name, size in sizes.items() if size], simulated, decades, added)
        return DataErrors(self.pattern, *model.at(sizes))

    def _padded(self, values: Floats) -> Floats:
        return np.pad(values, (0, self._extra))


def _with_pairs(survey: Survey) -> Iterator[tuple[str, int, Indices]]:
    """Each series' test, the number of its pair of wells, and its rows. A test of several wells has no pairs."""
    acting = list(programmes(survey.pumping))
    tests, pairs = Counter(test for test, _ in acting), dict[frozenset[str], tuple[int, int]]()
    pumped = {test: well for test, well in acting if tests[test] == 1}
    for number, (test, well, rows) in enumerate(series(survey.readings)):
        if test in pumped:
            first, size = pairs.get(key := frozenset((pumped[test], well)), (number, 0))
            number, size = (first, size) if size + len(rows) <= _LARGEST_BLOCK else (number, 0)
            pairs[key] = number, size + len(rows)
        yield test, number, rows
