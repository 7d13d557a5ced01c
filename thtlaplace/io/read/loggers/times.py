"""The times of an export's rows, from whichever columns hold them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.channels import is_time_heading, units_in
from thtlaplace.io.read.loggers.export import Export
from thtlaplace.io.read.tabular.clock import (
    DAY,
    SERIAL_DAYS,
    Blame,
    Clock,
    EpochStamps,
    Stamps,
    epoch_tick,
    lacks_a_time,
    looks_like_a_date,
    looks_like_a_time_of_day,
    offset_in,
    serial_clock,
)
from thtlaplace.io.read.tabular.columns import folded, is_elapsed
from thtlaplace.io.read.tabular.durations import LATEST_FIRST_READING, parse_duration, unwrapped
from thtlaplace.io.read.tabular.numbers import decimal_mark, parse_number, parse_numbers
from thtlaplace.io.read.tabular.sheet import Block
from thtlaplace.log import warn
from thtlaplace.units import is_field_unit, is_unit, unit_factor

_PART_OF_A_SECOND = re.compile(
    r"\(?(?:(\d+) ?)?(?:ms|msec|milli ?sec\w*)\)?(?: \(ms\))?|(?:1/(10+) ?s\w*)|(tenths?)\b.*"
)
_SINCE_THE_STOP = re.compile(r"(since|after) .*(stop|shut|ceas|off\b|recovery)|recovery time|^t'")


class TimeColumns:
    """Takes an export's rows block by block. Unless it `is_dated`, its clock holds elapsed seconds."""

    def __init__(self, export: Export, first: Block, time_unit: str | None) -> None:
        self._export, self._mark, headings = export, export.sheet.decimal_mark, export.headings
        cells = [first.column(place)[0] for place in range(len(headings))]
        timed = [place for place, heading in enumerate(headings) if is_time_heading(heading)]
        dated = [i for i, cell in enumerate(cells) if looks_like_a_date(cell) and parse_duration(cell) is None]
        serial = [
            i for i in timed if not _time_unit(headings[i]) and not is_elapsed(headings[i]) and _is_serial(cells[i])
        ]
        epochs = [i for i in timed if epoch_tick(cells[i]) and not is_elapsed(headings[i])]
        self._date = next(iter([i for i in dated if i in timed] or dated or epochs or serial), None)
        self._stamps = Stamps() if dated else EpochStamps(export.sheet.name) if epochs else None
        self._time_of_day = None if self._date in epochs else self._find_time_of_day(cells, timed)
        self._parts = {i: scale for i, heading in enumerate(headings) if (scale := _part_of_a_second(heading))}
        others = [i for i in timed if i not in (self._date, self._time_of_day, *self._parts, *dated, *epochs)]
        self._elapsed, self._unit = self._find_elapsed(cells, others, time_unit)
        self._half_day = next((i for i, cell in enumerate(cells) if cell.upper() in ("AM", "PM")), None)
        self._finer = [] if self.is_dated else [i for i in others if i != self._elapsed and _time_unit(headings[i])]
        self._numbers: dict[int, list[Floats]] = {}
        self._decimals = 0  # of a spreadsheet's day numbers

    @property
    def is_dated(self) -> bool:
        return self._date is not None

    @property
    def key_place(self) -> int:
        """Of the column that every reading has, and no note."""
        return self._date if self._date is not None else self._elapsed or 0

    def add(self, block: Block) -> None:
        def blame(row: int, problem: str) -> InputError:
            return self._export.sheet.error(int(block.lines[row]), problem)

        places = [self._elapsed, *self._parts, *self._finer]
        if self._stamps and self._date is not None:
            stamps = block.column(self._date)
            for place in (place for place in (self._time_of_day, self._half_day) if place is not None):
                stamps = list(map(" ".join, zip(stamps, block.column(place), strict=True)))
            self._stamps.add(stamps, blame)
        elif self._date is not None:
            places += [self._date, self._time_of_day]
            cells = block.column(self._date if self._time_of_day is None else self._time_of_day)[:100]
            self._decimals = max(self._decimals, *(len(re.sub(r"^\d*[.,]?", "", cell)) for cell in cells))
        for place in (place for place in places if place is not None):
            self._numbers.setdefault(place, []).append(self._seconds(block.column(place), place, blame))

    def clock(self, day_first: bool | None, starts: Sequence[datetime], blame: Blame) -> tuple[Clock, str]:
        """Also says in words where the times came from."""
        headings, seconds = self._export.headings, {i: np.concatenate(parts) for i, parts in self._numbers.items()}
        if self._date is None:
            return self._elapsed_clock(seconds)
        used = [place for place in (self._date, self._time_of_day) if place is not None]
        if self._stamps:
            clock = self._stamps.clock(day_first, starts, blame)
        else:
            clock = serial_clock(np.sum([seconds[place] for place in used], axis=0) / DAY, self._decimals)
        has_fractions = bool((clock.shown % 1).any())
        for place in () if has_fractions else self._parts:
            clock, used = replace(clock, shown=clock.shown + np.nan_to_num(seconds[place])), [*used, place]
        offsets = (offset_in(headings[place]) for place in used)
        offset = next((each for each in (*offsets, self._export.offset) if each is not None), None)
        if clock.offsets is None and offset is not None:
            clock = replace(clock, offsets=np.full(len(clock.shown), offset))
        if self._elapsed is not None and (finer := self._refined(clock, seconds[self._elapsed])):
            clock, used = finer, [*used, self._elapsed]
        return clock, f"{' and '.join(repr(headings[place]) for place in used)}, {clock.order}, {_zones(clock)}"

    def _elapsed_clock(self, seconds: dict[int, Floats]) -> tuple[Clock, str]:
        headings, elapsed = self._export.headings, seconds[self.key_place]
        used, step = [self.key_place], unit_factor(self._unit or "s", "s")
        if _SINCE_THE_STOP.search(folded(headings[self.key_place])):
            raise self._export.sheet.error(
                self._export.line,
                f"'{headings[self.key_place]}' counts from the pump's stop. Count the times from the test's start.",
            )
        for place in self._finer:  # hours, minutes and seconds may each have a column
            if not (elapsed % step).any() and (seconds[place] < step).all():
                elapsed, step, used = (
                    elapsed + seconds[place],
                    unit_factor(_time_unit(headings[place]) or "s", "s"),
                    [*used, place],
                )
        if (restored := unwrapped(elapsed)) is not None and self._unit is None:
            warn(f"{self._export.sheet.name}: its times start again at 24 h, so their days were added.")
            elapsed = restored
        columns = " and ".join(repr(headings[place]) for place in used)
        return Clock(elapsed), f"{columns}, in {self._unit or 'h:mm:ss'} since the test's start"

    def _find_time_of_day(self, cells: list[str], timed: list[int]) -> int | None:
        if self._date is None or not (lacks_a_time(cells[self._date]) if self._stamps else cells[self._date].isdigit()):
            return None
        places = [i for i, heading in enumerate(self._export.headings) if i != self._date and not is_elapsed(heading)]
        found = [i for i in places if looks_like_a_time_of_day(cells[i])]
        if not self._stamps:  # a spreadsheet's time of day is a fraction
            found += [i for i in timed if i in places and re.fullmatch(r"0([.,]\d+)?", cells[i])]
        return next(iter([i for i in found if i in timed] or found), None)

    def _find_elapsed(self, cells: list[str], places: list[int], stated: str | None) -> tuple[int | None, str | None]:
        """The column, and its unit unless it is written as h:mm:ss."""
        export = self._export
        for place in places:
            heading, seconds = export.headings[place], parse_duration(self._in_full(cells[place], place))
            if seconds is not None and (is_elapsed(heading) or (not self.is_dated and seconds < LATEST_FIRST_READING)):
                return place, None
            if seconds is None and (unit := _time_unit(heading) or (None if self.is_dated else stated)):
                return place, unit
        if self.is_dated:
            return None, None
        heading, cell = (export.headings[places[0]], cells[places[0]]) if places else ("time", "")
        if cell.count(":") == 1 and is_elapsed(heading):
            problem = f"'{cell}' could be hours or minutes. Head the column '{heading} (mm:ss)' or '{heading} (h:mm)'."
        elif re.search(r"\d{4}", cell) and (":" in cell or len(cell) > 9):
            problem = f"'{cell}' is not a known form of date and time. Write it like 2024-05-03 09:30:00."
        elif ":" in cell:
            problem = f"'{cell}' is a time of day with no date. Add a column of dates, or head this one 'Elapsed'."
        else:
            problem = (
                f"the column '{heading}' has no unit. Write it as '{heading} (min)', or set time_unit under [data]."
            )
        raise export.sheet.error(export.line, problem)

    def _in_full(self, cell: str, place: int) -> str:
        """A time of two parts as h:mm:ss, if it is clear which two they are."""
        heading = self._export.headings[place].lower()
        if not re.fullmatch(r"\d+:[\d.,]+", cell):
            return cell
        if "m:ss" in heading and "h:m" not in heading:
            minutes, seconds = cell.split(":")
            return f"{int(minutes) // 60}:{int(minutes) % 60:02}:{seconds}"
        return cell + ":00" * ("h:m" in heading or place == self._time_of_day)

    def _seconds(self, cells: list[str], place: int, blame: Blame) -> Floats:
        if ":" in cells[0]:
            values = np.array([parse_duration(self._in_full(cell, place)) for cell in cells], float)
        else:
            unit = (
                self._unit
                if place == self._elapsed
                else place in self._finer and _time_unit(self._export.headings[place])
            )
            scale = unit_factor(unit, "s") if unit else self._parts.get(place, DAY)
            values = scale * parse_numbers(
                cells, decimal_mark(cells, self._mark) or ("," if "," in "".join(cells) else ".")
            )
        is_needed = place in (self.key_place, self._time_of_day)
        if is_needed and (wrong := ~np.isfinite(values)).any():
            raise blame(
                int(np.argmax(wrong)), f"'{cells[np.argmax(wrong)]}' is not a time. Correct the row, or remove it."
            )
        return values

    def _refined(self, clock: Clock, elapsed: Floats) -> Clock | None:
        """The clock with an elapsed time's resolution, if that is the finer and the two agree."""
        instants, is_exact = clock.instants, self._unit is None or unit_factor(self._unit, "s") <= 1
        if (instants % 1).any() or not (np.diff(elapsed) > 0).all() or not (is_exact or (np.diff(instants) == 0).any()):
            return None
        tick, leads = 1.0 if (instants % 60).any() else 60.0, instants - elapsed
        if np.ptp(leads) > tick:
            return None
        origin = leads[0] if elapsed[0] == 0 and tick == 1 else leads.max()  # a stamp is cut short, never rounded up
        return replace(clock, shown=clock.shown + origin - leads)


def _is_serial(cell: str) -> bool:
    number = parse_number(cell.replace(",", "."), ".")
    return number is not None and SERIAL_DAYS[0] < number < SERIAL_DAYS[1]


def _time_unit(heading: str) -> str | None:
    units = (unit for unit in (*units_in(heading), heading) if is_field_unit(unit))
    return next((unit for unit in units if is_unit(unit, "s")), None)


def _part_of_a_second(heading: str) -> float | None:
    """The seconds that a count in such a column as '100 ms' stands for."""
    if (match := _PART_OF_A_SECOND.fullmatch(heading.lower())) is None:
        return None
    return 0.1 if match[3] else 1 / int(match[2]) if match[2] else 1e-3 * int(match[1] or 1)


def _zones(clock: Clock) -> str:
    if clock.offsets is None:
        return "with no time zone"
    offsets = clock.offsets[np.append(True, np.diff(clock.offsets) != 0)][:3]
    return "in " + " and then ".join(str(timezone(timedelta(seconds=offset))) for offset in offsets)
