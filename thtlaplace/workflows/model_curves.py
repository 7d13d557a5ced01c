"""A result's series between its readings, for drawing."""

from __future__ import annotations

import math
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator

from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import Error
from thtlaplace.estimation.accuracy import rough_domain, rough_solver
from thtlaplace.log import muted
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.readings import Readings, drawdown_series
from thtlaplace.study.study import Study
from thtlaplace.study.thinning import rate_changes, spread_in_log_time, stretches
from thtlaplace.workflows.results import Diagnosis, Fit, Prediction, Simulation, Tomogram

# In decades. Between closer readings an interpolation can hardly be told from the model, and needs no solve.
_WIDEST_GAP, _WIDEST_AT_A_TURN = 0.35, 0.15
_TIMES_A_DECADE, _TIMES_A_SWING, _MOST_TIMES = 12, 24, 400
_FIRST_LAG = 0.01  # after a change of rate, as a share of the time of that change


@dataclass(frozen=True)
class Curve:
    times: Floats
    drawdown: Floats
    starts: Floats  # of the test's changes of rate

    def through(self, times: Floats, values: Floats) -> Floats:
        """Other values at the readings' times, such as a rival model's, at this curve's."""
        return _interpolated(times, values, self.times, self.starts)


def model_curves(
    result: Simulation, comm: Communicator, only: Container[tuple[str, str]] | None = None
) -> dict[tuple[str, str], Curve]:
    """By test and well. Each passes through the result's own values, and takes its shape between them from a rough
    solve.

    A validation has no one aquifer, so its curves are interpolated.
    """
    readings, survey = result.readings, result.study.survey
    starts, swings = rate_changes(survey), {row.test: row.period for row in survey.pumping if row.period}
    found = [
        (test, well, rows[readings.time[rows] > 0])
        for test, well, rows in drawdown_series(readings)
        if only is None or (test, well) in only
    ]
    rows_of: dict[tuple[str, str], Indices] = {(test, well): rows for test, well, rows in found if len(rows)}
    # A record of operation has too many changes to draw each, so its curve joins the readings' own values.
    starts = {test: own if len(own) <= _MOST_TIMES else own[:0] for test, own in starts.items()}
    times = {key: _dense(readings.time[rows], starts[key[0]], swings.get(key[0])) for key, rows in rows_of.items()}
    sparse = {
        key: times[key]
        for key, rows in rows_of.items()
        if key[0] in swings or (len(starts[key[0]]) and _has_gaps(readings.time[rows], starts[key[0]]))
    }
    shapes, curves = _rough_drawdown(result, sparse, comm), {}
    for key, rows in list(rows_of.items())[comm.part(len(rows_of))]:
        shape, own = shapes.get(key, np.zeros(len(times[key]))), readings.time[rows]
        rest = result.drawdown[rows] - np.interp(own, times[key], shape)
        curves[key] = Curve(times[key], shape + _interpolated(own, rest, times[key], starts[key[0]]), starts[key[0]])
    return {key: curve for part in comm.gather(curves) for key, curve in part.items()}


def _has_gaps(times: Floats, starts: Floats) -> bool:
    """A stretch's end counts as a reading, since the peak is there."""
    ends = np.unique([*times, *starts[(starts > times[0]) & (starts < times[-1])]])
    stretch, log_lags = stretches(ends, starts)
    is_after, is_before = np.diff(stretch) > 0, ~np.isin(ends[1:], times)
    gaps = np.where(is_after, np.diff(np.log10(ends)), np.diff(log_lags))
    return len(times) == 2 or bool((gaps > np.where(is_after | is_before, _WIDEST_AT_A_TURN, _WIDEST_GAP)).any())


def _dense(times: Floats, starts: Floats, period: float | None) -> Floats:
    """From the first reading to the last, evenly in the logarithm of the time since each change."""
    if not len(starts):
        return np.unique(times)
    times = times[spread_in_log_time(times, _MOST_TIMES)]
    edges, found = np.unique([times[0], *starts[(starts > times[0]) & (starts < times[-1])], times[-1]]), [times]
    for low, high in pairwise(edges):
        start = starts[starts <= low].max(initial=0.0)
        first = low - start or min(_FIRST_LAG * low, (high - low) / 10)
        count = min(_TIMES_A_DECADE * math.log10((high - start) / first), _MOST_TIMES / len(edges))
        found.append(np.append(start + np.geomspace(first, high - start, math.ceil(count) + 1)[:-1], high))
    if period:
        found.append(
            np.linspace(times[0], times[-1], min(_MOST_TIMES, math.ceil(_TIMES_A_SWING * np.ptp(times) / period)))
        )
    return np.unique(np.concatenate(found))


def _interpolated(times: Floats, values: Floats, at: Floats, starts: Floats) -> Floats:
    """Smooth in the logarithm of the time since each change, and straight across a change."""
    (own, own_lags), (stretch, lags) = stretches(times, starts), stretches(at, starts)
    found = np.interp(np.log(at), np.log(times), values)
    for number in np.unique(own[own > 0]):
        places, first = np.unique(own_lags[own == number], return_index=True)
        if len(places) > 2:
            inside = (stretch == number) & (lags >= places[0]) & (lags <= places[-1])
            found[inside] = PchipInterpolator(places, values[own == number][first])(lags[inside])
    return found


def _aquifer_of(result: Simulation) -> Study | None:
    if isinstance(result, Fit | Diagnosis):
        return result.fitted if isinstance(result, Fit) else result.best
    return result.study if type(result) in (Simulation, Prediction) else None


def _rough_drawdown(
    result: Simulation, times: dict[tuple[str, str], Floats], comm: Communicator
) -> dict[tuple[str, str], Floats]:
    """Nothing, if the solve fails: the readings' own values can still be drawn."""
    if (study := _aquifer_of(result)) is None or not times or not result.converged:
        return {}
    survey = study.survey.with_readings([Readings(test, well, own) for (test, well), own in times.items()])
    is_solid = bool(study.aquifer.thickness)
    domain = rough_domain(study.domain, 2 + is_solid, on_layers=is_solid and isinstance(result, Tomogram))
    with suppress(Error), muted():
        rough = replace(study, survey=survey, domain=domain, solver=rough_solver(study.solver), estimate={})
        drawdown = Setup(rough, comm).drawdown()[0]
        return dict(zip(times, np.split(drawdown, np.cumsum(list(map(len, times.values())))[:-1]), strict=True))
    return {}
