"""The loss C Q² inside a pumped well (Jacob 1947). Q is the pump's rate, so the flow itself stays linear."""

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.study.programmes import Programme

_PHASES = 2 * np.pi * np.arange(64) / 64


def squared_rates(site: Site) -> sparse.csr_array:
    """(readings, wells): Q|Q| of the well that is read, at the reading's time."""
    readings, receivers, squares = site.readings, site.schedule.receivers, np.zeros(len(site.readings))
    for (test, well), steps in site.programmes.items():
        own = np.flatnonzero((readings.test == test) & (receivers == site.numbers[well]))
        if not len(own):
            continue
        rows, times, shares = site.schedule.sampled(own[readings.period[own] == 0])
        rates = _rates(steps, np.where(site.is_steady[rows], np.inf, times))
        np.add.at(squares, rows, shares * rates * abs(rates))
        for row in own[readings.period[own] > 0].tolist():
            squares[row] = _settled_swing(steps, readings.period[row], readings.time[row])
    return sparse.csr_array((squares, (np.arange(len(squares)), receivers.clip(0))), (len(squares), len(site.wells)))


def _rates(steps: Programme, times: Floats) -> Floats:
    """A reading at the very moment of a change still feels the rate before it."""
    table = np.array([(0, 0, 0, 1), *((s.start_time, s.rate, s.amplitude or 0, s.period or 1) for s in steps)])
    start, rate, amplitude, period = table[np.searchsorted(table[1:, 0], times * (1 - 1e-12))].T
    return rate + amplitude * np.sin(2 * np.pi * np.where(np.isinf(times), 0, times - start) / period)


def _settled_swing(steps: Programme, period: float, time: float) -> float:
    """The part of Q|Q| that has the rate's own period."""
    for step in (step for step in steps if step.period and np.isclose(step.period, period)):
        rates = step.rate + (step.amplitude or 0) * np.sin(_PHASES)
        return 2 * np.mean(rates * abs(rates) * np.sin(_PHASES)) * np.sin(2 * np.pi * (time - step.start_time) / period)
    return 0.0
