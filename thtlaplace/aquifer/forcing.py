"""The rows of the pumping table, as signals."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from thtlaplace.aquifer.wells import Pumping, Well
from thtlaplace.laplace.signals import Exponentials, Impulse, Periodic, Signal, Steps


def programmes(pumping: Iterable[Pumping]) -> dict[tuple[str, str], list[Pumping]]:
    """The rows of each test and well in order of time, leaving out wells that never act."""
    rows: dict[tuple[str, str], list[Pumping]] = {}
    for row in pumping:
        rows.setdefault((row.test, row.well), []).append(row)
    return {key: sorted(own, key=lambda row: row.start_time) for key, own in rows.items() if any(r.acts for r in own)}


def signals(rows: list[Pumping], well: Well) -> Iterator[Signal]:
    """Their sum is the well's rate of extraction."""
    if any(row.rate for row in rows):
        yield Steps([row.start_time for row in rows], [row.rate for row in rows])
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        if row.slug and well.casing_radius:
            yield Impulse(np.pi * well.casing_radius**2 * row.slug, row.start_time)
        if row.amplitude and row.period:
            pole = 2j * np.pi / row.period
            yield Exponentials(-1j * row.amplitude, pole, row.start_time)
            if following:  # the same sine, negated, ends it
                phase = np.exp(pole * (following.start_time - row.start_time))
                yield Exponentials(1j * row.amplitude * phase, pole, following.start_time)


def steady_oscillation(rows: list[Pumping], period: float) -> Periodic | None:
    """The well's oscillation of this period, as if it had always gone on."""
    for row in rows:
        if row.amplitude and row.period and math.isclose(row.period, period):
            return Periodic(-1j * row.amplitude * np.exp(-2j * np.pi * row.start_time / period), period)
    return None


def changes(rows: list[Pumping]) -> list[float]:
    """The times at which the well starts something new. A logged rate's jitter does not count."""
    times: list[float] = []
    largest, level = max(abs(row.rate) for row in rows), 0.0
    for row, before in zip(rows, [None, *rows], strict=False):
        jump = abs(row.rate - level) > (0.2 * largest if len(rows) > 20 and times else 0)
        if jump or row.slug or row.amplitude or (before and before.amplitude):
            times.append(row.start_time)
        level = row.rate
    return times
