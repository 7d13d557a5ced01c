"""The tables of wells, pumping, observations, oscillations, flows, measurements and logs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from thtlaplace.arrays import Floats, Indices, Numbers
from thtlaplace.errors import InputError, RowError
from thtlaplace.io.read.observation_table import ObservationTable, Units
from thtlaplace.io.read.survey_columns import (
    FLOWS,
    LOGS,
    MEASUREMENTS,
    OSCILLATIONS,
    PUMPING,
)
from thtlaplace.io.read.tabular.columns import Column
from thtlaplace.io.read.tabular.header import NoHeaderError, find_header
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.io.read.tabular.table import Table
from thtlaplace.io.read.timing import Timetable
from thtlaplace.io.read.well_table import WellTable
from thtlaplace.log import warn
from thtlaplace.study.baseline.history import StaticLevel
from thtlaplace.study.geology.logs import Log
from thtlaplace.study.geology.measurements import MEASURABLE, Measurement
from thtlaplace.study.programmes import PumpingTable
from thtlaplace.study.readings import Readings
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Flow, Oscillation, Pumping, Well

T = TypeVar("T")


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
        if "depth_top" in wells.table and not ("ground_level" in wells.table or "z_top" in wells.table):
            warn(
                f"{wells.table.name}: the screens' depths are ignored, since there is no column ground_level. Add one."
            )
        self.pumping = self._pumping(files["pumping"])
        self.statics: dict[tuple[str, str], StaticLevel] = {}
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
            read = ObservationTable(files["observations"], self.wells, self.pumping, stated_units, timetable)
            self._readings, self.statics = read.readings, read.statics
            self._tables["readings"], self._origins["readings"] = read.table, read.rows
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

    def _pumping(self, sheets: Sequence[Sheet]) -> PumpingTable:
        self._tables["pumping"] = table = Table(sheets, _pumping_columns(sheets), self._stated_units)
        if "end_time" in table and "duration" in table:
            raise InputError(f"{table.name}: gives both an end time and a duration. Keep one.")
        starts, ends = (self._timetable.times(table, name, table.names("test")) for name in ("start_time", "end_time"))
        if "start_time" not in table:
            starts = _end_to_end(table, ends)
        ends = starts + table.numbers("duration") if "duration" in table else ends
        steps = _each_row(table, _step, start_time=starts, end_time=None, duration=None)
        stops = _stops(table, steps, ends)
        self._origins["pumping"] = np.array([*range(len(steps)), *stops])
        return PumpingTable([*steps, *stops.values()])

    def _read_flows(self, sheets: Sequence[Sheet]) -> list[Flow]:
        tests = list(dict.fromkeys(row.test for row in self.pumping))
        columns = replace(FLOWS[0], required=len(tests) > 1), *FLOWS[1:]
        self._tables["flows"] = table = Table(sheets, columns, self._stated_units)
        names = table.names("test") if "test" in table else np.full(len(table), tests[0])
        return _each_row(table, _flow, test=names, time=self._timetable.times(table, "time", names))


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
    """Slugs, held wells and oscillations need no rate. Steps that give their lengths need no start."""
    start, rate = ("start_time",), ("rate",)
    for other, spared in (
        ("slug", start + rate),
        ("held_drawdown", start + rate),
        ("amplitude", rate),
        ("start_time", ()),
        ("duration", start),
        ("end_time", start),
    ):
        columns = [replace(column, required=False) if column.name in spared else column for column in PUMPING]
        with suppress(NoHeaderError):
            find_header(sheets, [replace(c, required=True) if c.name == other else c for c in columns])
            return columns
    return list(PUMPING)


def _well(well: str, layer: str = "", **row: Any) -> Well:
    ground, depths = row.pop("ground_level", None), {end: row.pop(f"depth_{end}", None) for end in ("top", "bottom")}
    for end, depth in depths.items():
        if depth is not None and ground is not None:
            row.setdefault(f"z_{end}", ground - depth)
    return Well(name=well, **row | ({"layer": layer} if layer else {}))


def _step(**row: Any) -> Pumping:
    if not row.keys() & {"rate", "amplitude", "slug", "held_drawdown"}:
        raise InputError("the rate is blank. Write a number, which is 0 for a pump that is off.")
    return Pumping(**row)


def _flow(time: float = np.nan, **row: Any) -> Flow:
    return Flow(time=time, **row)


def _end_to_end(table: Table, ends: Floats) -> Floats:
    """With no starts, each of a well's steps begins where its last one ended."""
    starts, durations, reached = np.zeros(len(table)), table.numbers("duration"), dict[tuple[str, str], float]()
    is_timed = "duration" in table or "end_time" in table
    for row, key in enumerate(zip(table.names("test"), table.names("well"), strict=True) if is_timed else ()):
        starts[row] = reached.get(key, 0.0)
        if np.isnan(starts[row]):
            raise table.error(row, "the well's last row has no duration or end, so this one has no start. Give it one.")
        reached[key] = starts[row] + durations[row] if "duration" in table else ends[row]
    return starts


def _stops(table: Table, steps: list[Pumping], ends: Floats) -> dict[int, Pumping]:
    """By row, the step that turns the pump off at its end, unless the well's next step starts just then."""
    stops, next_starts = {}, dict[tuple[str, str], float]()
    for row in () if np.isnan(ends).all() else sorted(range(len(steps)), key=lambda row: -steps[row].start_time):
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
