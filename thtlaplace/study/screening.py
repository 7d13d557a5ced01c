"""Series that cannot be right, whatever the aquifer is like."""

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.log import listed, warn
from thtlaplace.study.programmes import held_wells, programmes
from thtlaplace.study.readings import Readings, series, sources_of
from thtlaplace.study.survey import Survey

_FEWEST_FOR_NOISE = 8
_SURELY_REVERSED = 6.0  # standard errors of its mean; a campaign may have thousands of series
_WARNINGS = {
    "reversed": "These series move against the pumping, as by rising while it extracts: {}. Check their sign: "
    'a logger\'s depth to water needs reads = "depth".',
    "flat": "These series show no response to the pumping: {}. If they should, check the column and the test's start.",
    "restless": "The drawdown is not zero before time zero in: {}. Check the static level and the test's start.",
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
    usual_noise = _noise_of_the_weakest(readings)
    for test, well, rows in series(readings, with_steady=True):
        rows = rows[~np.isnan(readings.drawdown[rows])]
        times, values, sign = readings.time[rows], readings.drawdown[rows], signs.get(test, 0)
        before, during, name = values[times < 0], values[times > 0], f"{well} in test {test}"
        if len(during) < 2:
            continue
        noise, peak = scatter(during) if len(during) >= _FEWEST_FOR_NOISE else 0.0, abs(during).max()
        size, mean = np.sqrt(np.mean(during**2)), during.mean()
        is_stuck = not np.ptp(during) and (not peak or len(during) > 2)
        if is_stuck or (size < 2 * noise and abs(mean) < 3 * noise / np.sqrt(len(during))):
            found["flat"].append(name)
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
        acts = [act for row in rows for act in (row.strength, row.slug, row.amplitude, -(row.amplitude or 0)) if act]
        signs.setdefault(test, set()).update(np.sign(acts).tolist())
    return {test: own.pop() for test, own in signs.items() if len(own) == 1}
