"""Averaging dense readings into bins of log time. The model is averaged over the same bins, so a fit has no bias."""

import math

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.study.programmes import oscillating_tests, programmes
from thtlaplace.study.readings import Readings, in_time, series
from thtlaplace.study.survey import Survey

_SAMPLES_A_DECADE = 20  # at which a curve's bend within one sample is under 0.02 % of Q/4πT
_ACROSS_A_CHANGE = 0.5  # the decades that a change of rate counts for
_MOST_MINOR_CHANGES = 100  # of a logged rate, at which samples are parted


def thinned(survey: Survey, per_decade: int) -> Survey:
    """An oscillating test is sampled instead, since a mean over its swings belongs to no one time."""
    readings, starts, minor = survey.readings, rate_changes(survey), _largest_changes(survey)
    oscillating = oscillating_tests(survey.pumping)
    parts = [
        readings[_sampled(rows, 8 * per_decade)]
        if test in oscillating
        else _binned(readings[rows], starts[test], minor.get(test, np.empty(0)), per_decade)
        for test, _, rows in series(readings)
    ]
    return survey.with_readings([*parts, readings[~in_time(readings)]])


def sampled(survey: Survey, most: int) -> Survey:
    """With at most so many readings of each series, for records whose rate changes about as often as they are read."""
    readings = survey.readings
    rows = [*(_sampled(own, most) for _, _, own in series(readings)), np.flatnonzero(~in_time(readings))]
    return survey.with_readings(readings[np.concatenate(rows)])


def bin_count(survey: Survey, per_decade: int) -> int:
    """The number of bins of log time that the series' readings fall into."""
    readings, starts = survey.readings, rate_changes(survey)
    placed = (stretches(readings.time[rows], starts[test]) for test, _, rows in series(readings))
    return sum(int(_bins(stretch, log_lag, per_decade)[-1]) + 1 for stretch, log_lag in placed)


def rate_changes(survey: Survey) -> dict[str, Floats]:
    """The times in each test from which a new stretch of its curves begins."""
    times: dict[str, list[float]] = {test: [0.0] for test in survey.initial}
    for (test, _), rows in programmes(survey.pumping).items():
        times.setdefault(test, []).extend(rows.changes.tolist())
    return {test: np.unique(own) for test, own in times.items()}


def stretches(times: Floats, starts: Floats) -> tuple[Indices, Floats]:
    """The stretch that each time is in, where 0 is before any pumping, and log10 of its lag within that."""
    stretch = np.searchsorted(starts, times * (1 - 1e-12))
    return stretch, np.log10(np.where(stretch > 0, times - np.append(0.0, starts)[stretch], 1.0))


def decades_along(times: Floats, starts: Floats) -> Floats:
    """How far each of a series' ascending times lies from the first, in decades of the time since each change."""
    stretch, log_lags = stretches(times, starts)
    return np.append(0, np.cumsum(np.where(np.diff(stretch), _ACROSS_A_CHANGE, np.diff(log_lags))))


def spread_in_log_time(times: Floats, most: int) -> Indices:
    """The rows of all of these ascending, positive times, or else of at most so many, for drawing."""
    if len(times) <= most:
        return np.arange(len(times))
    return np.unique(np.searchsorted(times, np.geomspace(times[0], times[-1], most)).clip(max=len(times) - 1))


def _largest_changes(survey: Survey) -> dict[str, Floats]:
    """The times of each test's largest changes of rate, whether or not they begin a stretch."""
    found: dict[str, list[Floats]] = {}
    for (test, _), rows in programmes(survey.pumping).items():
        found.setdefault(test, []).append(np.array([rows.times, abs(np.diff(rows.strengths, prepend=0.0))]))
    changes = {test: np.hstack(own) for test, own in found.items()}
    changes = {test: own[:, own[1] > 0] for test, own in changes.items()}
    return {test: np.unique(own[0, np.lexsort(own)[-_MOST_MINOR_CHANGES:]]) for test, own in changes.items()}


def _sampled(rows: Indices, count: int) -> Indices:
    """By the golden ratio, which falls in step with no period."""
    places = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return rows if len(rows) <= count else rows[np.unique((places * len(rows)).astype(int))]


def _binned(one_series: Readings, starts: Floats, minor_changes: Floats, per_decade: int) -> Readings:
    """Drawdown is nearly linear in log time, so a bin or a sample stands at the geometric mean of its lags."""
    times, parts = one_series.time, math.ceil(_SAMPLES_A_DECADE / per_decade)
    stretch, log_lag = stretches(times, starts)
    fine = np.floor(parts * (per_decade * log_lag + 1e-9))
    bins = _bins(stretch, log_lag, per_decade)
    samples = _runs(bins, fine, stretches(times, minor_changes)[0])

    def mean(groups: Indices, values: Floats) -> Floats:
        return np.bincount(groups, values) / np.bincount(groups)

    def times_of(groups: Indices) -> Floats:
        first, counts = np.flatnonzero(np.diff(groups, prepend=-1)), np.bincount(groups)
        middles = np.append(0.0, starts)[stretch[first]] + 10 ** mean(groups, log_lag)
        return np.where((counts == 1) | (stretch[first] == 0), times[first], middles)

    counts = np.bincount(bins)
    error = np.sqrt(mean(bins, one_series.error**2) / counts)
    binned = Readings(one_series.test[0], one_series.well[0], times_of(bins), mean(bins, one_series.drawdown), error)
    binned.count[:], binned.flow_scale[:] = counts, one_series.flow_scale[0]
    binned.shared_errors = np.reshape([mean(bins, each) for each in one_series.shared_errors.T], (-1, len(counts))).T
    if samples[-1] > bins[-1]:
        owners = bins[np.flatnonzero(np.diff(samples, prepend=-1))]
        places = np.arange(len(owners)) - np.searchsorted(owners, owners)
        binned.sample_times, binned.sample_shares = np.zeros((2, len(counts), places.max() + 1))
        binned.sample_times[owners, places] = times_of(samples)
        binned.sample_shares[owners, places] = np.bincount(samples) / counts[owners]
    return binned


def _bins(stretch: Indices, log_lag: Floats, per_decade: int) -> Indices:
    return _runs(stretch, np.floor(per_decade * log_lag + 1e-9))


def _runs(*keys: Floats | Indices) -> Indices:
    """Numbers the runs of rows in which no key changes."""
    return np.append(0, np.cumsum(np.any([np.diff(key) != 0 for key in keys], axis=0)))
