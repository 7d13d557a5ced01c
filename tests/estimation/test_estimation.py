"""fit and invert, on data whose source is known."""

from dataclasses import replace

import numpy as np
import pytest
from references import images, theis
from scipy import optimize, stats

import thtlaplace as tht
from thtlaplace.study.selection import select

TIMES = np.geomspace(10, 1e4, 12)
WELLS = [tht.Well("P", 0, 0, radius=0.1), tht.Well("O", 20, 0)]
PUMPING = [tht.Pumping("T", "P", 0, 0.01)]


def single_series(drawdown, **parts):
    return tht.Study(tht.Survey(WELLS, PUMPING, tht.Readings("T", "O", TIMES, drawdown)), **parts)


def noisy_theis():
    return theis(20, TIMES, 2e-3, 3e-4, [(0, 0.01)]) + np.random.default_rng(0).normal(0, 0.02, len(TIMES))


@pytest.mark.parametrize("start", [{}, {"transmissivity": 1e-8, "storativity": 0.3}])
def test_fit_and_its_intervals_match_least_squares_on_theis(start):
    data = noisy_theis()
    logs, covariance = optimize.curve_fit(lambda t, *p: theis(20, t, *np.exp(p), [(0, 0.01)]), TIMES, data, [-6, -8])
    half_widths = stats.t.ppf(0.975, len(TIMES) - 2) * np.sqrt(np.diag(covariance))
    result = tht.fit(single_series(data, aquifer=tht.Aquifer(**start)))
    for parameter, log, half_width in zip(result.parameters.values(), logs, half_widths, strict=True):
        assert np.log(parameter.value) == pytest.approx(log, abs=3e-3)
        assert np.log(parameter.high / parameter.value) == pytest.approx(half_width, rel=0.02)


def test_fit_holds_what_it_is_told_to_and_honours_each_readings_error():
    data = theis(20, TIMES, 2e-3, 3e-4, [(0, 0.01)]) + (np.arange(12) == 5)
    readings = tht.Readings("T", "O", TIMES, data, error=np.where(np.arange(12) == 5, 100, 0.01))
    study = tht.Study(tht.Survey(WELLS, PUMPING, readings), aquifer=tht.Aquifer(storativity=3e-4), hold=["storativity"])
    result = tht.fit(study)
    assert list(result.parameters) == ["transmissivity"]
    assert result.aquifer.transmissivity == pytest.approx(2e-3, rel=1e-3)


def test_fit_in_a_bounded_aquifer_where_theis_is_a_poor_guess():
    data = images((50, 25), (30, 25), (80, 60), ("north",), TIMES, 2e-3, 3e-4, [(0, 0.01)], repeats=20)
    result = tht.fit(single_series(data, domain=tht.Domain(x=(-30, 50), y=(-25, 35), no_flow=["north"])))
    assert (result.aquifer.transmissivity, result.aquifer.storativity) == pytest.approx((2e-3, 3e-4), rel=3e-3)


def test_fit_says_when_steady_readings_cannot_tell_the_storativity():
    domain = tht.Domain(x=(-30, 50), y=(-25, 35), nodes=(17, 13))
    readings = tht.Readings("T", "O", TIMES + 1e5, 0.5 + 0.001 * (-1) ** np.arange(12))
    try:
        result = tht.fit(tht.Study(tht.Survey(WELLS, PUMPING, readings), domain=domain))
    except tht.ConvergenceError as error:
        result = error.result
    assert any("hardly determine the storativity" in warning for warning in result.warnings)


def test_selection_drops_and_bins_on_the_time_since_the_last_change():
    pumping = [*PUMPING, tht.Pumping("T", "P", 1000, 0)]
    times, values = [5, 20, 80, 1000, 1002, 1008, 1500, 1600], [9, 1, 3, 4, 5, 7, 8, np.nan]
    survey = tht.Survey(WELLS, pumping, [tht.Readings("T", well, times, values, 0.2) for well in "PO"])
    kept = select(survey, tht.Selection(skip_pumped_wells=True, earliest="0.25 min", per_decade=1)).readings
    assert set(kept.well) == {"O"}
    assert kept.time == pytest.approx([40, 1000, 1004, 1500])
    assert kept.drawdown == pytest.approx([2, 4, 6, 8])
    assert kept.error == pytest.approx(0.2 / np.sqrt([2, 1, 2, 1]))


