"""The pumping table, sorted into each well's programme in each test."""

from collections.abc import Container, Iterable, Sequence

import numpy as np

from thtlaplace.errors import InputError, RowError
from thtlaplace.study.readings import Readings, sources_of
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


def held_wells(pumping: Iterable[Pumping]) -> set[tuple[str, str]]:
    """The test and the well of each that is held at a drawdown."""
    return {(row.test, row.well) for row in pumping if row.is_held}


def check_holding(pumping: Sequence[Pumping]) -> None:
    """A well that is held or let go in mid-test would change the equations, which one transform cannot follow."""
    held = held_wells(pumping)
    acting = programmes(pumping) if held else {}
    for number, row in enumerate(pumping):
        if (row.test, row.well) not in held:
            continue
        first = acting[row.test, row.well][0].start_time
        start = min(each.start_time for (test, _), rows in acting.items() if test == row.test for each in rows[:1])
        if not row.is_held:
            problem = "has both a held drawdown and a rate or an end. It must be held until the test's last reading."
        elif first > start:
            problem = f"is held from {first:g} s, but the test starts at {start:g} s. Give it a level from then on."
        else:
            continue
        raise RowError("pumping", number, f"'{row.well}' in test '{row.test}' {problem}")


def check_sources(pumping: Iterable[Pumping], readings: Readings, streams: Container[str]) -> None:
    flows = readings[readings.flow_scale > 0]
    held = held_wells(pumping) if len(flows) else set()
    for test, source in dict.fromkeys(zip(flows.test.tolist(), sources_of(flows).tolist(), strict=True)):
        if (source in streams) == ((test, source) in held):
            is_what = "both a stream and" if source in streams else "neither a stream nor"
            raise InputError(f"flows: '{source}' is {is_what} a well that the test '{test}' holds at a drawdown.")


def changes(rows: list[Pumping]) -> list[float]:
    """The times at which the well starts something new. The jitter of a rate that was logged does not count."""
    times: list[float] = []
    rates, level, jitter = np.array([row.strength for row in rows]), 0.0, 0.0
    if len(rows) > _FEW_ROWS:
        jitter = float(np.clip(4 * np.quantile(abs(np.diff(rates)), 0.75), *(abs(rates).max() * _JITTER_SHARES)))
    for row, before in zip(rows, [None, *rows], strict=False):
        jump = abs(row.strength - level) > (jitter if times else 0)
        if jump or (row.is_held and not times) or row.slug or row.amplitude or (before and before.amplitude):
            times.append(row.start_time)
        level = row.strength
    return times
