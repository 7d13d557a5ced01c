"""When each test ran, by the clock."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from thtlaplace.arrays import Floats, Names, numbered
from thtlaplace.errors import InputError, suggest
from thtlaplace.io.read.tabular.clock import Clock, parse_moment
from thtlaplace.io.read.tabular.table import Table
from thtlaplace.log import warn
from thtlaplace.settings import Settings


def _moment(value: Any) -> datetime:
    if (moment := parse_moment(str(value))) is None:
        raise InputError(f"must be a time on the loggers' own clock, like 2024-05-03 10:00:00, not {value}.")
    return moment


Moment = Annotated[datetime, PlainValidator(_moment)]


class Timing(Settings):
    """When a test ran. Loggers and dated tables need this, and it lets a test feel the pumping of earlier ones.

    A time without an offset from UTC is on the files' own clock.

    Parameters
    ----------
    start : date and time
        The test's time zero, such as `2024-05-03 10:00:00`.
    end : date and time
        Later readings do not belong to the test, and a pump that is still on stops then. By default a logger's record
        is cut at the next test's start.
    """

    start: Moment
    end: Moment | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.end and (self.end.tzinfo is None) != (self.start.tzinfo is None):
            raise InputError("end: give both it and the start an offset from UTC, or neither.")
        if self.end and self.end <= self.start:
            raise InputError("end: must come after the start.")
        return self


class Timetable:
    """The tests' timings. It notes whether any file needed them, and that all the files' clocks agree on them."""

    def __init__(self, tests: Mapping[str, Timing]) -> None:
        self.tests, self.is_used = tests, False
        self.starts = [timing.start for timing in tests.values()]
        self.ends = {test: (each.end - each.start).total_seconds() for test, each in tests.items() if each.end}
        self._zoned: dict[str, tuple[datetime, str]] = {}  # each start on the first clock that had an offset
        self._unzoned: set[str] = set()

    @property
    def seconds(self) -> dict[str, float]:
        """Each start, since 1970. Unless all have an offset from UTC, they are taken to be on one clock."""
        are_zoned = all(start.tzinfo for start in self.starts)
        starts = (start if are_zoned else start.replace(tzinfo=UTC) for start in self.starts)
        return {test: start.timestamp() for test, start in zip(self.tests, starts, strict=True)}

    def start(self, test: str | None, clock: Clock, file: str) -> datetime:
        """As the file's clock showed it."""
        if test is None or test not in self.tests:
            remedy = suggest(test, self.tests) if test and self.tests else ""
            raise InputError(
                f"{file}: has dates, so its test needs a start, under [tests.{test or 'NAME'}]. {remedy}".strip()
            )
        self.is_used, start = True, clock.localized(self.tests[test].start)
        if self.tests[test].start.tzinfo and not start.tzinfo and file not in self._unzoned:
            self._unzoned.add(file)
            warn(
                f"{file}: its times name no zone that is known, so they are taken to be in "
                f"{self.tests[test].start:%Z}, as the start is."
            )
        if start.tzinfo:
            first, other = self._zoned.setdefault(test, (start, file))
            if first != start:
                raise InputError(
                    f"{file} is in {start:%Z} and {other} in {first:%Z}, so the start of '{test}' could be on either "
                    f"clock. Give it its offset, as in {first.isoformat(' ')}."
                )
        return start

    def length(self, test: str, clock: Clock) -> float:
        """The seconds from the test's start to its end, which may be infinite."""
        timing = self.tests[test]
        ends = np.array([clock.instant(at) for at in ([timing.end] if timing.end else self.starts)])
        lengths = ends - clock.instant(timing.start)
        return float(lengths[lengths > 0].min(initial=np.inf))

    def times(self, table: Table, name: str, tests: Names) -> Floats:
        """A table's column of times, as the seconds since the start of each row's test."""
        times = table.numbers(name)
        if name not in table.stamped:
            return times
        clock, given, times = table.clock(name, self.starts), times == 0, times.copy()
        distinct, numbers = numbered(tests[given])
        origins = np.array([clock.instant(self.start(test, clock, table.name)) for test in distinct.tolist()])
        times[given] = (clock.instants - origins[numbers]).round(6)
        return times
