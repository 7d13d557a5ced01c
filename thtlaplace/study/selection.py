"""Choosing and thinning the readings that an estimate uses."""

import numpy as np
from pydantic import StrictBool

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.settings import Count, Duration, Settings
from thtlaplace.study.programmes import changes, programmes
from thtlaplace.study.readings import Readings, series
from thtlaplace.study.survey import Survey


class Selection(Settings):
    """Which readings `fit` and `invert` use.

    Parameters
    ----------
    skip_pumped_wells : bool
        Drop the readings in a well during a test that pumps it.
    earliest : s
        Drop the readings before this time.
    per_decade : int
        Average each series into this many bins for each decade of time since the last change of rate.
    """

    skip_pumped_wells: StrictBool = False
    earliest: Duration = 0.0
    per_decade: Count | None = None


def select(survey: Survey, selection: Selection) -> Survey:
    """The survey with only the chosen readings, all of which have a drawdown."""
    missing = np.isnan(survey.readings.drawdown)
    if missing.all():
        raise InputError("The observations have no drawdown to estimate from. Add a drawdown_m column.")
    if missing.any():
        warn(f"{missing.sum()} of {len(missing)} readings have no drawdown and are left out.")
    keep = ~missing & ~dropped(survey, selection)
    if not keep.any():
        raise InputError("No reading is left after skip_pumped_wells and earliest. Loosen them.")
    survey = survey.with_readings(survey.readings[keep])
    if selection.per_decade is not None:
        survey = thinned(survey, selection.per_decade)
        survey.readings.count[:] = 1  # the noise is that of the bins that the user asked for
    return survey


def dropped(survey: Survey, selection: Selection) -> Mask:
    readings = survey.readings
    rows = (readings.time < selection.earliest * (1 - 1e-12)) & (readings.period == 0)
    for test, well in programmes(survey.pumping) if selection.skip_pumped_wells else ():
        rows |= (readings.test == test) & (readings.well == well)
    return rows


def thinned(survey: Survey, per_decade: int) -> Survey:
    """An oscillating test is sampled instead, since a mean over its swings belongs to no one time."""
    readings, starts = survey.readings, rate_changes(survey)
    oscillating = {row.test for row in survey.pumping if row.amplitude}
    parts = [
        readings[_sampled(rows, 8 * per_decade)]
        if test in oscillating
        else _binned(readings[rows], starts[test], per_decade)
        for test, _, rows in series(readings)
    ]
    return survey.with_readings([*parts, readings[readings.period > 0]])


def rate_changes(survey: Survey) -> dict[str, Floats]:
    """The times in each test from which a new stretch of its curves begins."""
    times: dict[str, list[float]] = {test: [0.0] for test in survey.initial}
    for (test, _), rows in programmes(survey.pumping).items():
        times.setdefault(test, []).extend(changes(rows))
    return {test: np.unique(own) for test, own in times.items()}


def stretches(times: Floats, starts: Floats) -> tuple[Indices, Floats]:
    """The stretch that each time is in, where 0 is before any pumping, and log10 of its lag within that."""
    stretch = np.searchsorted(starts, times * (1 - 1e-12))
    return stretch, np.log10(np.where(stretch > 0, times - np.append(0.0, starts)[stretch], 1.0))


def _sampled(rows: Indices, count: int) -> Indices:
    """By the golden ratio, which falls in step with no period."""
    places = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return rows if len(rows) <= count else rows[np.unique((places * len(rows)).astype(int))]


def _binned(one_series: Readings, starts: Floats, per_decade: int) -> Readings:
    """Drawdown is nearly linear in log time, so a bin's mean belongs to the geometric mean of its lags."""
    stretch, log_lag = stretches(one_series.time, starts)
    keys = np.column_stack([stretch, np.floor(per_decade * log_lag + 1e-9)])
    _, first, bins, counts = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(bins.ravel(), values) / counts

    as_read = (counts == 1) | (stretch[first] == 0)
    time = np.where(as_read, one_series.time[first], np.append(0.0, starts)[stretch[first]] + 10 ** mean(log_lag))
    error = np.sqrt(mean(one_series.error**2) / counts)
    binned = Readings(one_series.test[0], one_series.well[0], time, mean(one_series.drawdown), error)
    binned.count[:] = counts
    return binned
