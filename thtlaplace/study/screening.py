"""Series that cannot be right, whatever the aquifer is like."""

from collections import Counter

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.log import listed, warn
from thtlaplace.study.baseline.levelling import estimated_statics
from thtlaplace.study.programmes import held_wells, programmes
from thtlaplace.study.readings import Readings, series, sources_of
from thtlaplace.study.survey import Survey

_FEWEST_FOR_NOISE = 8
_SURELY_REVERSED = 6.0  # standard errors of its mean; a campaign may have thousands of series
_FASTEST_DIFFUSION = 1e4  # m²/s; hardly even a confined karst is faster
_WARNINGS = {
    "reversed": "These series move against the pumping, as by rising while it extracts: {}. Check their sign: "
    'a logger\'s depth to water needs reads = "depth".',
    "flat": "These series show no response to the pumping: {}. If they should, check the column and the test's start.",
    "offset": "These series do not start from zero, so they look like levels or depths and not like drawdown: {}. If "
    'they are, set reads = "depth" or "level" for them, or name the column depth_to_water or head.',
    "restless": "The drawdown is not zero before time zero, or at it, in: {}. It must count from the level at its own "
    "test's start. Check that start and the static level, and whether the column holds levels or depths.",
}


def screen(survey: Survey) -> bool:
    """Warn of each series that moves against its pumping, shows no response, or was not at rest before it.

    Returns whether any series may have responded.
    """
    readings, signs = survey.readings, _signs(survey)
    held, sources = held_wells(survey.pumping), sources_of(readings)
    tests = [test for test, _ in programmes(survey.pumping)] if held else []
    in_company = {key for key in held if tests.count(key[0]) > 1}  # such a well may have to take water in
    found: dict[str, list[str]] = {problem: [] for problem in _WARNINGS}
    usual_noise, unknown = _noise_of_the_weakest(readings), estimated_statics(survey)
    offsets, acting = _Offsets(survey), programmes(survey.pumping)
    for test, well, rows in series(readings, with_steady=True):
        rows = rows[~np.isnan(readings.drawdown[rows])]
        times, values, sign = (
            readings.time[rows],
            readings.drawdown[rows],
            signs.get(test, 0) * (test not in survey.earlier),
        )
        has_recovery = test in survey.earlier  # the level may then move either way, and before the start too
        is_before = (times < 0) & (not has_recovery)
        if not ((test, well) in acting or (test, well) in survey.statics or test in survey.initial):
            is_before |= (times == 0) & (readings.flow_scale[rows] == 0)
        before, during, name = values[is_before], values[times > 0], f"{well} in test {test}"
        if len(during) < 2:
            continue
        noise, peak = scatter(during) if len(during) >= _FEWEST_FOR_NOISE else 0.0, abs(during).max()
        size, mean = np.sqrt(np.mean(during**2)), during.mean()
        is_stuck = not np.ptp(during) and (not peak or len(during) > 2)
        if is_stuck or (size < 2 * noise and abs(mean) < 3 * noise / np.sqrt(len(during))):
            found["flat"].append(name)
        elif (test, well) in unknown:
            continue
        elif offsets.shows_one(test, well, times, sign * values, noise):
            found["offset"].append(name)
        elif (test, sources[rows[0]]) not in in_company and sign * mean < -max(
            0.6 * size, _SURELY_REVERSED * max(noise, usual_noise) / np.sqrt(len(during))
        ):
            found["reversed"].append(name)
        elif len(before) and abs(before.mean()) > max(0.02 * peak, 4 * noise / np.sqrt(len(before))):
            found["restless"].append(name)
    for problem, names in found.items():
        if names:
            warn(_WARNINGS[problem].format(listed(names)))
    return len(found["flat"]) < max(1, sum(1 for _ in series(readings, with_steady=True)))


class _Offsets:
    """Levels or depths that stand in the place of drawdown, in tests that begin with one well at one rate."""

    def __init__(self, survey: Survey) -> None:
        acting, self._wells = programmes(survey.pumping), {well.name: well for well in survey.wells}
        counts = Counter(test for test, _ in acting)
        self._plain = {
            test: (self._wells[well], rows.changes)
            for (test, well), rows in acting.items()
            if counts[test] == 1 and not (rows.slugs.any() or rows.amplitudes.any() or test in survey.earlier)
        }

    def shows_one(self, test: str, well: str, times: Floats, values: Floats, noise: float) -> bool:
        """`values` are positive where they follow the pumping."""
        if test not in self._plain or well not in self._wells:
            return False
        (pumped, changes), read = self._plain[test], self._wells[well]
        first = (times > changes[0]) & (times < np.append(changes, np.inf)[1])
        lags, values = times[first] - changes[0], values[first]
        if (
            len(values) < _FEWEST_FOR_NOISE
            or values.min() < 6 * noise
            or np.ptp(values) < 20 * noise
            or lags[0] == lags[-1]
        ):
            return False
        falls = np.maximum.accumulate(values[::-1])[::-1] - values
        if values[0] - values[-1] > 0.9 * np.ptp(values) and falls.max() < 0.2 * np.ptp(values) and read is not pumped:
            return True  # it shrinks while the pump runs, as a head does
        if read is pumped or read.screens or pumped.screens or read.layers != pumped.layers:
            return False
        # By Cooper and Jacob, s/slope = ln(2.25 D t/r²). That needs a straight line, which leakage or delay prevents.
        logs = np.linspace(np.log(lags[0]), np.log(lags[-1]), 4)
        slopes = np.diff(np.interp(logs, np.log(lags), values)) / np.diff(logs)
        if slopes.min() <= 0 or slopes[1:].max() < 0.95 * slopes[0] or slopes[1] < 0.6 * slopes[2]:
            return False
        squared = max((read.x - pumped.x) ** 2 + (read.y - pumped.y) ** 2, 1e-6)
        return bool(values[0] / slopes.max() > max(np.log(2.25 * _FASTEST_DIFFUSION * lags[0] / squared), 2))


def _noise_of_the_weakest(readings: Readings) -> float:
    """A short series cannot show its own noise, but many together can, where they have next to no signal."""
    curves = [
        own for _, _, rows in series(readings) if len(own := readings.drawdown[rows]) > 2 and np.isfinite(own).all()
    ]
    weakest = sorted(curves, key=lambda own: abs(own.mean()))[: len(curves) // 8]
    return float(np.median([scatter(own) for own in weakest])) if weakest else 0.0


def scatter(values: Floats) -> float:
    """The deviation of a smooth curve's noise, from its second differences. A few jumps do not disturb it."""
    bends = abs(np.diff(values, 2))
    return float(np.quantile(bends, 0.68) / np.sqrt(6)) if len(bends) else 0.0


def _signs(survey: Survey) -> dict[str, float]:
    """Of the drawdown, in each test that only extracts water or only injects it."""
    signs: dict[str, set[float]] = {test: {-1, 1} for test in survey.initial}
    for (test, _), rows in programmes(survey.pumping).items():
        acts = np.concatenate([rows.strengths, rows.slugs, rows.amplitudes, -rows.amplitudes])
        signs.setdefault(test, set()).update(np.unique(np.sign(acts[acts != 0])).tolist())
    return {test: own.pop() for test, own in signs.items() if len(own) == 1}
