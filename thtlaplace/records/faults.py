"""Finding where a logger was out of the water, and the step where it was hung back."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.records.jumps import LEAST_JUMP, SETTLED, Jumps, find_jumps, tick
from thtlaplace.records.onset import misplaced_onset
from thtlaplace.records.trace import Trace, runs
from thtlaplace.study.screening import scatter

_FEWEST_READINGS = 12
_LIFTED, _RETRIEVED = 0.1, 0.3  # metres higher: that count as out of the water if it comes back, and if it does not
_DRY = 0.05  # metres of water, within which a sensor in the air reads zero
_MOST_MOVES = 8  # after the start. More are the water's own doing, and removing them would invent a drawdown
_PLAIN_MOVE = 1.0  # metres, which count even then
_GAP = 8.0  # times the intervals on either side


@dataclass(frozen=True)
class Faults:
    out_of_water: Mask
    disturbed: Mask  # spikes, and a logger on its way
    breaks: list[int] = field(default_factory=list)  # the first sound row after each fault: a step may lie before it
    gaps: list[int] = field(default_factory=list)  # those of the breaks where the logger only stopped
    doubts: list[str] = field(default_factory=list)  # in words, what is amiss and was left as it is


def find_faults(trace: Trace) -> Faults:
    rows, none = np.flatnonzero(~np.isnan(trace.fall)), np.zeros(len(trace.times), dtype=bool)
    if len(rows) < _FEWEST_READINGS:
        return Faults(none, none.copy())
    out_of_water, disturbed, fall, times = none, none.copy(), trace.fall[rows], trace.times[rows]
    dry = _is_dry(trace, rows) | _is_bottomed_out(trace, rows)
    jumps, doubts = _believable_jumps(trace, rows, dry[1:] != dry[:-1])
    edges = [0, *(np.flatnonzero(jumps.moved) + 1).tolist(), len(rows)]
    parts = [(a, b) for a, b in pairwise(edges) if dry[a] or b - a >= SETTLED]
    if not parts:
        return Faults(out_of_water, disturbed, doubts=doubts)
    firsts, lasts = np.transpose(parts) - [[0], [1]]
    heights = np.append(0.0, np.cumsum(fall[firsts[1:]] - fall[lasts[:-1]]))
    is_sunk, is_out = _sunk(heights, times[firsts], dry[firsts]), dry[firsts]
    may_be_out, own = ~np.isin(firsts, jumps.goes_on), ~is_sunk
    is_out[own] |= _lifted(heights[own], times[firsts[own]], times[lasts[own]], may_be_out[own], trace.is_pumped)
    disturbed[rows], out_of_water[rows] = True, dry
    for (a, b), out, sunk in zip(parts, is_out, is_sunk, strict=True):
        (out_of_water if out else disturbed)[rows[a:b]] = out or sunk
    sound = [part for part, is_bad in zip(parts, is_out | is_sunk, strict=True) if not is_bad]
    for (_, a), (b, _) in pairwise([(0, 0), *sound, (len(rows), 0)]):
        out_of_water[rows[a:b]] = out_of_water[rows[a:b]].any()  # with its way up and down
    breaks = {int(rows[a]) for a, _ in sound[1:]}
    gaps = set() if doubts or trace.oscillates else set(rows[_after_gaps(times)].tolist()) - breaks
    return Faults(out_of_water, disturbed & ~out_of_water, sorted(breaks | gaps), sorted(gaps), doubts)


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
    if min(len(before), len(after)) < SETTLED:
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
    return column < np.median(column[near]) + LEAST_JUMP


def _is_bottomed_out(trace: Trace, rows: Indices) -> Mask:
    """The fall stops dead at its deepest, as when the water leaves a sensor. A steady state comes gently."""
    fall, (stretch, lags) = trace.fall[rows], trace.lags(rows)
    band, is_out = max(6 * scatter(fall), 2 * tick(fall), 2e-3), np.zeros(len(rows), dtype=bool)
    for first, last in [] if trace.is_pumped else runs(fall > fall.max() - 2 * band):
        if (
            last - first > 3 * SETTLED
            and stretch[first]
            and trace.times[rows[last]] - trace.times[rows[first]] > lags[first] / 2
        ):
            earlier = np.searchsorted(trace.times[rows], trace.times[rows[first]] - 0.15 * lags[first])
            approach = np.diff(fall[earlier:first])
            is_out[first : last + 1] = approach.sum() > max(4 * band, 2 * approach.max(initial=0))
    return is_out


def _believable_jumps(trace: Trace, rows: Indices, known: Mask) -> tuple[Jumps, list[str]]:
    """Only the `known` ones, where the record shows that it does not follow the stated pumping."""
    only_known = Jumps(known, [], [])
    if trace.oscillates:
        return only_known, []
    if (onset := misplaced_onset(trace)) is not None:
        return only_known, [
            f"it begins to respond at about {trace.moment(round(onset))}, which does not fit the test's start. Correct "
            "the start, or give the logger's clock_ahead."
        ]
    jumps = find_jumps(trace, rows, known)
    settled = [
        last for first, last in runs(~jumps.moved) if last - first >= SETTLED - 2 and trace.times[rows[first]] > 0
    ]
    if (count := len(settled) + len(jumps.hydraulic)) > _MOST_MOVES:
        large = [(a, b + 1) for a, b in runs(jumps.moved) if np.ptp(trace.fall[rows[a : b + 2]]) > _PLAIN_MOVE]
        for a, b in large if len(large) <= _MOST_MOVES else ():
            known[a:b] = True
        return only_known, [
            f"it jumps {count} times, which is too often for a logger that was moved. The small jumps are kept."
        ]
    times = ", ".join(trace.moment(trace.times[rows[row]]) for row in jumps.hydraulic)
    doubt = f"the level turns sharply at {times}, as if the rate changed. It is kept. Check the pumping's times."
    return jumps, [doubt] if times else []


def _after_gaps(times: Floats) -> Indices:
    spans = np.diff(times)
    after = np.flatnonzero(spans[1:-1] > _GAP * np.maximum(spans[:-2], spans[2:])) + 2
    return after if len(after) <= _MOST_MOVES else after[:0]


def _sunk(heights: Floats, starts: Floats, is_dry: Mask) -> Mask:
    """Which parts of a record read deeper than at the start, and then come back."""
    is_sunk, at_start = np.zeros(len(heights), dtype=bool), max(int(np.sum(starts <= 0)) - 1, 0)
    for part in range(at_start + 1, 0 if is_dry[at_start] else len(heights) - 1):
        down, up = heights[part - 1] - heights[part], heights[part + 1] - heights[part]
        is_sunk[part] = min(down, heights[at_start] - heights[part]) > _RETRIEVED and abs(up - down) < down / 4
    return is_sunk


def _lifted(heights: Floats, starts: Floats, ends: Floats, may_be_out: Mask, is_pumped: bool) -> Mask:
    """Which parts of a record are in the air, from how much higher than at first the logger seems to hang."""
    lowest_before = np.minimum.accumulate(np.append(np.inf, heights[:-1]))
    lowest_after = np.minimum.accumulate(np.append(np.inf, heights[:0:-1]))[::-1]
    above_before, above_after = heights - lowest_before, heights - lowest_after
    is_top = heights > (heights.max() + heights.min()) / 2
    comes_back = (np.minimum(above_before, above_after) > _LIFTED) & (above_after > above_before / 2)
    not_yet_in = (ends < 0) & (above_after > _RETRIEVED) & is_top
    retrieved = (above_before > (10 if is_pumped else 1) * _RETRIEVED) & is_top & (starts > 0) & may_be_out
    return comes_back | not_yet_in | retrieved
