"""From loggers' records to the survey's readings, by each test's start and each well's static level."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.entries import Logger
from thtlaplace.io.read.loggers.files import WellRecord
from thtlaplace.io.read.loggers.tracing import air_at, rows_of_test
from thtlaplace.io.read.tabular.clock import DAY, Clock, as_moment
from thtlaplace.io.read.timing import Timetable
from thtlaplace.log import warn
from thtlaplace.records.background import Background
from thtlaplace.records.reduction import Reduction, Request
from thtlaplace.records.restarts import on_one_clock
from thtlaplace.records.trace import STATIC_SPAN, Trace
from thtlaplace.study.baseline.history import StaticLevel
from thtlaplace.study.baseline.logged import LoggedSeries
from thtlaplace.study.programmes import programmes
from thtlaplace.study.readings import Readings
from thtlaplace.study.wells import Pumping

_LONGEST_REST = 3 * DAY  # that a background is fitted to, or twice the test's length if that is more
_RECOVERY = 3.0  # times the length of its pumping, after which an earlier test counts as over
_BENDING = 6 * 3600.0  # seconds after a change of rate, within which a record may still turn sharply
_MOST_SHOWN = 300  # of a series' readings, on each side of its start
_SIGNS = {
    "level": "a level, which falls with the water",
    "pressure": "a pressure, which falls with the water",
    "depth": "a depth to the water, which grows as it falls",
    "drawdown": "a drawdown, which grows as the water falls",
}


class LoggedDrawdown:
    """`readings`, `series` and `statics` grow with each record that is added."""

    def __init__(self, timetable: Timetable, pumping: Sequence[Pumping]) -> None:
        self._timetable, self._programmes = timetable, programmes(pumping)
        self._tests = list(dict.fromkeys(test for test, _ in self._programmes))
        self.readings: list[Readings] = []
        self.series: list[LoggedSeries] = []
        self.statics: dict[tuple[str, str], StaticLevel] = {}

    def add(self, logger: Logger, record: WellRecord) -> None:
        water, background, count, first_start = record.water, None, len(self.readings), None
        for test, start, rest_from, length in self._windows(record):
            origin = water.clock.instant(start) if start else 0.0
            times = (water.clock.instants - origin - logger.clock_ahead).round(6)
            if not start:
                acting = [rows for (name, _), rows in self._programmes.items() if name == test]
                times = on_one_clock(times, water.metres, acting, f"{water.name}: the times")
            if ((times > 0) & (times < length)).any():
                first_start = origin if first_start is None else first_start
                longest = max(_LONGEST_REST, 2 * min(length, times.max()))
                rows = rows_of_test(water, times, max(rest_from, -longest), length)
                trace = self._trace(record, test, start, times[rows], rows, logger.clock_ahead)
                reduction = self._reduce(logger, record, test, trace, rest_from, background)
                # A level that is stated, or that a drawdown counts from, is that before the record's first test.
                time = first_start - origin if reduction.static_time is None else reduction.static_time
                level, is_estimated = water.sign * reduction.static_level, logger.static == "estimate"
                self.statics[test, record.well] = StaticLevel(level, water.sign, time, is_estimated)
                background = reduction.background
        if len(self.readings) == count and water.is_dated:
            first, last = (as_moment(pick(water.clock.shown)) for pick in (np.min, np.max))
            raise InputError(f"{water.name}: runs from {first} to {last}, which no test does. Check the tests' start.")
        if len(self.readings) == count:
            raise InputError(f"{water.name}: has no reading after time zero.")

    def _windows(self, record: WellRecord) -> Iterator[tuple[str, datetime | None, float, float]]:
        """Each test that the record may cover, its start, the time from which the aquifer rests, and its length."""
        clock, name, timetable = record.water.clock, record.water.name, self._timetable
        if not record.water.is_dated:
            if record.test is None and len(self._tests) != 1:
                raise InputError(
                    f"{name}: has no dates to tell which test it is of. Give its test, or {{test}} in a pattern."
                )
            yield record.test or self._tests[0], None, -np.inf, np.inf
            return
        tests: list[str | None] = [record.test] if record.test or not timetable.tests else [*timetable.tests]
        starts = {str(test): timetable.start(test, clock, name) for test in tests}
        for test in sorted(starts, key=lambda test: clock.instant(starts[test])):
            yield test, starts[test], self._rest_from(test, clock), timetable.length(test, clock)

    def _rest_from(self, test: str, clock: Clock) -> float:
        """When the aquifer has recovered from the earlier tests, in seconds since this one's start."""
        timings, ends = self._timetable.tests, [-np.inf]
        for other, timing in timings.items():
            if (began := clock.instant(timing.start) - clock.instant(timings[test].start)) < 0:
                last = [rows[-1] for (name, _), rows in self._programmes.items() if name == other]
                length = self._timetable.length(other, clock)
                stop = max(length if row.rate or row.amplitude else row.start_time for row in last)
                ends.append(began + max((1 + _RECOVERY) * stop, length if timing.end else 0.0))
        return min(max(ends), 0.0)

    def _recovery(self, test: str, clock: Clock, times: Floats) -> Floats | None:
        """Long after a pump has stopped, its drawdown is the same everywhere, and falls as its volume over the time."""
        timings, tail = self._timetable.tests, np.zeros(len(times))
        for (other, _), rows in self._programmes.items():
            if (
                other in timings
                and (began := clock.instant(timings[other].start) - clock.instant(timings[test].start)) < 0
            ):
                for place in np.flatnonzero(rows.strengths[:-1]).tolist():
                    length = rows.times[place + 1] - rows.times[place]
                    since = np.maximum(times - began - rows.times[place + 1], length)
                    tail += rows.strengths[place] * np.log1p(length / since)
        return tail / abs(tail).max() if np.ptp(tail) else None

    def _changes_of_others(self, test: str, clock: Clock, times: Floats) -> Floats:
        """Those of other tests' pumping that bend this record, in seconds since this test's start."""
        starts = {name: clock.instant(timing.start) for name, timing in self._timetable.tests.items()}
        shifted = [
            rows.changes + starts[other] - starts[test]
            for (other, _), rows in self._programmes.items()
            if other in starts and starts[other] != starts[test]
        ]
        found = np.concatenate([np.empty(0), *shifted])
        return found[(found > times[0] - _BENDING) & (found < times[-1])]

    def _trace(
        self, record: WellRecord, test: str, start: datetime | None, times: Floats, rows: Indices, ahead: float
    ) -> Trace:
        water, acting = record.water, {well: rows for (name, well), rows in self._programmes.items() if name == test}
        air = air_at(record.air, start, times + ahead) if record.air else np.full(len(times), np.nan)
        if record.air and record.needs_air and np.isnan(air[times > 0]).all():
            raise InputError(f"{record.air.name}: does not cover the test '{test}' in {water.name}. Check its dates.")
        rates = [own.strengths[own.strengths != 0] for own in acting.values() if not own[0].is_held]
        signs = {sign for own in rates for sign in np.sign(own).tolist()}
        own_changes = np.concatenate([own.changes for own in acting.values()])
        others = self._changes_of_others(test, water.clock, times) if start else np.empty(0)
        return Trace(
            times=times,
            logged=water.sign * water.metres[rows],
            air=air if record.air else None,
            holds_air=record.holds_air,
            is_submergence=water.sign < 0,
            changes=np.union1d(own_changes, others),
            onset=own_changes.min(),
            is_pumped=record.well in acting,
            oscillates=any(own.amplitudes.any() for own in acting.values()),
            start=start,
            direction=signs.pop() if len(signs) == 1 and not len(others) else 0.0,
            recovery=self._recovery(test, water.clock, times) if start else None,
        )

    def _reduce(
        self, logger: Logger, record: WellRecord, test: str, trace: Trace, rest_from: float, earlier: Background | None
    ) -> Reduction:
        water, is_reduced = record.water, record.water.kind == "drawdown"
        static = logger.static if logger.static is not None or not is_reduced else 0.0
        if isinstance(static, str):  # its first reading stands in, until a fit corrects it
            static = water.sign * float(next(iter(trace.fall[~np.isnan(trace.fall)]), 0.0))
        request = Request(
            static=static and water.sign * static,
            trend=logger.trend,
            efficiency=logger.barometric_efficiency,
            finds_faults=not is_reduced if logger.find_faults is None else logger.find_faults,
        )
        subject = f"{water.name}, '{record.well}' in test '{test}'"
        try:
            reduction = Reduction(trace, request, rest_from, earlier)
        except InputError as error:
            raise InputError(f"{subject}: {error}") from None
        if not (reduction.kept & (trace.times > 0)).any():
            reduction.warnings.append("no reading of the test is left. To keep them all, set find_faults = false.")
        for warning in reduction.warnings:
            warn(f"{subject}: {warning}")
        used, at_rest = (reduction.kept & side for side in (trace.times > 0, trace.times <= 0))
        if is_reduced and logger.static is None:
            _warn_of_an_offset(
                subject, reduction.drawdown[at_rest & (trace.times > -STATIC_SPAN)], reduction.drawdown[used]
            )
        readings = Readings(test, record.well, trace.times[used], reduction.drawdown[used])
        readings.shared_errors = reduction.shared_errors[used]
        self.readings.append(readings)
        self.series.append(_described(record, test, trace, reduction, is_reduced and logger.static is None))
        return reduction


