"""Field sheets whose clock starts again when the pump stops, or at each step of its rate."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.log import warn
from thtlaplace.study.programmes import Programme

_FEWEST_IN_A_RUN = 3  # shorter runs are rows in no order
_DISAGREEMENT = 0.15  # of the series' range, from which two runs cannot be of the same times
_SLACK = 1.05  # by which a run may outlast its step


def on_one_clock(times: Floats, values: Floats, acting: Sequence[Programme], subject: str) -> Floats:
    """The times of a series, in the order of its file, since the test's start. `subject` names them in a message."""
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) < 0) + 1)
    if not acting or min(map(len, runs)) < _FEWEST_IN_A_RUN or len(runs) < 2 or np.isnan(values).all():
        return times
    curves = [(times[rows], values[rows]) for rows in (rows[~np.isnan(values[rows])] for rows in runs)]
    size = np.nanmax(values) - np.nanmin(values)
    if min(len(own) for own, _ in curves) < 2:
        return times
    changes = np.unique(np.concatenate([rows.changes for rows in acting]))
    if all(_gap(*pair) <= _DISAGREEMENT * size for pair in pairwise(curves)):
        # At first, the rise since a stop is just like the drawdown since the start.
        if (
            len(runs) == 2
            and not any(rows.strengths[-1] for rows in acting)
            and curves[0][0][-1] <= _SLACK * changes[-1]
        ):
            warn(
                f"{subject} start again, and all are taken to count from the test's start. If the second part is the "
                "rise since the pump stopped, give the drawdown that is left instead."
            )
        return times
    origins = [0.0]
    for own, _ in curves[:-1]:  # a run ends with the first change that it does not outlast
        origins.append(changes[_SLACK * changes >= _SLACK * origins[-1] + own[-1]].min(initial=np.inf))
    if np.isfinite(origins).all() and all(_goes_on(before, after) for (_, before), (_, after) in pairwise(curves)):
        moments = ", ".join(f"{origin:g}" for origin in origins[1:])
        warn(f"{subject} start again where the pumping changes, so the clock is taken to restart at {moments} s.")
        return times + np.repeat(origins, [len(rows) for rows in runs])
    problem = f"{subject} start again after {times[runs[0][-1]]:g} s with other readings, as when a clock restarts"
    remedy = "Count all times from the test's start, and give the pumping table a row for each change and the stop."
    if any(_goes_on(a, b) for (_, a), (_, b) in pairwise(curves)):
        raise InputError(f"{problem} for the recovery or a step. {remedy}")
    warn(f"{problem}. All are kept as they are. {remedy}")
    return times


def _gap(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> float:
    """How far two runs usually differ, at the times that both cover."""
    shared = (second[0] >= first[0][0]) & (second[0] <= first[0][-1])
    return float(np.median(abs(np.interp(second[0], *first) - second[1])[shared])) if shared.any() else 0.0


def _goes_on(before: Floats, after: Floats) -> bool:
    """Whether a run starts nearer to where the last one ended than to where that began, or else turns back."""
    turns_back = (before[-1] - before[0]) * (after[-1] - after[0]) < 0
    return bool(abs(after[0] - before[-1]) < abs(after[0] - before[0]) or turns_back)
