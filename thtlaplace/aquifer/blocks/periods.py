"""A test as stress periods, whose steps are short enough for the backward Euler method."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.study.programmes import Programme
from thtlaplace.study.readings import in_time

_GROWTH = 1.03  # from step to step. The method's error is about half of what this exceeds one by.
_HEAD_START = 0.25  # of the first reading's lag after a change; steps are as if that much had passed already
_STEPS_A_SWING, _SWINGS_TO_SETTLE = 300, 5
_PULSE = 1e-4  # of the time to the next reading, in which a slug is put in
_MOST_READING_TIMES, _MOST_PERIODS = 300, 50_000


@dataclass(frozen=True)
class Period:
    length: float
    steps: int
    growth: float
    rates: dict[str, float]  # of extraction, by well; or the drawdown of one that is held
    is_steady: bool = False


def periods_of(site: Site, test: str) -> list[Period]:
    """Each reading ends a period, unless there are very many. A steady state comes last, and lasts 1 s."""
    readings = site.readings[site.readings.test == test]
    programmes = {well: rows for (name, well), rows in site.programmes.items() if name == test}
    steps = [row for rows in programmes.values() for row in rows]
    times = np.unique(readings.time[in_time(readings) & (readings.time > 0)])
    settled = [row.start_time + _SWINGS_TO_SETTLE * row.period for row in steps if row.period and readings.period.any()]
    times = np.unique([*times, *settled]) if settled or np.isinf(readings.time).any() or len(times) else np.ones(1)
    found = _transient(site, programmes, times) if len(times) else []
    if np.isinf(readings.time).any():
        found.append(
            Period(1.0, 1, 1.0, {well: rows[-1].strength for well, rows in programmes.items()}, is_steady=True)
        )
    return found


def _transient(site: Site, programmes: dict[str, Programme], times: Floats) -> list[Period]:
    steps, end = [row for rows in programmes.values() for row in rows], times[-1]
    if early := [row for row in steps if row.start_time < 0 and row.acts]:
        raise InputError(f"The test '{early[0].test}' pumps before time zero, at which a MODFLOW simulation starts.")
    starts = np.unique([0.0, *(time for rows in programmes.values() for time in rows.changes.tolist() if time < end)])
    first_lags = times[np.searchsorted(times, starts, side="right")] - starts
    pulses = {
        row.start_time: _PULSE * first_lags[starts == row.start_time][0]
        for row in steps
        if row.slug and row.start_time < end
    }
    marks = [0.0, end, *(row.start_time for row in steps), *(start + length for start, length in pulses.items())]
    marks += list(times) if len(times) <= _MOST_READING_TIMES else []
    for rows in programmes.values():
        for row, stop in zip(rows, [*(row.start_time for row in rows[1:]), end], strict=True):
            if (
                row.period
                and len(marks) + (min(stop, end) - row.start_time) / row.period * _STEPS_A_SWING > _MOST_PERIODS
            ):
                raise InputError(
                    f"The test '{row.test}' has too many swings to step through. Keep its early readings only."
                )
            marks += list(np.arange(row.start_time, min(stop, end), row.period / _STEPS_A_SWING)) if row.period else []
    edges, found = np.unique(np.clip(marks, 0, end)), []
    for low, high in pairwise(edges[np.append(True, np.diff(edges) > 1e-10 * edges[1:])].tolist()):
        stretch = np.searchsorted(starts, (low + high) / 2) - 1
        origin = starts[stretch] - _HEAD_START * first_lags[stretch]
        count = math.ceil(math.log(ratio := (high - origin) / (low - origin)) / math.log(_GROWTH))
        rates = {
            well: _mean_rate(rows, (low + high) / 2, pulses, site.casings[site.numbers[well]])
            for well, rows in programmes.items()
        }
        found.append(Period(high - low, count, float(ratio ** (1 / count)) if count > 1 else 1.0, rates))
    return found


def _mean_rate(rows: Programme, middle: float, pulses: dict[float, float], casing: float) -> float:
    row = next((row for row in reversed(rows) if row.start_time <= middle), None)
    if row is None:
        return 0.0
    lag = middle - row.start_time
    swing = row.amplitude * math.sin(2 * math.pi * lag / row.period) if row.amplitude and row.period else 0.0
    slug = casing * row.slug / pulses[row.start_time] if row.slug and lag < pulses[row.start_time] else 0.0
    return row.strength + swing + slug
