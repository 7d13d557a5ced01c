"""The pumping table, sorted into each well's programme in each test."""

from collections.abc import Iterable

from thtlaplace.study.wells import Pumping


def programmes(pumping: Iterable[Pumping]) -> dict[tuple[str, str], list[Pumping]]:
    """The rows of each test and well in order of time, leaving out wells that never act."""
    rows: dict[tuple[str, str], list[Pumping]] = {}
    for row in pumping:
        rows.setdefault((row.test, row.well), []).append(row)
    return {key: sorted(own, key=lambda row: row.start_time) for key, own in rows.items() if any(r.acts for r in own)}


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
