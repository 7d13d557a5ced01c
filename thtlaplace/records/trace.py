"""One logger's record of one test, with the rest before it."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from thtlaplace.arrays import Floats, Indices, Mask

STATIC_SPAN = 600.0  # the seconds before a test whose median is the static level


@dataclass(frozen=True)
class Trace:
    """In order of time."""

    times: Floats  # since the test's start
    logged: Floats  # in metres that grow as the water falls, from any datum; or NaN
    air: Floats | None  # its pressure in metres of water, or NaN in a gap of the barometer
    holds_air: bool  # whether the logger feels the air's weight too
    is_submergence: bool  # whether -fall may be the column of water over the sensor
    changes: Floats  # the times at which the pumping changes, with that of other tests close by
    is_pumped: bool = False  # whether its own well pumps, where a jump may be the pump's doing
    oscillates: bool = False
    direction: float = 0.0  # of the fall that the test's first act brings: 1, -1, or 0 if that is in doubt
    recovery: Floats | None = None  # what is left of earlier tests' drawdown, to within a factor
    onset: float = 0.0  # when the test's own pumping begins
    start: datetime | None = None  # on the logger's clock, if that has dates

    @cached_property
    def fall(self) -> Floats:
        """Of the water alone."""
        return self.logged + self.air if self.holds_air and self.air is not None else self.logged

    def moment(self, time: float) -> str:
        """For a message: the date, and within a day of the start the seconds since then too."""
        if self.start is None:
            return f"{time:.10g} s"
        date = f"{self.start + timedelta(seconds=round(time)):%Y-%m-%d %H:%M:%S}"
        return f"{date} ({time:.10g} s)" if abs(time) <= 86_400 else date

    def lags(self, rows: Indices | Mask) -> tuple[Indices, Floats]:
        """The stretch of pumping that each row is in, with 0 for the rest, and the time since that began."""
        stretch = np.searchsorted(self.changes, self.times[rows])
        return stretch, self.times[rows] - np.append(0.0, self.changes)[stretch]


def odd_count(rows: Indices) -> Indices:
    """Without the first, if need be. The median of a level that still recovers is then that at the median time."""
    return rows[1 - len(rows) % 2 :]


def runs(marked: Mask) -> list[tuple[int, int]]:
    """The first and the last row of each run of marked ones."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
