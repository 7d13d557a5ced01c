"""Finding where a logger was out of the water, and the step where it was hung back.

Drawdown is smooth in the logarithm of the time since the pumping changed. So a jump is a change between two readings
that is far steeper, on that scale, than those round it.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import ndimage

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.records.trace import Trace
from thtlaplace.study.screening import scatter

_FEWEST_READINGS = 12
_LEAST_JUMP = 0.01  # metres
_NOISE_MULTIPLE = 8.0
_CLOCK_SLACK = 30.0  # the seconds by which a change of pumping may be off its stated time
_SETTLED = 4  # readings between two jumps; fewer are the logger on its way, or a spike
_LIFTED, _RETRIEVED = 0.1, 0.3  # metres higher: that count as out of the water if it comes back, and if it does not
_DRY = 0.05  # metres of water, within which a sensor in the air reads zero


@dataclass(frozen=True)
class Faults:
    out_of_water: Mask
    disturbed: Mask  # spikes, and a logger on its way
    breaks: list[int] = field(default_factory=list)  # the first sound row after each fault: a step may lie before it


def find_faults(trace: Trace) -> Faults:
    rows, none = np.flatnonzero(~np.isnan(trace.fall)), np.zeros(len(trace.times), dtype=bool)
    if len(rows) < _FEWEST_READINGS:
        return Faults(none, none.copy())
    out_of_water, disturbed, fall = none, none.copy(), trace.fall[rows]
    dry = _is_dry(trace, rows)
    jumps = np.zeros(len(rows) - 1, dtype=bool) if trace.oscillates else _jumps(trace, rows)
    edges = [0, *(np.flatnonzero(jumps | (dry[1:] != dry[:-1])) + 1).tolist(), len(rows)]
    parts = [(a, b) for a, b in pairwise(edges) if dry[a] or b - a >= _SETTLED]
    if not parts:
        return Faults(out_of_water, disturbed)
    firsts, lasts = np.transpose(parts) - [[0], [1]]
    heights = np.append(0.0, np.cumsum(fall[firsts[1:]] - fall[lasts[:-1]]))
    is_out = dry[firsts] | _lifted(heights, trace.times[rows[firsts]], trace.times[rows[lasts]], trace.is_pumped)
    disturbed[rows], out_of_water[rows] = True, dry
    for (a, b), out in zip(parts, is_out, strict=True):
        (out_of_water if out else disturbed)[rows[a:b]] = out
    sound = [part for part, out in zip(parts, is_out, strict=True) if not out]
    for (_, a), (b, _) in pairwise([(0, 0), *sound, (len(rows), 0)]):
        out_of_water[rows[a:b]] = out_of_water[rows[a:b]].any()  # with its way up and down
    return Faults(out_of_water, disturbed & ~out_of_water, [int(rows[a]) for a, _ in sound[1:]])


def step_between(trace: Trace, fall: Floats, before: Indices, after: Indices) -> tuple[float, float] | None:
    """The step from some sound rows to the next, and its deviation, by one smooth curve through both sides.

    None if a change of pumping lies between them, or too few readings on either side.
    """
    last, first = trace.times[before[-1]], trace.times[after[0]]
    (stretch,), (lag,) = trace.lags(before[-1:])
    origin = last - lag
    end = np.append(trace.changes, np.inf)[stretch]
    before, after = (
        before[trace.times[before] > origin + lag / 3] if stretch else before,
        after[trace.times[after] <= end],
    )
    count = max(20, 2 * int(after[0] - before[-1])) if len(before) and len(after) else 0
    before, after = before[len(before) - count :] if count < len(before) else before, after[:count]
    if min(len(before), len(after)) < _SETTLED:
        return None
    rows = np.append(before, after)
    place = np.log((trace.times[rows] - origin) / (first - origin)) if stretch else trace.times[rows] - first
    terms = np.column_stack([rows >= after[0], np.vander(place / np.ptp(place), 3)])
    values, *_ = np.linalg.lstsq(terms, fall[rows], rcond=None)
    variance = np.sum((fall[rows] - terms @ values) ** 2) / (len(rows) - terms.shape[1])
    return float(values[0]), float(np.sqrt(variance * np.linalg.pinv(terms.T @ terms)[0, 0]))


def _is_dry(trace: Trace, rows: Indices) -> Mask:
    """The column over the sensor rests at zero, as when the level falls below it."""
    column = -trace.fall[rows]
    near = abs(column) < _DRY
    if not trace.is_submergence or near.sum() < 3 or column.min() < -2 * _DRY or column.max() < _RETRIEVED:
        return np.zeros(len(rows), dtype=bool)
    resting = column[trace.times[rows] <= 0]
    if len(resting) and resting.max() < _RETRIEVED:  # a level that was zeroed at rest
        return np.zeros(len(rows), dtype=bool)
    return column < np.median(column[near]) + _LEAST_JUMP


def _jumps(trace: Trace, rows: Indices) -> Mask:
    """For each interval between the rows."""
    times, fall = trace.times[rows], trace.fall[rows]
    (stretch, lags), changes, spans = trace.lags(rows), abs(np.diff(fall)), np.diff(times)
    jumps = np.zeros(len(changes), dtype=bool)
    tick = min(changes[changes > 0].min(initial=_LEAST_JUMP), _LEAST_JUMP)  # of the logger's last digit
    ends = np.append(trace.changes, np.inf)
    for number in np.unique(stretch).tolist():
        own = np.flatnonzero((stretch[:-1] == number) & (times[1:] < ends[number] - _CLOCK_SLACK * (number > 0)))
        own = own[lags[own] > _CLOCK_SLACK] if number else own[times[own + 1] <= ends[0]]
        if len(own) < _SETTLED:
            continue
        widths = np.log1p(spans[own] / (lags[own] - _CLOCK_SLACK)) if number else spans[own] / 86_400
        typical = ndimage.median_filter(changes[own] / np.maximum(widths, 1e-300), 7, mode="mirror")
        reach = np.ptp(fall[own])
        allowed = np.clip(6 * typical, 0.5 * reach * (number > 0), 20 * reach) * widths
        jumps[own] = changes[own] > max(_NOISE_MULTIPLE * scatter(fall[own]), 2.5 * tick, _LEAST_JUMP) + allowed
    if trace.is_pumped:  # its level may drop just before the stated start
        jumps &= abs(times[1:] - ends[0]) > _CLOCK_SLACK
    return jumps


def _lifted(heights: Floats, starts: Floats, ends: Floats, is_pumped: bool) -> Mask:
    """Which parts of a record are in the air, from how much higher than at first the logger seems to hang."""
    lowest_before = np.minimum.accumulate(np.append(np.inf, heights[:-1]))
    lowest_after = np.minimum.accumulate(np.append(np.inf, heights[:0:-1]))[::-1]
    above_before, above_after = heights - lowest_before, heights - lowest_after
    is_top = heights > (heights.max() + heights.min()) / 2
    comes_back = (np.minimum(above_before, above_after) > _LIFTED) & (above_after > above_before / 2)
    not_yet_in = (ends < 0) & (above_after > _RETRIEVED) & is_top
    retrieved = (above_before > (10 if is_pumped else 1) * _RETRIEVED) & is_top & (starts > 0)
    return comes_back | not_yet_in | retrieved