def _warn_of_an_offset(subject: str, before: Floats, during: Floats) -> None:
    before, peak = before[~np.isnan(before)], np.nanmax(abs(during), initial=0)
    if len(before) and abs(offset := np.median(before)) > max(0.02 * peak, 3 * before.std()):
        warn(
            f"{subject}: its drawdown is {offset:.3g} m before the start. If that is an offset, give it as "
            "the static level."
        )


def _described(record: WellRecord, test: str, trace: Trace, reduction: Reduction, as_read: bool) -> LoggedSeries:
    water, air, first = record.water, record.air, int(np.searchsorted(trace.times, 0, side="right"))
    sides = (
        np.linspace(low, high - 1, min(_MOST_SHOWN, high - low))
        for low, high in ((0, first), (first, len(trace.times)))
    )
    edges = np.flatnonzero(np.diff(reduction.kept))[:_MOST_SHOWN]
    shown = np.unique(np.concatenate([*sides, edges, edges + 1]).astype(int))
    corrections = ["as read" if as_read and "static" in text else text for text in reduction.corrections]
    if air and record.holds_air:
        corrections.append(f"less the air's pressure in '{air.heading}' of {Path(air.name).name}, in {air.unit}")
    return LoggedSeries(
        test=test,
        well=record.well,
        file=Path(water.name).name,
        format=water.format,
        column=water.heading,
        sign=_SIGNS[water.kind],
        unit=water.unit,
        clock=water.clock_account,
        corrections=tuple(corrections),
        times=trace.times[shown],
        raw=reduction.raw[shown],
        corrected=np.where(reduction.kept, reduction.drawdown, np.nan)[shown],
    )
