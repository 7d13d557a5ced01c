"""From loggers' records to drawdown, by each test's start time and each well's static level."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, StrictBool

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.clock import parse_stamp
from thtlaplace.io.read.logger_export import EPOCH, Record, in_metres, read_export
from thtlaplace.io.read.sheets import Sheet
from thtlaplace.settings import Settings, si_value
from thtlaplace.study.readings import Readings
from thtlaplace.units import QUANTITY

_REST = 600.0  # the seconds before a test whose median is the static level
_BAROMETER_REACH = 3600.0  # how long its first and last readings still hold


def _moment(value: Any) -> datetime:
    orders = {parse_stamp(str(value), day_first) for day_first in (True, False)} - {None}
    if len(orders) != 1 or ":" not in str(value) or getattr(value, "tzinfo", None):
        raise InputError(f"must be a time on the loggers' own clock, like 2024-05-03 10:00:00, not {value}.")
    return orders.pop()  # type: ignore[return-value]


def _level(value: Any) -> float:
    match = QUANTITY.fullmatch(value) if isinstance(value, str) else None
    return in_metres(float(match[1]), match[2]) if match and match[2] else si_value(value, "m")


Moment = Annotated[datetime, PlainValidator(_moment)]


class Timing(Settings):
    """A test's time zero, and its end; by default the next test's start."""

    start: Moment
    end: Moment | None = None


class Logger(Settings):
    file: str
    well: str
    test: str | None = None
    column: str | None = None
    reads: Literal["level", "depth", "pressure"] | None = None
    unit: str | None = None
    static: Annotated[float, PlainValidator(_level)] | None = None
    day_first: StrictBool | None = None
    barometer: str | None = None
    barometer_unit: str | None = None


def logged_readings(
    logger: Logger, tests: Mapping[str, Timing], open_file: Callable[[str], list[Sheet]]
) -> list[Readings]:
    if not tests or logger.test not in (None, *tests):
        remedy = suggest(logger.test, tests) if logger.test and tests else ""
        raise InputError(
            f"{logger.file}: its test needs a start, under [tests.{logger.test or 'NAME'}]. {remedy}".strip()
        )
    starts = [timing.start for timing in tests.values()]
    record = read_export(open_file(logger.file), logger.column, logger.unit, logger.day_first, starts)
    kind = logger.reads or record.kind
    if kind == "unclear":
        raise InputError(
            f'{record.sheet.name}: set reads to "depth" if the values grow as the water falls, or else to "level".'
        )
    if kind == "depth" and logger.barometer:
        raise InputError(f"{record.sheet.name}: a depth to water has no air pressure in it. Remove the barometer.")
    air = logger.barometer and read_export(
        open_file(logger.barometer), None, logger.barometer_unit, logger.day_first, starts
    )
    found = []
    for test, timing in tests.items():
        if logger.test in (None, test):
            end = timing.end or min((start for start in starts if start > timing.start), default=datetime.max)
            times, levels = _during(
                record, air or None, *((at - EPOCH) / timedelta(seconds=1) for at in (timing.start, end))
            )
            if (times > 0).any():
                static = _static(record, test, times, levels) if logger.static is None else logger.static
                drawdown = levels - static if kind == "depth" else static - levels
                found.append(Readings(test, logger.well, times[times > 0], drawdown[times > 0]))
    if not found:
        first, last = (EPOCH + timedelta(seconds=float(pick(record.seconds))) for pick in (np.min, np.max))
        raise InputError(
            f"{record.sheet.name}: runs from {first} to {last}, which no test does. Check the tests' start."
        )
    return found


def _during(record: Record, air: Record | None, start: float, end: float) -> tuple[Floats, Floats]:
    """The seconds since the start, from the rest before it on, and the levels."""
    before = record.seconds[record.seconds <= start]
    earliest = min(start - _REST, before.max()) if len(before) and before.max() > start - 86_400 else start
    rows = np.flatnonzero((record.seconds >= earliest) & (record.seconds < end))
    seconds, levels = record.seconds[rows], record.metres[rows]
    steps = np.diff(seconds)
    if len(backwards := np.flatnonzero(steps < 0)) == 1 and len(steps) > 2 and -3600 <= steps[backwards[0]] < -600:
        problem = "the clock goes back, as when summer time ends. Export it in one time zone."
        raise record.sheet.error(int(record.lines[rows[backwards[0] + 1]]), problem)
    if air is not None and len(rows):
        known = np.flatnonzero(~np.isnan(air.metres))
        known = known[np.argsort(air.seconds[known])]
        if (
            not len(known)
            or max(air.seconds[known[0]] - seconds.min(), seconds.max() - air.seconds[known[-1]]) > _BAROMETER_REACH
        ):
            raise InputError(f"{air.sheet.name}: does not cover the test in {record.sheet.name}. Give the test an end.")
        levels = levels - np.interp(seconds, air.seconds[known], air.metres[known])
    return (seconds - start).round(6), levels


def _static(record: Record, test: str, times: Floats, levels: Floats) -> float:
    resting = levels[(times <= 0) & ~np.isnan(levels)]
    if not len(resting):
        raise InputError(f"{record.sheet.name}: has no reading just before the test '{test}'. Give its static level.")
    return float(np.median(resting))
