"""Whether a record starts to respond when its test is said to start."""

import numpy as np

from thtlaplace.records.jumps import CLOCK_SLACK, LEAST_JUMP, SETTLED, tick
from thtlaplace.records.trace import Trace
from thtlaplace.study.screening import scatter

_FIRST_SHARE, _LATER_SHARE = 0.03, 0.3  # of the largest response
_SHARPEST = 1.25  # the ratio of the times at which those are reached; diffusion from time zero takes longer
_LOOKED_AT = 3 * 3600.0  # seconds before the start
_LATEST = 13 * 3600.0  # seconds after it, for a clock in another zone


def misplaced_onset(trace: Trace) -> float | None:
    """The time at which the response begins, if that is well before the start or too sudden to be merely late."""
    rows = np.flatnonzero(~np.isnan(trace.fall) & (trace.times > -_LOOKED_AT))
    if not trace.direction or len(rows) < 3 * SETTLED:
        return None
    times, fall = trace.times[rows] - trace.onset, trace.direction * trace.fall[rows]
    if times[SETTLED] > 0:
        return None
    response = fall - np.median(fall[: max(SETTLED, np.sum(times <= 0) // 4)])
    peak = np.quantile(response[times > 0], 0.9) if times[-1] > 0 else 0.0
    if _FIRST_SHARE * peak < max(4 * scatter(fall), tick(fall), LEAST_JUMP / 2):
        return None
    later = int(np.argmax((response > _LATER_SHARE * peak) & (times > 0)))
    if not len(calm := np.flatnonzero(response[:later] < _FIRST_SHARE * peak)):
        return None
    first = calm[-1]
    afterwards = response[later + 2 * (later - first) :][: 3 * (later - first) + SETTLED]
    if len(afterwards) < SETTLED or afterwards[-1] - afterwards[0] < peak / 100:  # a logger that moved stays put
        return None
    start, before = np.sum(times <= 0) - 1, response[max(0, 2 * first - later - SETTLED) : first + 1]
    is_rising = response[start] - response[(first + start) // 2] > 4 * scatter(fall)
    is_early = first < start and times[first] < -CLOCK_SLACK / 2 and is_rising and np.ptp(before) < response[start] / 3
    is_late = CLOCK_SLACK < times[first] < _LATEST and times[later] < _SHARPEST * times[first + trace.is_pumped]
    return float(trace.times[rows[first]]) if is_early or is_late else None
