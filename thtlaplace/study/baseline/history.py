"""What a test inherits: the level that its drawdown counts from, and the other tests' pumping that it still feels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thtlaplace.log import listed, warn
from thtlaplace.study.programmes import Programme, programmes
from thtlaplace.study.wells import Pumping

_LEAST_EFFECT = 2e-3  # of the test's own Q/4πT


@dataclass(frozen=True)
class StaticLevel:
    """A series' drawdown is `sign` times its readings less this `level`, at which the water stood at this `time`."""

    level: float
    sign: float  # 1 for a depth to the water, and -1 for a head
    time: float = 0.0  # since the test's start
    is_estimated: bool = False  # with no reading at rest, the level is a guess until a fit corrects it


@dataclass(frozen=True)
class EarlierPumping:
    """A well's programme in another test, which started `lead` seconds before. A later test's is negative."""

    test: str
    well: str
    lead: float
    rows: Programme


def tests_of(felt: Sequence[EarlierPumping]) -> list[str]:
    return list(dict.fromkeys(each.test for each in felt))


def earlier_pumping(
    pumping: Sequence[Pumping], starts: Mapping[str, float], ends: Mapping[str, float]
) -> dict[str, list[EarlierPumping]]:
    """For each test that feels any. A pump that is never turned off stops at its test's end.

    Tests that start together are taken to be separate trials.
    """
    acting = {key: rows for key, rows in programmes(pumping).items() if key[0] in starts}
    stopped = {(test, well): _with_a_stop(rows, ends.get(test, 0.0)) for (test, well), rows in acting.items()}
    held = {test for (test, _), rows in acting.items() if rows[0].is_held}
    found, skipped = {}, []
    for test in (test for test in starts if test in ends):
        felt = list(_felt_in(test, stopped, starts, ends[test]))
        skipped += [f"'{each.test}' on '{test}'" for each in felt if {test, each.test} & held]
        if felt := [each for each in felt if not {test, each.test} & held]:
            found[test] = felt
    if skipped:
        warn(
            "A test that holds a well at a drawdown is always taken to stand alone. So the effect of "
            f"{listed(list(dict.fromkeys(skipped)))} is left out, though the rest between them is short."
        )
    return found


def _with_a_stop(rows: Programme, end: float) -> Programme:
    last = rows[-1]
    if not (last.strength or last.amplitude):
        return rows
    return Programme([*rows, Pumping(test=last.test, well=last.well, start_time=max(end, last.start_time + 1.0))])


def _felt_in(
    test: str, acting: Mapping[tuple[str, str], Programme], starts: Mapping[str, float], end: float
) -> Iterator[EarlierPumping]:
    own = max((_size(rows) for (name, _), rows in acting.items() if name == test), default=0.0)
    for (other, well), rows in acting.items():
        lead = starts[test] - starts[other]
        if lead and lead + end > rows[0].start_time and _effect(rows, lead, end) >= _LEAST_EFFECT * own:
            yield EarlierPumping(other, well, lead, rows)


def _size(rows: Programme) -> float:
    return max(abs(rows.strengths).max(), abs(rows.amplitudes).max())


def _effect(rows: Programme, lead: float, end: float) -> float:
    """4πT times the most that it can move the level during the test, by Cooper and Jacob's residual drawdown."""
    if lead <= rows.times[-1]:
        return np.inf
    # A slug's own volume is unknown here, so it counts for as long as slugs take to fade.
    if rows.slugs.any() and lead < rows.times[-1] + 10 * end:
        return np.inf
    residuals = np.log(lead + np.array([[0.0], [end]]) - rows.times) @ np.diff(rows.strengths, prepend=0.0)
    swings = abs(rows.amplitudes).max() * max(row.period or 0.0 for row in rows) / (lead - rows.times[-1])
    return float(abs(residuals[0] - residuals[1]) + swings) or -np.inf
