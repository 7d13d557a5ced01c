"""The tables of wells, pumping, observations, oscillations and measurements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from thtlaplace.arrays import Indices
from thtlaplace.errors import InputError, RowError
from thtlaplace.io.read.columns import Column, recognize
from thtlaplace.io.read.sheets import Sheet
from thtlaplace.io.read.tables import NoHeaderError, Table
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.measurements import MEASURABLE, Measurement
from thtlaplace.study.readings import Readings, joined
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Oscillation, Pumping, Well

T = TypeVar("T")
Units = Mapping[str, str | None]

_TEST = Column("test", synonyms=("test_id", "test_name", "test_no", "pumping_test", "experiment"))
_WELL = Column("well", synonyms=("well_id", "well_name", "well_no", "name", "borehole", "piezometer"))
_TIME = Column("time", "s", synonyms=("t", "elapsed_time", "elapsed", "time_elapsed"), unit_key="time_unit")
_DRAWDOWN = Column("drawdown", "m", required=False, synonyms=("s", "dd", "draw_down"), unit_key="drawdown_unit")
_ERROR = Column("error", "m", required=False, synonyms=("std", "sigma", "uncertainty"), unit_key="drawdown_unit")
_PERIOD = Column("period", "s", required=False, unit_key="time_unit")

WELLS = (
    replace(_WELL, synonyms=(*_WELL.synonyms, "id")),
    Column("x", "m", synonyms=("easting", "east", "x_coordinate", "x_coord")),
    Column("y", "m", synonyms=("northing", "north", "y_coordinate", "y_coord")),
    Column("radius", "m", required=False, synonyms=("well_radius", "rw", "r_w", "r", "screen_radius")),
    Column("casing_radius", "m", required=False, synonyms=("rc", "r_c")),
    Column("skin", "", required=False, synonyms=("skin_factor",)),
    Column("z_top", "m", required=False, synonyms=("screen_top", "ztop")),
    Column("z_bottom", "m", required=False, synonyms=("screen_bottom", "zbottom", "z_bot")),
)
PUMPING = (
    _TEST,
    replace(_WELL, synonyms=(*_WELL.synonyms, "pumping_well", "pumped_well")),
    Column("start_time", "s", synonyms=("start", "time", "t", "from"), unit_key="time_unit"),
    Column("rate", "m^3/s", synonyms=("q", "discharge", "pumping_rate", "flow_rate", "flow"), unit_key="rate_unit"),
    Column("amplitude", "m^3/s", required=False, unit_key="rate_unit"),
    _PERIOD,
    Column("slug", "m", required=False, synonyms=("displacement",), unit_key="drawdown_unit"),
)
OBSERVATIONS = (
    _TEST,
    replace(_WELL, synonyms=(*_WELL.synonyms, "observation_well", "obs_well")),
    _TIME,
    _DRAWDOWN,
    _ERROR,
)
OSCILLATIONS = (
    _TEST,
    _WELL,
    _PERIOD,
    Column("amplitude", "m", required=False, unit_key="drawdown_unit"),
    Column("lag", "deg", required=False, synonyms=("phase_lag", "phase"), unit_key="angle_unit"),
    _ERROR,
)
MEASUREMENTS = (
    *WELLS[1:3],
    Column("z", "m", required=False, synonyms=("elevation",)),
    Column("log_error", "", required=False),
    *(Column(name, PROPERTIES[name].unit, required=False) for name in MEASURABLE),
)


class SurveyTables:
    """`units` are those of its lengths, times and drawdowns, where the tables name them."""

    def __init__(self, files: Mapping[str, Sequence[Sheet]], stated_units: Units) -> None:
        kinds = {"wells": WELLS, "pumping": PUMPING, "oscillations": OSCILLATIONS}
        self._tables = tables = {
            key: Table(files[key], columns, stated_units) for key, columns in kinds.items() if key in files
        }
        self.wells, self.pumping = _each_row(tables["wells"], Well, well="name"), _each_row(tables["pumping"], Pumping)
        self._swings = _each_row(tables["oscillations"], Oscillation) if "oscillations" in tables else []
        self._readings, self._origins = Readings([], [], []), np.empty(0, dtype=int)
        units = {"length": tables["wells"].unit("x")}
        if "observations" in files:
            self._readings, self._origins = self._observations(files["observations"], stated_units)
            columns = [column.name for column in tables["readings"].columns if column.name in tables["readings"]]
            drawdowns = [
                tables["readings"].unit(name) for name in columns if name not in ("test", "well", "time", "error")
            ]
            units |= {"time": tables["readings"].unit("time"), "drawdown": next(iter(drawdowns), None)}
        self.units = {key: unit.lower() for key, unit in units.items() if unit}

    def survey(self, logged: Sequence[Readings]) -> Survey:
        try:
            return Survey(self.wells, self.pumping, [self._readings, *logged], oscillations=self._swings)
        except RowError as error:
            row = self._origins[error.row] if error.table == "readings" else error.row
            raise self._tables[error.table].error(int(row), error.problem) from None

    def _observations(self, sheets: Sequence[Sheet], units: Units) -> tuple[Readings, Indices]:
        """A row for each reading, or else a column for each well. With one test, no column need name it."""
        tests = list(dict.fromkeys(row.test for row in self.pumping))
        test = replace(_TEST, required=len(tests) > 1)
        by_well = [replace(_DRAWDOWN, name=f"drawdown in {well.name}", literal=well.name) for well in self.wells]
        try:
            table, by_well = Table(sheets, (test, *OBSERVATIONS[1:]), units), []
        except NoHeaderError:
            headers = (
                cells for sheet in sheets for _, cells in sheet.head if any(recognize(c, [_TIME]) for c in cells)
            )
            if not any(recognize(cell, by_well) for cells in headers for cell in cells):
                raise
            table = Table(sheets, (test, _TIME, *by_well), units)
        self._tables["readings"], rows = table, np.arange(len(table))
        names, times = table.names("test") if "test" in table else tests[0], table.numbers("time")
        if not by_well:
            return Readings(names, table.names("well"), times, table.numbers("drawdown"), table.numbers("error")), rows
        parts = [
            Readings(names, column.literal or "", times, table.numbers(column.name))
            for column in by_well
            if column.name in table
        ]
        readings, origins = joined(parts), np.tile(rows, len(parts))
        # A well that has no value at all in a test was not read in it, unless the table is a plan with none.
        read = {
            key
            for key, value in zip(zip(readings.test, readings.well, strict=True), readings.drawdown, strict=True)
            if value == value
        }
        kept = np.array([not read or key in read for key in zip(readings.test, readings.well, strict=True)])
        return readings[kept], origins[kept]


def read_measurements(sheets: Sequence[Sheet]) -> list[Measurement]:
    """A row is a place, and may have a value in the column of each property."""
    return [each for row in _each_row(Table(sheets, MEASUREMENTS, {}), _measured) for each in row]


def _measured(**row: Any) -> list[Measurement]:
    values = {name: row.pop(name) for name in MEASURABLE if name in row}
    if not values:
        raise InputError(f"it needs a value of one of {', '.join(MEASURABLE)}.")
    return [Measurement(property=name, value=value, **row) for name, value in values.items()]


def _each_row(table: Table, make: Callable[..., T], **renamed: str) -> list[T]:
    """An object for each row, from the cells that are not blank."""
    columns: dict[str, list[Any]] = {
        renamed.get(c.name, c.name): table.names(c.name) if c.si_unit is None else table.numbers(c.name).tolist()
        for c in table.columns
    }
    made = []
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        try:
            made.append(make(**{key: value for key, value in zip(columns, values, strict=True) if value == value}))
        except InputError as error:
            raise table.error(row, str(error)) from None
    return made
