"""The rows of the pumping table, as signals."""

import math
from collections.abc import Iterator

import numpy as np

from thtlaplace.laplace.signals import Exponentials, Impulse, Periodic, Signal, Steps
from thtlaplace.study.programmes import Programme
from thtlaplace.study.wells import Well


def signals(rows: Programme, well: Well) -> Iterator[Signal]:
    """Their sum is the well's rate of extraction, or the drawdown at which it is held."""
    if rows.strengths.any() or rows[0].is_held:
        yield Steps(rows.times, rows.strengths)
    for place in np.flatnonzero((rows.slugs != 0) | (rows.amplitudes != 0)).tolist():
        row, following = rows[place], rows[place + 1] if place + 1 < len(rows) else None
        if row.slug and well.casing_radius:
            yield Impulse(np.pi * well.casing_radius**2 * row.slug, row.start_time)
        if row.amplitude and row.period:
            pole = 2j * np.pi / row.period
            yield Exponentials(-1j * row.amplitude, pole, row.start_time)
            if following:  # the same sine, negated, ends it
                phase = np.exp(pole * (following.start_time - row.start_time))
                yield Exponentials(1j * row.amplitude * phase, pole, following.start_time)


def steady_oscillation(rows: Programme, period: float) -> Periodic | None:
    """The well's oscillation of this period, as if it had always gone on."""
    for row in rows:
        if row.amplitude and row.period and math.isclose(row.period, period):
            return Periodic(-1j * row.amplitude * np.exp(-2j * np.pi * row.start_time / period), period)
    return None
