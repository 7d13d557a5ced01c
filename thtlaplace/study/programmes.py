"""The pumping table, sorted into each well's programme in each test."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError, RowError
from thtlaplace.study.readings import Readings, sources_of
from thtlaplace.study.wells import Pumping

_FEW_ROWS = 20  # up to which each row was typed for a reason
# Of the largest rate: a smaller change never counts, and a larger one always does.
_JITTER_SHARES = np.array([0.03, 0.2])


class Programme(tuple[Pumping, ...]):
    """One well's rows in one test, in order of time. Years of logged rates are many rows, so its columns are kept."""

    @cached_property
    def times(self) -> Floats:
        return np.array([row.start_time for row in self])

    @cached_property
    def strengths(self) -> Floats:
        """The rates, or the drawdowns that are held."""
        return np.array([row.held_drawdown or row.rate for row in self])

    @cached_property
    def amplitudes(self) -> Floats:
        return np.array([row.amplitude or 0.0 for row in self])

    @cached_property
    def slugs(self) -> Floats:
        return np.array([row.slug or 0.0 for row in self])

    @cached_property
    def changes(self) -> Floats:
        """The times at which the well starts something new. The jitter of a rate that was logged does not count."""
        steps, jitter = abs(np.diff(self.strengths, prepend=0.0)), 0.0
        if len(self) > _FEW_ROWS:
            jitter = np.clip(4 * np.quantile(steps[1:], 0.75), *(abs(self.strengths).max() * _JITTER_SHARES))
        swings = self.amplitudes != 0
        is_new = (steps > jitter) | (self.slugs != 0) | swings | np.append(False, swings[:-1])
        is_new[np.argmax(is_new | (steps > 0) | self[0].is_held)] = True
        return self.times[is_new]


class PumpingTable(tuple[Pumping, ...]):
    """All rows of a survey, which are sorted into programmes only once."""

    @cached_property
    def programmes(self) -> dict[tuple[str, str], Programme]:
        rows: dict[tuple[str, str], list[Pumping]] = {}
        for row in self:
            rows.setdefault((row.test, row.well), []).append(row)
        acting = {key: own for key, own in rows.items() if any(row.acts for row in own)}
        return {key: Programme(sorted(own, key=lambda row: row.start_time)) for key, own in acting.items()}

    @cached_property
    def held(self) -> set[tuple[str, str]]:
        return {(row.test, row.well) for row in self if row.held_drawdown is not None}


def as_table(pumping: Iterable[Pumping]) -> PumpingTable:
    return pumping if isinstance(pumping, PumpingTable) else PumpingTable(pumping)


def programmes(pumping: Iterable[Pumping]) -> dict[tuple[str, str], Programme]:
    """By test and well, leaving out wells that never act."""
    return as_table(pumping).programmes


def held_wells(pumping: Iterable[Pumping]) -> set[tuple[str, str]]:
    """The test and the well of each that is held at a drawdown."""
    return as_table(pumping).held


def oscillating_tests(pumping: Iterable[Pumping]) -> set[str]:
    return {test for (test, _), rows in programmes(pumping).items() if rows.amplitudes.any()}


def check_holding(pumping: Sequence[Pumping]) -> None:
    """A well that is held or let go in mid-test would change the equations, which one transform cannot follow."""
    held = held_wells(pumping)
    acting = programmes(pumping) if held else {}
    for number, row in enumerate(pumping if held else ()):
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
