"""The observations table: drawdowns or water levels, with a row for each reading or a column for each well."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.channels import bare_unit_in, kind_of
from thtlaplace.io.read.survey_columns import DRAWDOWN, OBSERVATIONS, TIME
from thtlaplace.io.read.tabular.columns import Column, narrowed, recognize
from thtlaplace.io.read.tabular.durations import unwrapped
from thtlaplace.io.read.tabular.header import Header, NoHeaderError
from thtlaplace.io.read.tabular.sheet import Sheet
from thtlaplace.io.read.tabular.table import Table
from thtlaplace.io.read.timing import Timetable
from thtlaplace.log import warn
from thtlaplace.records.restarts import on_one_clock
from thtlaplace.records.trace import STATIC_SPAN, odd_count
from thtlaplace.study.baseline.history import StaticLevel
from thtlaplace.study.programmes import PumpingTable
from thtlaplace.study.readings import Readings, joined, series
from thtlaplace.study.wells import Well

Units = Mapping[str, str | None]
_SIGNS = {"depth": 1.0, "level": -1.0, "unclear": 1.0}  # of the drawdown, as the reading grows
_NO_READING = re.compile(r"static|initial|\brest|ruhe|\brust|statique|estatico|screen|filter|sensor|^(ground|casing)\b")


class ObservationTable:
    """`rows` has the table's row of each of the `readings`, and `statics` the static level of each series of levels."""

    def __init__(
        self, sheets: Sequence[Sheet], wells: Sequence[Well], pumping: PumpingTable, stated: Units, timetable: Timetable
    ) -> None:
        self._timetable, self._pumping, self._kind = timetable, pumping, stated.get("reads") or "drawdown"
        tests = list({row.test: None for row in pumping})
        self.table, by_well = self._table(sheets, wells, len(tests) > 1, stated)
        table, self.statics = self.table, dict[tuple[str, str], StaticLevel]()
        names = table.names("test") if "test" in table else np.full(len(table), tests[0])
        times = timetable.times(table, "time", names)
        if by_well:
            read = [column for column in by_well if column.name in table]
            readings = joined([Readings(names, each.literal or "", times, table.numbers(each.name)) for each in read])
        else:
            readings = Readings(names, table.names("well"), times, table.numbers("drawdown"), table.numbers("error"))
        if "time" not in table.stamped:
            self._mend_clocks(readings)
            if by_well:  # the wells share one column of times, so a restart that one shows holds for all
                readings.time[:] = np.tile(readings.time.reshape(-1, len(table)).max(axis=0), len(read))
        kept = self._before_the_ends(readings) & (_were_read(readings) if by_well else True)
        self.rows, self.readings = np.flatnonzero(kept) % len(table), readings if kept.all() else readings[kept]
        if self._kind != "drawdown":
            self._subtract_static_levels()

    def _table(
        self, sheets: Sequence[Sheet], wells: Sequence[Well], has_tests: bool, stated: Units
    ) -> tuple[Table, list[Column]]:
        """And the wells' own columns, if it has those. With one test, no column need name it."""
        columns = [replace(OBSERVATIONS[0], required=has_tests), *OBSERVATIONS[1:]]
        try:
            header = Header(sheets, columns, stated)
        except NoHeaderError:
            by_well = [replace(DRAWDOWN, name=f"drawdown in {well.name}", literal=well.name) for well in wells]
            headers = (cells for sheet in sheets for _, cells in sheet.head if any(recognize(c, [TIME]) for c in cells))
            if not any(recognize(cell, by_well) for cells in headers for cell in cells):
                raise
            return Table(sheets, (columns[0], TIME, *by_well), stated), by_well
        if "drawdown" not in header.places and (heading := _level_heading(header)):
            unit = bare_unit_in(narrowed(heading))
            key, stated = "level_unit" if unit else DRAWDOWN.unit_key, {**stated, "level_unit": unit}
            columns[columns.index(DRAWDOWN)] = replace(DRAWDOWN, literal=heading, unit_key=key)
            if not stated.get("reads"):
                self._kind = kind_of(narrowed(heading)) or "level"
            if self._kind == "unclear":
                warn(
                    f"{header.sheet.name}: '{heading}' is read as the depth to the water. If it is the height of the "
                    'water over a sensor, set reads = "level" under [data].'
                )
        return Table(sheets, columns, stated), []

    def _mend_clocks(self, readings: Readings) -> None:
        for test, well, rows in list(series(readings)):
            rows, subject = np.sort(rows), f"{self.table.name}: the times of '{well}' in test '{test}'"
            # A spreadsheet's format h:mm:ss drops the whole days.
            if "time" in self.table.clocked and (times := unwrapped(readings.time[rows])) is not None:
                readings.time[rows] = times
                warn(f"{subject} start again at 24 h, so their days were added.")
            if (np.diff(readings.time[rows]) < 0).any():
                acting = [own for (name, _), own in self._pumping.programmes.items() if name == test]
                readings.time[rows] = on_one_clock(readings.time[rows], readings.drawdown[rows], acting, subject)

    def _before_the_ends(self, readings: Readings) -> Mask:
        kept = np.ones(len(readings), dtype=bool)
        for test, end in self._timetable.ends.items():
            self._timetable.is_used = True
            kept &= (readings.test != test) | (readings.time <= end) | np.isinf(readings.time)
        if not kept.all():
            warn(f"{self.table.name}: {np.sum(~kept):,} readings come after their test's end, and are left out.")
        return kept

    def _subtract_static_levels(self) -> None:
        """That is the median of the last readings at rest. With none, the first reading stands in until a fit."""
        readings, sign, acting, starts = self.readings, _SIGNS[self._kind], self._pumping.programmes, dict[str, float]()
        for (test, _), rows in acting.items():
            starts[test] = min(starts.get(test, np.inf), rows.changes[0])
        for test, well, own in series(readings, with_steady=True):
            if not len(read := own[~np.isnan(readings.drawdown[own])]):
                continue
            times, levels = readings.time[read], readings.drawdown[read]
            # A slug or a held level shows at its very moment.
            is_sudden = (test, well) in acting and (acting[test, well].slugs.any() or acting[test, well][0].is_held)
            static = _static_level(times, levels, starts.get(test, 0.0) - 1e-9 * is_sudden, sign)
            self.statics[test, well] = static
            if static.is_estimated and len(read) == 1:
                raise InputError(
                    f"{self.table.name}: '{well}' has one level in test '{test}', which shows no drawdown. Add its "
                    "level at rest, at the time 0."
                )
            readings.drawdown[own] = sign * (readings.drawdown[own] - static.level)


