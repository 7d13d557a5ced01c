"""The pumping table, sorted into each well's programme in each test."""

from collections.abc import Iterable

import numpy as np

from thtlaplace.study.wells import Pumping

_FEW_ROWS = 20  # up to which each row was typed for a reason
_JITTER_SHARES = np.array(
    [0.03, 0.2]
)  # of the largest rate: a smaller change never counts, and a larger one always does


def programmes(pumping: Iterable[Pumping]) -> dict[tuple[str, str], list[Pumping]]:
    """The rows of each test and well in order of time, leaving out wells that never act."""
    rows: dict[tuple[str, str], list[Pumping]] = {}
    for row in pumping:
        rows.setdefault((row.test, row.well), []).append(row)
    return {key: sorted(own, key=lambda row: row.start_time) for key, own in rows.items() if any(r.acts for r in own)}


def changes(rows: list[Pumping]) -> list[float]:
    """The times at which the well starts something new. The jitter of a rate that was logged does not count."""
    times: list[float] = []
    rates, level, jitter = np.array([row.rate for row in rows]), 0.0, 0.0
    if len(rows) > _FEW_ROWS:
        jitter = float(np.clip(4 * np.quantile(abs(np.diff(rates)), 0.75), *(abs(rates).max() * _JITTER_SHARES)))
    for row, before in zip(rows, [None, *rows], strict=False):
        jump = abs(row.rate - level) > (jitter if times else 0)
        if jump or row.slug or row.amplitude or (before and before.amplitude):
            times.append(row.start_time)
        level = row.rate
    return times
