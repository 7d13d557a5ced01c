"""A campaign: wells, their pumping, and the readings taken in them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from thtlaplace.arrays import Floats, numbered
from thtlaplace.errors import InputError, RowError, suggest
from thtlaplace.log import listed, warn
from thtlaplace.study.baseline.history import EarlierPumping, StaticLevel, earlier_pumping
from thtlaplace.study.baseline.logged import LoggedSeries
from thtlaplace.study.programmes import as_table, check_holding, programmes
from thtlaplace.study.readings import Readings, flow_rows, in_time, joined, series
from thtlaplace.study.wells import Flow, Oscillation, Pumping, Well

_LATEST_TIME = 1e18  # seconds; beyond it one mesh cannot serve the other readings too


class Survey:
    """The tables of a campaign, checked against each other.

    Parameters
    ----------
    wells : iterable of Well
        Every well that pumps or is read. Those of one name are the screens or layers of one well.
    pumping : iterable of Pumping
        Every change of rate, in every test.
    readings : Readings, or a sequence of them
        What is read when.
    oscillations : iterable of Oscillation
        Settled swings, beside the readings or in their place.
    flows : iterable of Flow
        What held wells yield and streams lose, likewise.
    initial : mapping
        For a test that does not start from rest, its drawdown in metres at time zero, as a function f(x, y)
        or f(x, y, z) of arrays.
    starts : mapping
        Each test's start, in seconds on one clock. A test then feels the pumping of those before it, and its drawdown
        counts from the level at its own start. A pump with no stop is turned off at its test's last reading.
    """

    def __init__(
        self,
        wells: Iterable[Well],
        pumping: Iterable[Pumping],
        readings: Readings | Sequence[Readings] = (),
        *,
        oscillations: Iterable[Oscillation] = (),
        flows: Iterable[Flow] = (),
        initial: Mapping[str, Callable[..., Floats]] | None = None,
        starts: Mapping[str, float] | None = None,
    ) -> None:
        self._names = _by_name(wells)
        self.wells, self.pumping, self.initial = tuple(self._names.values()), as_table(pumping), dict(initial or {})
        self.logged: tuple[LoggedSeries, ...] = ()  # how any series came from loggers' files
        self.statics: dict[tuple[str, str], StaticLevel] = {}  # by test and well, of any series of levels
        self._check_pumping()
        parts = [readings] if isinstance(readings, Readings) else readings
        self.readings = joined([*parts, *(self._two_rows(*numbered) for numbered in enumerate(oscillations))])
        if len(of_flows := flow_rows(list(flows), self.readings)):
            self.readings = joined([self.readings, of_flows])
        if not (self.wells and (self.pumping or self.initial) and len(self.readings)):
            raise InputError("A survey needs at least one well, one pumping rate and one reading.")
        self._check_readings()
        self.starts: dict[str, float] = {}
        self.ends: dict[str, float] = {}  # in seconds since each test's own start
        self.earlier: dict[str, list[EarlierPumping]] = {}
        if starts:
            self._place_in_time(starts, {})

    def _place_in_time(self, starts: Mapping[str, float], ends: Mapping[str, float]) -> None:
        tests, timed = {test for test, _ in programmes(self.pumping)}, self.readings[in_time(self.readings)]
        for test, start in starts.items():
            if test not in tests or not (isinstance(start, Real) and math.isfinite(start)):
                raise InputError(f"starts: '{test}' must be a test in which a well pumps, with a number of seconds.")
        self.starts = {test: float(start) for test, start in starts.items()}
        last = {test: float(times.max()) for test in starts if len(times := timed.time[timed.test == test])}
        self.ends = last | dict(ends)
        self.earlier = earlier_pumping(self.pumping, self.starts, self.ends)
        acting = programmes(self.pumping)
        guessed = {
            each.test: None
            for felt in self.earlier.values()
            for each in felt
            if each.test not in ends and len(each.rows) > len(acting[each.test, each.well])
        }
        if guessed:
            warn(
                f"Later tests feel the pumping of {listed(list(guessed))}, which has no stop. The pump is taken to "
                "stop at that test's last reading. If it did not, add a row with the rate 0."
            )

    def __repr__(self) -> str:
        tests = len({row.test for row in self.pumping} | self.initial.keys())
        return f"<Survey: {len(self.wells)} wells, {tests} test{'s' * (tests != 1)}, {len(self.readings):,} readings>"

    def with_readings(self, readings: Readings | Sequence[Readings]) -> Survey:
        """The same campaign, with some of its readings or with others."""
        other = copy.copy(self)
        other.readings = joined([readings] if isinstance(readings, Readings) else readings)
        return other

    def _two_rows(self, row: int, swing: Oscillation) -> Readings:
        self._check_known("oscillations", row, swing.well)
        drives = [(step.start_time, step.period) for step in self.pumping if step.test == swing.test and step.period]
        drives = sorted(drive for drive in drives if math.isclose(drive[1], swing.period or drive[1], rel_tol=1e-4))
        if len({period for _, period in drives}) != 1:
            problem = "several periods, so the row must name one" if drives else "no oscillating rate of that period"
            raise RowError("oscillations", row, f"the test '{swing.test}' has {problem}. Check the pumping table.")
        (start, period), lag = drives[0], np.radians(swing.lag or 0.0)
        values = None if swing.amplitude is None else swing.amplitude * np.array([-np.sin(lag), np.cos(lag)])
        rows = Readings(swing.test, swing.well, [start, start + period / 4], values, swing.error)
        rows.period[:] = period
        return rows

    def _check_pumping(self) -> None:
        seen = set()
        for row, step in enumerate(self.pumping):
            self._check_known("pumping", row, step.well)
            if (step.test, step.well, step.start_time) in seen:
                problem = f"'{step.well}' has two rates at {step.start_time:g} s in test '{step.test}'. Keep one."
                raise RowError("pumping", row, problem)
            seen.add((step.test, step.well, step.start_time))
            if step.slug and not self._names[step.well].casing_radius:
                raise RowError("pumping", row, f"a slug needs a casing_radius for '{step.well}' in the wells table.")
            if step.is_held and not self._names[step.well].radius:
                raise RowError("pumping", row, f"a held drawdown needs a radius for '{step.well}' in the wells table.")
        check_holding(self.pumping)

    def _check_readings(self) -> None:
        readings, tests = self.readings, {test: None for test, _ in programmes(self.pumping)} | self.initial
        for test in (
            self.initial.keys() - set(numbered(readings.test)[0].tolist()) - {step.test for step in self.pumping}
        ):
            raise InputError(f"initial: there is no test '{test}'. {suggest(test, readings.test)}")
        for test, well, rows in series(readings, with_steady=True):
            if not readings.flow_scale[rows[0]]:
                self._check_known("readings", int(rows.min()), well)
            if test not in tests:
                remedy = suggest(test, tests) if tests else ""
                problem = f"no well pumps in test '{test}'. Give it a rate in the pumping table. {remedy}"
                raise self._reading_error(int(rows.min()), problem.strip())
        for wrong, problem in (
            (~(readings.time > -np.inf), "the time must be a number."),
            (
                (readings.time > _LATEST_TIME) & in_time(readings),
                f"the time is over {_LATEST_TIME:g} s. Write 'steady' for a steady state.",
            ),
            (np.isinf(readings.drawdown), "the drawdown must be finite."),
            (np.isinf(readings.error) | (readings.error < 0), "the error must be finite, and zero or more."),
        ):
            if wrong.any():
                raise self._reading_error(int(np.argmax(wrong)), problem)

    def _reading_error(self, row: int, problem: str) -> RowError:
        if not self.readings.flow_scale[row]:
            return RowError("readings", row, problem)
        return RowError("flows", int(np.count_nonzero(self.readings.flow_scale[:row])), problem)

    def _check_known(self, table: str, row: int, well: str) -> None:
        if well not in self._names:
            raise RowError(table, row, f"'{well}' is not in the wells table. {suggest(well, self._names)}")


def placed_in_time(survey: Survey, starts: Mapping[str, float], ends: Mapping[str, float]) -> Survey:
    """With the tests' starts, and any stated ends, in seconds since each test's start."""
    other = copy.copy(survey)
    other._place_in_time(starts, ends)
    return other


def used_places(survey: Survey) -> Floats:
    """(wells, x and y) of those that pump or are read."""
    used = {well for _, well in programmes(survey.pumping)} | set(numbered(survey.readings.well)[0].tolist())
    return np.array([(well.x, well.y) for well in survey.wells if well.name in used])


def _by_name(rows: Iterable[Well]) -> dict[str, Well]:
    wells: dict[str, Well] = {}
    for row, well in enumerate(rows):
        try:
            wells[well.name] = wells[well.name].joined(well) if well.name in wells else well
        except InputError as error:
            raise RowError("wells", row, f"the well '{well.name}' {error}") from None
    return wells
