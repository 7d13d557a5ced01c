"""Cutting one test out of a record, with the air's pressure beside it."""

from datetime import datetime

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.io.read.loggers.record import Record
from thtlaplace.io.read.tabular.clock import DAY
from thtlaplace.log import warn
from thtlaplace.records.trace import STATIC_SPAN

_HOUR = 3600.0
_LONGEST_AIR_GAP = 900.0  # seconds, or three of the barometer's own intervals if that is more


def rows_of_test(record: Record, times: Floats, rest_from: float, length: float) -> Indices:
    """In order of time, from the rest before the test to its end. The test's own times must be beyond doubt."""
    before = times[(times <= 0) & (times > -DAY)]
    needed_from = min(-STATIC_SPAN, before.max() if len(before) else 0.0)
    within = np.flatnonzero((times >= min(rest_from, needed_from)) & (times < length))
    rows = _after_any_setback(record, times, within, needed_from)
    _warn_of_a_lost_hour(record, times, rows)
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(times[rows]) == 0) + 1
    values = np.nan_to_num(record.metres[rows])
    differ = repeats[(values[repeats] != values[repeats - 1]) & (times[rows[repeats]] >= needed_from)]
    # A hand may read twice at one time, and a logger twice within a second.
    is_harmless = record.kind == "drawdown" or (record.is_dated and (record.clock.shown[rows] % 60).any())
    if len(differ) > is_harmless * len(rows) / 4:
        raise record.error(
            int(rows[differ[0]]),
            "this time is repeated with another reading, so the times have lost their resolution. A spreadsheet drops "
            "the seconds when it saves: use the logger's own export, with one well in each file.",
        )
    if len(differ) and record.kind != "drawdown":
        warn(
            f"{record.place(int(rows[differ[0]]))}: this time is repeated with another reading. All such "
            "readings are kept."
        )
    return rows if len(differ) else np.delete(rows, repeats)


def air_at(air: Record, start: datetime | None, times: Floats) -> Floats:
    """Its pressure at these times since a start; NaN in a gap."""
    known = np.flatnonzero(~np.isnan(air.metres))
    own = air.clock.instants[known] - (air.clock.instant(start) if start else 0.0)
    order = np.argsort(own, kind="stable")
    own, values = own[order], air.metres[known[order]]
    if not len(own):
        return np.full(len(times), np.nan)
    interval = float(np.median(np.diff(own))) if len(own) > 1 else _HOUR
    after = np.searchsorted(own, times)
    bounds = np.concatenate([[-np.inf], own, [np.inf]])
    nearest, gaps = np.minimum(times - bounds[after], bounds[after + 1] - times), np.diff(bounds)[after]
    reach = np.where(np.isinf(gaps), max(interval, _LONGEST_AIR_GAP), interval / 2)
    is_known = (gaps <= max(3 * interval, _LONGEST_AIR_GAP)) | (nearest <= reach)
    return np.where(is_known, np.interp(times, own, values), np.nan)


def _after_any_setback(record: Record, times: Floats, rows: Indices, needed_from: float) -> Indices:
    """A clock that goes back by an hour cannot be told from the hour before."""
    steps = np.diff(times[rows])
    backwards = np.flatnonzero(steps < 0)
    if not (record.is_dated and len(backwards) == 1 and len(steps) > 2 and -_HOUR <= steps[backwards[0]] < -600):
        return rows
    if times[rows[backwards[0]]] >= needed_from:
        problem = "the clock goes back, as when summer time ends. Export it in one time zone."
        raise record.error(int(rows[backwards[0] + 1]), problem)
    return rows[backwards[0] + 1 :]


def _warn_of_a_lost_hour(record: Record, times: Floats, rows: Indices) -> None:
    steps = np.diff(times[rows])
    follows_its_zone = record.clock.offsets is not None and np.ptp(record.clock.offsets)
    if follows_its_zone or not record.is_dated or len(steps) < 2:
        return
    extra, beside = steps - _HOUR, np.stack([np.append(steps[1], steps[:-1]), np.append(steps[1:], steps[-2])])
    usual = (abs(extra - beside) < 1).any(axis=0) & (beside.max(axis=0) <= _HOUR / 2) & (extra > 0)
    for step in np.flatnonzero(usual)[:1].tolist():
        warn(
            f"{record.place(int(rows[step + 1]))}: the clock jumps by an hour. If summer time began there, the later "
            "readings are an hour late: export them in one time zone, or with their offsets."
        )
