"""Changes in a record that are too sudden for its pumping, and whether the logger or the water made them.

Drawdown is smooth in the logarithm of the time since the pumping changed. So a jump is a change between two readings
that is far steeper, on that scale, than those round it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.records.trace import Trace, runs
from thtlaplace.study.screening import scatter

LEAST_JUMP = 0.01  # metres
SETTLED = 4  # readings between two jumps; fewer are the logger on its way, or a spike
CLOCK_SLACK = 30.0  # the seconds by which a change of pumping may be off its stated time

_NOISE_MULTIPLE = 8.0
_COARSEST_TICK = 0.05  # metres
_LEAST_TAIL = 0.02  # of a jump
_NATURAL_SPEED = 2 / 86_400  # m/s, as from rain, a river or a neighbour's pump
_MOST_NATURAL = 2.0  # metres
_RESTLESS_MULTIPLE, _RESTLESS_SHARE, _FEWEST_FOR_RESTLESS = 3.0, 0.98, 500


@dataclass(frozen=True)
class Jumps:
    """`moved` marks the intervals between rows in which the logger moved. The others are the first rows after such a
    move across which the drawdown `goes_on` as before, and after jumps that are `hydraulic`.
    """

    moved: Mask
    goes_on: list[int]
    hydraulic: list[int]


def find_jumps(trace: Trace, rows: Indices, known: Mask) -> Jumps:
    """Rows are counted among these `rows`. The logger is `known` to have moved in some of the intervals."""
    fall, widths = trace.fall[rows], _widths(trace, rows)
    sudden, fast = _sudden_and_fast(trace, rows, widths)
    moves = [(a, b + 1) for a, b in runs(fast | sudden | known) if (sudden | known)[a : b + 1].any()]
    found, noise = Jumps(np.zeros_like(sudden), [], []), max(scatter(fall), tick(fall) / 3)
    earliest, latest = [0, *(b for _, b in moves)], [*(a for a, _ in moves[1:]), len(widths)]
    for (a, b), first, last in zip(moves, earliest, latest, strict=False):
        count = max(10, 3 * (b - a))
        before, _ = _slope(fall, widths, a, max(first, a - count))
        after, width = _slope(fall, widths, b, min(last, b + count))
        jump, reach, tail = fall[b] - fall[a], np.ptp(fall[a : b + 1]), (after - np.nan_to_num(before)) * width
        onwards = tail * np.sign(jump) if abs(jump) > reach / 2 else abs(tail)
        if onwards > max(_LEAST_TAIL * reach, _NOISE_MULTIPLE * noise) and not known[a:b].any():
            found.hydraulic.append(a + 1)  # a logger comes to rest, but the water follows a pump for long
            continue
        found.moved[a:b] = True
        if abs(before * width) > _NOISE_MULTIPLE * noise and 0.5 < after / before < 1.5:
            found.goes_on.append(b)
    return found


def natural_change(interval: Floats | float) -> Floats:
    """The metres by which the water may move by itself between two readings."""
    return np.minimum(_NATURAL_SPEED * np.asarray(interval), _MOST_NATURAL)


def _restlessness(fall: Floats) -> float:
    """A jump must stand out from the record's own sharper bends. A short record's are its faults themselves."""
    bends = abs(np.diff(fall, 2))
    return _RESTLESS_MULTIPLE * float(np.quantile(bends, _RESTLESS_SHARE)) if len(bends) > _FEWEST_FOR_RESTLESS else 0.0


def tick(fall: Floats) -> float:
    """The logger's last digit, if enough changes show it."""
    changes = abs(np.diff(fall))
    changes = changes[changes > 0]
    return float(changes.min(initial=_COARSEST_TICK if len(changes) > 2 * SETTLED else LEAST_JUMP))


def _widths(trace: Trace, rows: Indices) -> Floats:
    """Of each interval: in log time, or at rest in days. NaN where a change of pumping is too near to tell a jump."""
    times, (stretch, lags) = trace.times[rows], trace.lags(rows)
    stretch, lags, spans = stretch[:-1], lags[:-1] - CLOCK_SLACK, np.diff(times)
    slack = CLOCK_SLACK * ((stretch > 0) | trace.is_pumped)
    is_clear = (times[1:] <= np.append(trace.changes, np.inf)[stretch] - slack) & ((lags > 0) | (stretch == 0))
    return np.where(is_clear, np.where(stretch > 0, np.log1p(spans / lags.clip(1e-9)), spans / 86_400), np.nan)


def _sudden_and_fast(trace: Trace, rows: Indices, widths: Floats) -> tuple[Mask, Mask]:
    """The intervals that are surely jumps, and those that are part of a jump if they lie next to one."""
    fall, (stretch, _) = trace.fall[rows], trace.lags(rows[:-1])
    changes, least = abs(np.diff(fall)), max(2.5 * tick(fall), LEAST_JUMP, _restlessness(fall))
    natural = natural_change(np.diff(trace.times[rows]))
    sudden, fast = np.zeros((2, len(changes)), dtype=bool)
    for number in np.unique(stretch).tolist():
        own = np.flatnonzero((stretch == number) & ~np.isnan(widths))
        if len(own) < SETTLED:
            continue
        typical = ndimage.median_filter(changes[own] / np.maximum(widths[own], 1e-300), 7, mode="mirror")
        reach = np.ptp(fall[own])
        excess = changes[own] - np.maximum(max(_NOISE_MULTIPLE * scatter(fall[own]), least), natural[own])
        sudden[own] = excess > np.clip(6 * typical, 0.5 * reach * (number > 0), 8 * reach) * widths[own]
        fast[own] = excess > 0.5 * reach * widths[own]
    return sudden, fast


def _slope(fall: Floats, widths: Floats, start: int, end: int) -> tuple[float, float]:
    """From one row towards another, as far as the same stretch of pumping goes; and the width of that."""
    sign = 1 if end >= start else -1
    reached = np.cumsum(widths[min(start, end) : max(start, end)][::sign])
    count = int(np.sum(~np.isnan(reached)))
    if count < SETTLED:
        return np.nan, np.nan
    return sign * (fall[start + sign * count] - fall[start]) / reached[count - 1], reached[count - 1]