def _static_level(times: Floats, levels: Floats, start: float, sign: float) -> StaticLevel:
    if times[0] > start:
        return StaticLevel(float(levels[0]), sign, is_estimated=True)
    resting = np.flatnonzero((times <= start) & (times >= times[times <= start][-1] - STATIC_SPAN))
    if times[resting[0]] < start:  # a reading at the very start may show the pump already
        resting = resting[times[resting] < start]
    rows = odd_count(resting)
    return StaticLevel(float(np.median(levels[rows])), sign, float(np.median(times[rows])))


def _level_heading(header: Header) -> str | None:
    """That of the water's level or depth. A column that is the same all through a series describes the well instead."""
    block = next(header.blocks, None)
    if block is None:
        return None
    keys = [block.column(header.places[name]) for name in ("test", "well") if name in header.places]
    found = []
    for place, heading in enumerate(header.headings):
        if (
            place in header.places.values()
            or kind_of(narrowed(heading)) not in _SIGNS
            or _NO_READING.search(heading.lower())
        ):
            continue
        cells = [
            (*key, cell) for *key, cell in zip(*keys, block.column(place), strict=True) if re.match(r"[-+−.,]*\d", cell)
        ]
        if len(set(cells)) > len({each[:-1] for each in cells}) or (cells and re.match("(?i)head|depth.to", heading)):
            found.append(heading)
    return min(found, key=lambda heading: kind_of(heading) == "unclear", default=None)


def _were_read(readings: Readings) -> Mask:
    """A well whose column has no value in a test was not read in it, unless the table is a plan with none."""
    kept, missing = np.ones(len(readings), dtype=bool), np.isnan(readings.drawdown)
    for _, _, rows in series(readings, with_steady=True) if not missing.all() else ():
        kept[rows] = not missing[rows].all()
    return kept
