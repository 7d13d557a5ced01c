"""A held well as one that pumps what it was measured to yield. The closed forms know rates only."""

import copy

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.study.programmes import PumpingTable, held_wells, programmes
from thtlaplace.study.readings import Readings, series, sources_of
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import spread_in_log_time
from thtlaplace.study.wells import Pumping

_MOST_STEPS = 30


def as_pumped(survey: Survey) -> Survey:
    """With no flows among its readings. The held level becomes a reading, and a test that lacks a yield is left out."""
    readings, held = survey.readings, held_wells(survey.pumping)
    if not (held or readings.flow_scale.any()):
        return survey
    flows, acting = readings[(readings.flow_scale > 0) & (readings.time > 0)], programmes(survey.pumping)
    flows = flows[~np.isnan(flows.drawdown)]
    yields = {(test, sources_of(flows[own])[0]): flows[own] for test, _, own in series(flows, with_steady=True)}
    lacking = [test for test, _ in held - yields.keys()]
    other, parts = copy.copy(survey), [readings[(readings.flow_scale == 0) & ~np.isin(readings.test, lacking)]]
    rows = [row for row in survey.pumping if not row.is_held]
    for test, well in sorted(key for key in held if key[0] not in lacking):
        starts, levels = np.transpose([(row.start_time, row.strength) for row in acting[test, well]])
        own = yields[test, well]
        own = own[np.append(spread_in_log_time(own.time[np.isfinite(own.time)], _MOST_STEPS), -1)]
        own = own[np.unique(own.time, return_index=True)[1]]
        rows.extend(
            Pumping(test=test, well=well, start_time=start, rate=rate)
            for start, rate in zip(_step_starts(own.time, starts), own.drawdown / own.flow_scale, strict=True)
        )
        parts.append(Readings(test, well, own.time, levels[(np.searchsorted(starts, own.time) - 1).clip(0)]))
    if not any(map(len, parts)):
        raise InputError(
            "With no drawdown from a known rate, nothing gives a first guess. Give each held well's yield under "
            "flows, or values to start from."
        )
    other.pumping = PumpingTable(rows)
    return other.with_readings(parts)


def _step_starts(times: Floats, changes: Floats) -> Floats:
    """Each rate holds from halfway, in the logarithm of time, since the last; or else since a change of the level."""
    since = changes[(np.searchsorted(changes, times) - 1).clip(0)]
    lags = np.minimum(times, 2 * times[np.isfinite(times)].max(initial=1.0)) - since
    return since + np.sqrt(lags.clip(0) * (np.append(0, times[:-1]) - since).clip(0))
