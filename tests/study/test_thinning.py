"""Thinning leaves a fit where it was."""

import numpy as np
import pytest
from references import theis

import thtlaplace as tht

SIX_STEPS = [(600 * i, 0.001 * (i + 1)) for i in range(6)]
RATES = {
    "six steps": SIX_STEPS,
    "six steps in sixty rows": [(60 * i, SIX_STEPS[i // 10][1]) for i in range(60)],
    "a jittery log": [(60 * i, SIX_STEPS[i // 10][1] * (1 + 0.02 * np.sin(i**2))) for i in range(60)],
    "a slow ramp": [(60 * i, 0.001 + 1e-4 * i) for i in range(60)],
}


def study(steps, times, **settings):
    wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 60)]
    readings = [tht.Readings("T", w.name, times, theis(w.x + w.y, times, 2e-3, 3e-4, steps)) for w in wells[1:]]
    return tht.Study(tht.Survey(wells, [tht.Pumping("T", "P", *step) for step in steps], readings), **settings)


@pytest.mark.parametrize(("rates", "per_decade"), [*((rates, 3) for rates in RATES), ("six steps", 1)])
def test_bins_bias_no_fit(rates, per_decade):
    result = tht.fit(study(RATES[rates], np.arange(5.0, 3600, 5), selection=tht.Selection(per_decade=per_decade)))
    assert len(result.readings) < 100
    assert result.aquifer.transmissivity == pytest.approx(2e-3, rel=1e-3)
    assert result.aquifer.storativity == pytest.approx(3e-4, rel=3e-3)


@pytest.mark.parametrize("noise", [None, tht.Noise(absolute=0.05)])
def test_a_long_record_is_thinned_to_the_estimate_and_the_interval_of_all_its_readings(monkeypatch, noise):
    long = study(SIX_STEPS[-1:], np.arange(3001.0, 5000), noise=noise)
    long.survey.readings.drawdown += np.random.default_rng(0).normal(0, 0.05, len(long.survey.readings))
    whole = tht.fit(long)
    monkeypatch.setattr("thtlaplace.estimation.chosen_readings._MOST_READINGS", 1000)
    thinned = tht.fit(long)
    assert len(thinned.readings) < 0.05 * len(whole.readings)
    for first, second in zip(whole.parameters.values(), thinned.parameters.values(), strict=True):
        assert second.value == pytest.approx(first.value, rel=5e-4)
        assert second.high - second.low == pytest.approx(first.high - first.low, rel=0.15)