def true_transmissivity(x, y):
    return 1e-3 * np.exp(1.2 * np.exp(-((x - 8) ** 2 + (y - 12) ** 2) / 40) - np.exp(-((x - 15) ** 2 + y**2) / 60))


@pytest.fixture(scope="module")
def campaign():
    """Nine wells in an unbounded aquifer, of which three pump in turn."""
    wells = [tht.Well(f"W{i}", 10 * (i % 3), 10 * (i // 3)) for i in range(9)]
    pumping = [tht.Pumping(name, name, 0, 0.002) for name in ("W0", "W5", "W7")]
    planned = [tht.Readings(p.test, w.name, [10, 40, 160]) for p in pumping for w in wells if w.name != p.well]
    aquifer = tht.Aquifer(transmissivity=true_transmissivity, storativity=2e-4)
    exact = tht.simulate(tht.Study(tht.Survey(wells, pumping, planned), aquifer=aquifer))
    data = exact.drawdown + np.random.default_rng(4).normal(0, 0.001, len(exact.drawdown))
    readings = tht.Readings(exact.readings.test, exact.readings.well, exact.readings.time, data)
    return tht.Study(
        tht.Survey(wells, pumping, readings),
        domain=tht.Domain(refinement=0.5),
        estimate={"transmissivity": tht.Prior(kernel="gaussian", variance=0.3, length=8)},
        noise=tht.Noise(absolute="1 mm"),
    )


def test_invert_maps_an_unbounded_aquifer_and_estimates_the_other_property_as_a_number(campaign):
    result = tht.invert(campaign)
    field, (x, y) = result.maps["transmissivity"], np.meshgrid(*[np.linspace(0, 20, 11)] * 2)
    truth = np.log(true_transmissivity(x, y))
    assert np.std(np.log(field(x, y)) - truth) < 0.3 * np.std(truth)
    errors = field.log_value - np.log(true_transmissivity(*np.meshgrid(field.x, field.y)))
    assert np.mean(abs(errors) < 1.96 * field.log_std) > 0.9
    assert result.parameters["storativity"].low < 2e-4 < result.parameters["storativity"].high < 3e-4
    assert result.rmse < 0.0011 < result.uniform.rmse / 5
    again = tht.simulate(replace(campaign, aquifer=result.aquifer))
    assert again.drawdown == pytest.approx(result.drawdown, abs=0.001)


def test_the_map_does_not_depend_on_the_start(campaign):
    """By default the steps end sooner, within the maps' own uncertainty, so this states a tolerance."""
    domain = tht.Domain(x=(-40, 60), y=(-40, 60), nodes=(31, 31))
    study = replace(campaign, domain=domain, inversion=tht.Inversion(tolerance=0.1))
    first, *others = (
        tht.invert(replace(study, aquifer=tht.Aquifer(transmissivity=start, storativity=2e-4))).maps["transmissivity"]
        for start in (None, 3e-2, true_transmissivity)
    )
    for other in others:
        assert (abs(other.log_value - first.log_value) < 0.25 * first.log_std).all()


def test_an_unconverged_inversion_raises_and_carries_its_maps(campaign):
    domain = tht.Domain(x=(-40, 60), y=(-40, 60), nodes=(31, 31))
    with pytest.raises(tht.ConvergenceError) as caught:
        tht.invert(replace(campaign, domain=domain, inversion=tht.Inversion(max_iterations=1)))
    assert not caught.value.result.converged
    assert caught.value.result.iterations == 1


@pytest.mark.parametrize("method", ["direct", "flexible-gmres", "single-fom", "crank-nicolson"])
def test_every_method_gives_the_same_map(files, method):
    files.write(
        "observations.csv", "".join(files.read("observations.csv").splitlines(True)[i] for i in (0, 2, 3, 8, 9))
    )
    files.add("[domain]", "x = [-40, 40]", "y = [-40, 40]", "nodes = [21, 21]", "[aquifer]", "storativity = 3e-4")
    files.add("[estimate.transmissivity]", "variance = 1", "length = 20", "[noise]", "absolute = 0.02")
    study = tht.read_study(files.study)
    solver = tht.Solver(method=method, tolerance=1e-4 if method == "crank-nicolson" else 1e-8)
    default, other = (tht.invert(each).maps["transmissivity"] for each in (study, replace(study, solver=solver)))
    assert np.ptp(default.log_value) > 0.2
    assert other.log_value == pytest.approx(default.log_value, abs=2e-3)
