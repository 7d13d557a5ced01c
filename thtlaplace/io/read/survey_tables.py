"""The tables of wells, pumping, observations, oscillations, flows, measurements and logs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from thtlaplace.arrays import Floats, Indices, Mask, Numbers
from thtlaplace.errors import InputError, RowError
from thtlaplace.io.read.survey_columns import (
    DRAWDOWN,
    FLOWS,
    LOGS,
    MEASUREMENTS,
    OBSERVATIONS,
    OSCILLATIONS,
    PUMPING,
    TIME,
)
from thtlaplace.io.read.tabular.columns import Column, recognize
from thtlaplace.io.read.tabular.durations import unwrapped
from thtlaplace.io.read.tabular.header import NoHeaderError, find_header
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.io.read.tabular.table import Table
from thtlaplace.io.read.timing import Timetable
from thtlaplace.io.read.well_table import WellTable
from thtlaplace.log import warn
from thtlaplace.study.geology.logs import Log
from thtlaplace.study.geology.measurements import MEASURABLE, Measurement
from thtlaplace.study.readings import Readings, joined, series
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Flow, Oscillation, Pumping, Well

T = TypeVar("T")
Units = Mapping[str, str | None]


class SurveyTables:
    """`units` are those of its lengths, times and drawdowns, where the tables name them."""

    def __init__(
        self, wells: WellTable, files: Mapping[str, Sequence[Sheet]], stated_units: Units, timetable: Timetable
    ) -> None:
        self._stated_units, self._timetable = stated_units, timetable
        self._tables: dict[str, Table] = {"wells": wells.table}
        self._origins: dict[str, Indices] = {}  # the table's row of each entry, where they differ
        places = dict.fromkeys(("longitude", "latitude", "feature")) | dict(zip("xy", wells.places.T, strict=True))
        self.wells = _each_row(wells.table, _well, **places)
        self.pumping = self._pumping(files["pumping"])
        self._swings: list[Oscillation] = []
        if "oscillations" in files:
            self._tables["oscillations"] = Table(files["oscillations"], OSCILLATIONS, stated_units)
            self._swings = _each_row(self._tables["oscillations"], Oscillation)
        self._readings, units = Readings([], [], []), {"length": wells.unit}
        self._flows = self._read_flows(files["flows"]) if "flows" in files else []
        if self._flows and (
            unit := self._tables["flows"].header.unit("rate") if "rate" in self._tables["flows"] else None
        ):
            units["flow"] = unit
        if "observations" in files:
            self._readings = self._observations(files["observations"])
            header = self._tables["readings"].header
            drawdowns = [header.unit(name) for name in header.places if name.startswith("drawdown")]
            time = None if self._tables["readings"].stamped else header.unit("time")
            units |= {"time": time, "drawdown": next(iter(drawdowns), None)}
        self.units = {key: unit if key == "flow" else unit.lower() for key, unit in units.items() if unit}

    def survey(self, logged: Sequence[Readings]) -> Survey:
        try:
            return Survey(
                self.wells, self.pumping, [self._readings, *logged], oscillations=self._swings, flows=self._flows
            )
        except RowError as error:
            row = self._origins[error.table][error.row] if error.table in self._origins else error.row
            raise self._tables[error.table].error(int(row), error.problem) from None

    def _pumping(self, sheets: Sequence[Sheet]) -> list[Pumping]:
        self._tables["pumping"] = table = Table(sheets, _pumping_columns(sheets), self._stated_units)
        if "end_time" in table and "duration" in table:
            raise InputError(f"{table.name}: gives both an end time and a duration. Keep one.")
        starts, ends = (self._timetable.times(table, name, table.names("test")) for name in ("start_time", "end_time"))
        if "start_time" not in table:
            starts = np.zeros(len(table))
        ends = starts + table.numbers("duration") if "duration" in table else ends
        steps = _each_row(table, _step, start_time=starts, end_time=None, duration=None)
        stops = _stops(table, steps, ends)
        self._origins["pumping"] = np.array([*range(len(steps)), *stops])
        return [*steps, *stops.values()]

    def _read_flows(self, sheets: Sequence[Sheet]) -> list[Flow]:
        tests = list(dict.fromkeys(row.test for row in self.pumping))
        columns = replace(FLOWS[0], required=len(tests) > 1), *FLOWS[1:]
        self._tables["flows"] = table = Table(sheets, columns, self._stated_units)
        names = table.names("test") if "test" in table else np.full(len(table), tests[0])
        return _each_row(table, _flow, test=names, time=self._timetable.times(table, "time", names))

    def _observations(self, sheets: Sequence[Sheet]) -> Readings:
        """A row for each reading, or else a column for each well. With one test, no column need name it."""
        tests = list(dict.fromkeys(row.test for row in self.pumping))
        test = replace(OBSERVATIONS[0], required=len(tests) > 1)
        by_well = [replace(DRAWDOWN, name=f"drawdown in {well.name}", literal=well.name) for well in self.wells]
        try:
            table, by_well = Table(sheets, (test, *OBSERVATIONS[1:]), self._stated_units), []
        except NoHeaderError:
            headers = (cells for sheet in sheets for _, cells in sheet.head if any(recognize(c, [TIME]) for c in cells))
            if not any(recognize(cell, by_well) for cells in headers for cell in cells):
                raise
            table = Table(sheets, (test, TIME, *by_well), self._stated_units)
        self._tables["readings"] = table
        names = table.names("test") if "test" in table else np.full(len(table), tests[0])
        times = self._timetable.times(table, "time", names)
        if not by_well:
            readings = Readings(names, table.names("well"), times, table.numbers("drawdown"), table.numbers("error"))
        else:
            read = [column for column in by_well if column.name in table]
            readings = joined([Readings(names, each.literal or "", times, table.numbers(each.name)) for each in read])
        if "time" in table.clocked:
            _restore_days(table, readings)
        kept = self._before_the_ends(table, readings) & (_were_read(readings) if by_well else True)
        if kept.all() and not by_well:
            return readings
        self._origins["readings"] = np.flatnonzero(kept) % len(table)
        return readings[kept]

    def _before_the_ends(self, table: Table, readings: Readings) -> Mask:
        kept = np.ones(len(readings), dtype=bool)
        for test, timing in self._timetable.tests.items():
            if timing.end:
                self._timetable.is_used = True
                kept &= (
                    (readings.test != test)
                    | (readings.time <= (timing.end - timing.start).total_seconds())
                    | np.isinf(readings.time)
                )
        if not kept.all():
            warn(f"{table.name}: {np.sum(~kept):,} readings come after their test's end, and are left out.")
        return kept


def read_measurements(sheets: Sequence[Sheet]) -> list[Measurement]:
    """A row is a place, and may have a value in the column of each property."""
    return [each for row in _each_row(Table(sheets, MEASUREMENTS, {}), _measured) for each in row]


def _measured(layer: str = "", **row: Any) -> list[Measurement]:
    values = {name: row.pop(name) for name in MEASURABLE if name in row}
    if not values:
        raise InputError(f"it needs a value of one of {', '.join(MEASURABLE)}.")
    return [Measurement(property=f"{layer}.{name}".lstrip("."), value=value, **row) for name, value in values.items()]


def read_logs(sheets: Sequence[Sheet]) -> list[Log]:
    """A row is an interval of a borehole, and may have a facies, an inflow, and a value of each property."""
    return [each for row in _each_row(Table(sheets, LOGS, {}), _logged) for each in row]


def _logged(**row: Any) -> list[Log]:
    for end in ("top", "bottom"):
        if f"depth_{end}" in row and f"z_{end}" in row:
            raise InputError("it gives both a depth and an elevation. Keep one.")
        row |= {f"z_{end}": -row.pop(f"depth_{end}")} if f"depth_{end}" in row else {}
    shown = [{"property": name, "value": row.pop(name)} for name in MEASURABLE if name in row]
    shown += [{key: value} for key in ("facies", "inflow") if (value := row.pop(key, "")) != ""]
    return [Log(**row, **each) for each in shown or [{}]]


def _pumping_columns(sheets: Sequence[Sheet]) -> list[Column]:
    """A table of slugs, held wells or oscillations needs no rate, and only the last needs a start."""
    neither = "rate", "start_time"
    for other, spared in (("slug", neither), ("held_drawdown", neither), ("amplitude", ("rate",))):
        columns = [replace(column, required=False) if column.name in spared else column for column in PUMPING]
        with suppress(NoHeaderError):
            find_header(sheets, [replace(c, required=True) if c.name == other else c for c in columns])
            return columns
    return list(PUMPING)


def _well(well: str, layer: str = "", **row: Any) -> Well:
    return Well(name=well, **row | ({"layer": layer} if layer else {}))


def _step(**row: Any) -> Pumping:
    if not row.keys() & {"rate", "amplitude", "slug", "held_drawdown"}:
        raise InputError("the rate is blank. Write a number, which is 0 for a pump that is off.")
    return Pumping(**row)


def _flow(time: float = np.nan, **row: Any) -> Flow:
    return Flow(time=time, **row)


def _stops(table: Table, steps: list[Pumping], ends: Floats) -> dict[int, Pumping]:
    """By row, the step that turns the pump off at its end, unless the well's next step starts just then."""
    stops, next_starts = {}, dict[tuple[str, str], float]()
    for row in sorted(range(len(steps)), key=lambda row: -steps[row].start_time):
        step, end = steps[row], ends[row]
        following = next_starts.get((step.test, step.well), np.inf)
        next_starts[step.test, step.well] = step.start_time
        if end <= step.start_time:
            raise table.error(row, "the end must come after the start. Leave it blank for a rate that goes on.")
        if end > following * (1 + 1e-9):
            raise table.error(row, f"it ends at {end:g} s, after the well's next row starts at {following:g} s.")
        if end < following * (1 - 1e-9):
            stops[row] = Pumping(test=step.test, well=step.well, start_time=end)
    return stops


def _were_read(readings: Readings) -> Mask:
    """A well whose column has no value in a test was not read in it, unless the table is a plan with none."""
    kept, missing = np.ones(len(readings), dtype=bool), np.isnan(readings.drawdown)
    for _, _, rows in series(readings, with_steady=True) if not missing.all() else ():
        kept[rows] = not missing[rows].all()
    return kept


def _restore_days(table: Table, readings: Readings) -> None:
    """A spreadsheet's format h:mm:ss drops the whole days."""
    for test, well, rows in list(series(readings)):
        if (times := unwrapped(readings.time[np.sort(rows)])) is not None:
            readings.time[np.sort(rows)] = times
            warn(f"{table.name}: the times of '{well}' in test '{test}' start again at 24 h, so their days were added.")


def _each_row(table: Table, make: Callable[..., T], **replaced: Numbers | None) -> list[T]:
    """An object for each row, from the cells that are not blank. A column that is replaced by None is left out."""
    found = {c.name: table.numbers(c.name) if c.si_unit is not None else table.names(c.name) for c in table.columns}
    columns = {name: values.tolist() for name, values in {**found, **replaced}.items() if values is not None}
    made = []
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        try:
            made.append(make(**{key: value for key, value in zip(columns, values, strict=True) if value == value}))
        except InputError as error:
            raise table.error(row, str(error)) from None
    return made
