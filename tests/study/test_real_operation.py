"""Tests as they are really run: close together, in a thin aquifer, read as levels, or logged for years."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import special

import thtlaplace as tht
from thtlaplace.cli.main import main
from thtlaplace.laplace import inverse
from thtlaplace.laplace.contours import make_contours, points_needed
from thtlaplace.laplace.signals import Steps
from thtlaplace.study.screening import screen

T, S, Q, HOUR = 2e-3, 3e-4, 4e-3, 3600.0
PLACES = {"P": (0, 0), "A": (15, 0), "B": (0, 40)}
WELLS = [tht.Well(name, *place) for name, place in PLACES.items()]
TIMES = np.geomspace(30, 4 * HOUR, 24)
WELL_TABLE = "well,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in PLACES.items())
PUMP_ON = f"test,well,start_time_s,rate_m3_s\nT1,P,0,{Q}\n"
DATA = '[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n'


def theis(pumped, read, times, steps=((0, Q),), storativity=S):
    squared, total = max(np.sum(np.subtract(PLACES[pumped], PLACES[read]) ** 2), 1e-4), 0.0
    for (start, _), change in zip(steps, np.diff([rate for _, rate in steps], prepend=0), strict=True):
        lags = np.maximum(np.asarray(times) - start, 1e-30)
        total = total + change / (4 * np.pi * T) * special.exp1(squared * storativity / (4 * T * lags))
    return total


def study_in(folder, observations=None, pumping=PUMP_ON, more="", **files):
    files = {"wells": WELL_TABLE, "pumping": pumping, **files} | (
        {"observations": observations} if observations else {}
    )
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.toml").write_text(DATA + 'observations = "observations.csv"\n' * bool(observations) + more)
    return tht.read_study(folder / "study.toml")


def table(heading, series):
    rows = (
        f"{well},{t:.6f},{value:.6f}\n"
        for well, times, values in series
        for t, value in zip(times, values, strict=True)
    )
    return f"well,time_s,{heading}\n" + "".join(rows)


def assert_is_the_truth(parameters, storativity=S, within=0.01):
    assert parameters["transmissivity"].value == pytest.approx(T, rel=within)
    assert parameters["storativity"].value == pytest.approx(storativity, rel=2 * within)


FIRST, LEAD = ((0, Q), (4 * HOUR, 0)), 4.5 * HOUR


def back_to_back(**options):
    """P pumps for four hours, and A from half an hour later. P is read in that second test."""
    pumping = [tht.Pumping("T1", "P", *step) for step in FIRST] + [tht.Pumping("T2", "A", 0, Q)]
    readings = [tht.Readings("T1", "B", TIMES, theis("P", "B", TIMES))]
    for well in "PB":
        left = theis("P", well, TIMES + LEAD, FIRST) - theis("P", well, LEAD, FIRST)
        readings.append(tht.Readings("T2", well, TIMES, theis("A", well, TIMES) + left))
    return tht.Survey(WELLS, pumping, readings, **options)


def test_a_test_feels_the_recovery_from_the_last():
    survey, aquifer = back_to_back(starts={"T1": 0, "T2": LEAD}), tht.Aquifer(transmissivity=T, storativity=S)
    simulated = tht.simulate(tht.Study(survey, aquifer=aquifer)).drawdown
    assert abs(simulated - survey.readings.drawdown).max() < 0.005 * survey.readings.drawdown.max()
    assert_is_the_truth(tht.fit(tht.Study(survey)).parameters, within=0.003)
    assert tht.fit(tht.Study(back_to_back())).rmse > 0.03


def test_tests_far_apart_or_at_one_time_stand_alone():
    assert not back_to_back(starts={"T1": 0, "T2": 30 * 24 * HOUR}).earlier
    assert not back_to_back(starts={"T1": 0, "T2": 0}).earlier
    with pytest.raises(tht.InputError, match="starts: 'T3'"):
        back_to_back(starts={"T3": 0})


def test_a_logger_across_two_tests_is_diagnosed_and_saved_with_them(tmp_path):
    times = np.arange(-HOUR, LEAD + 4 * HOUR, 60)
    level = 12 - theis("P", "B", times, FIRST) - theis("A", "B", times - LEAD)
    stamps = np.datetime64("2025-03-04T08:00:00") + times.astype("timedelta64[s]")
    level += np.random.default_rng(0).normal(0, 5e-4, len(times))
    record = "time,level (m)\n" + "".join(f"{t},{h:.4f}\n" for t, h in zip(stamps, level, strict=True))
    timings = "[tests.T1]\nstart = 2025-03-04 08:00:00\n[tests.T2]\nstart = 2025-03-04 12:30:00\n"
    pumping = PUMP_ON + f"T1,P,{4 * HOUR},0\nT2,A,0,{Q}\n"
    study_in(tmp_path, None, pumping, timings + '[[loggers]]\nfile = "B.csv"\n', B=record)
    assert main(["diagnose", str(tmp_path / "study.toml"), "-o", str(tmp_path / "out"), "--quiet"]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["models"][0]["features"] == []
    assert_is_the_truth(tht.fit(tht.read_study(tmp_path / "out" / "best.toml")).parameters)


def thin_aquifer(thickness):
    times = 20 * TIMES
    corrected = {well: theis("P", well, times, ((0, 3 * Q),), 0.04) for well in "AB"}
    readings = [tht.Readings("T1", well, times, 6 - np.sqrt(36 - 12 * each)) for well, each in corrected.items()]
    survey = tht.Survey(WELLS, [tht.Pumping("T1", "P", 0, 3 * Q)], readings)
    return tht.Study(survey, aquifer=tht.Aquifer(transmissivity=T, storativity=0.04, saturated_thickness=thickness))


def test_jacobs_correction_goes_both_ways():
    study = thin_aquifer(6)
    assert tht.simulate(study).drawdown == pytest.approx(study.survey.readings.drawdown, abs=0.01)
    assert_is_the_truth((fit := tht.fit(study)).parameters, 0.04)
    assert tht.predict(fit, thin_aquifer(None)).drawdown == pytest.approx(study.survey.readings.drawdown, abs=0.01)
    confined = tht.fit(thin_aquifer(None))
    assert confined.parameters["transmissivity"].value < 0.85 * T
    assert any("saturated_thickness" in warning for warning in confined.warnings)
    with pytest.raises(tht.InputError, match="saturated_thickness is 2 m"):
        tht.fit(thin_aquifer(2))


@pytest.mark.long
def test_the_slopes_of_a_thin_aquifer_are_those_of_its_drawdown():
    study = dataclasses.replace(thin_aquifer(6), domain=tht.Domain(x=(-120, 120), y=(-120, 120)))

    def drawdown(factor):
        aquifer = study.aquifer.model_copy(update={"transmissivity": T * factor})
        return tht.simulate(dataclasses.replace(study, aquifer=aquifer)).drawdown

    found = tht.sensitivity(study)
    by_transmissivity = found.jacobian["transmissivity"].reshape(len(found.drawdown), -1).sum(axis=1)
    assert by_transmissivity == pytest.approx((drawdown(1.02) - drawdown(1 / 1.02)) / (2 * np.log(1.02)), abs=0.01)


@pytest.mark.parametrize(
    ("heading", "static", "factor"), [("head_m", 31.2, -1), ("Depth to water (ft bTOC)", 9.0, 1 / 0.3048)]
)
def test_levels_need_no_reading_at_rest(tmp_path, heading, static, factor):
    series = [(well, TIMES, static + factor * theis("P", well, TIMES)) for well in "AB"]
    result = tht.fit(study_in(tmp_path, table(heading, series)))
    assert_is_the_truth(result.parameters, within=0.003)
    assert [each.level for each in result.study.survey.statics.values()] == pytest.approx(
        [static / abs(factor)] * 2, abs=2e-3
    )
    assert result.readings.drawdown[:24] == pytest.approx(theis("P", "A", TIMES), abs=2e-3)


def test_an_unknown_static_level_widens_the_interval_of_the_storage(tmp_path):
    noise, series = np.random.default_rng(1).normal(0, 3e-3, len(TIMES)), []
    for times, heads in ((TIMES, 20 - theis("P", "A", TIMES) + noise), ([-60], [20.0])):
        series.append(("A", times, heads))
    unknown, known = (tht.fit(study_in(tmp_path, table("head_m", series[:count]))) for count in (1, 2))
    assert not known.study.survey.statics["T1", "A"].is_estimated
    spans = [
        np.log(each.parameters["storativity"].high / each.parameters["storativity"].low) for each in (unknown, known)
    ]
    assert spans[0] > 5 * spans[1]
    assert unknown.parameters["storativity"].low < S < unknown.parameters["storativity"].high


def test_maps_are_made_from_levels_with_none_at_rest(tmp_path):
    series = [(well, TIMES, 8 - theis("P", well, TIMES) + 1e-3 * np.sin(TIMES)) for well in "AB"]
    result = tht.invert(study_in(tmp_path, table("water level (m)", series)))
    assert np.exp(result.maps["transmissivity"].log_value) == pytest.approx(T, rel=0.05)
    assert [each.level for each in result.study.survey.statics.values()] == pytest.approx([8, 8], abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_levels_under_the_heading_of_drawdown_are_named(tmp_path, caplog, sign):
    series = [(well, TIMES, 3 + sign * theis("P", well, TIMES)) for well in "AB"]
    study = study_in(tmp_path, table("drawdown_m", series))
    screen(study.survey)
    assert "do not start from zero" in caplog.text
    stated = study_in(tmp_path, table("drawdown_m", series), more=f'reads = "{"depth" if sign > 0 else "level"}"\n')
    assert_is_the_truth(tht.fit(stated).parameters)


def test_a_column_that_describes_the_well_is_no_level(tmp_path):
    study = study_in(tmp_path, table("depth (m)", [("A", TIMES, np.full(24, 12.0))]))
    assert np.isnan(study.survey.readings.drawdown).all()


def test_a_clock_that_restarts_is_read_or_refused(tmp_path):
    series = [("A", TIMES, theis("P", "A", TIMES)), ("A", TIMES, theis("P", "A", TIMES + 4 * HOUR, FIRST))]
    study = study_in(tmp_path, table("drawdown_m", series), PUMP_ON + f"T1,P,{4 * HOUR},0\n")
    assert study.survey.readings.time[24:] == pytest.approx(TIMES + 4 * HOUR)
    with pytest.raises(tht.InputError, match="clock restarts"):
        study_in(tmp_path, table("drawdown_m", series))
    twice = study_in(tmp_path, table("drawdown_m", [series[0], series[0]]), PUMP_ON + f"T1,P,{4 * HOUR},0\n")
    assert twice.survey.readings.time.max() == pytest.approx(4 * HOUR)


@pytest.mark.parametrize(("heading", "cells"), [("duration (min)", (60, 30, 90)), ("end (min)", (60, 90, 180))])
def test_steps_need_only_their_lengths(tmp_path, heading, cells):
    pumping = f"test,well,{heading},rate (L/s)\n" + "".join(f"T1,P,{c},{q}\n" for q, c in enumerate(cells, 1))
    rows = study_in(tmp_path, table("drawdown_m", [("A", TIMES, TIMES)]), pumping).survey.pumping
    assert np.array([(row.start_time / 60, row.rate * 1e3) for row in rows]) == pytest.approx(
        np.array([(0, 1), (60, 2), (90, 3), (180, 0)])
    )


def test_rain_in_a_daily_record_is_no_fault(tmp_path):
    days, random = np.arange(-30, 700), np.random.default_rng(2)
    rain = np.convolve(random.exponential(0.15, len(days)) * (random.random(len(days)) < 0.03), 0.9 ** np.arange(60))
    level = (9 - theis("P", "B", 86400.0 * days) + rain[: len(days)] * (days > 0)).round(2)
    rows = zip(np.datetime64("2021-01-01T12:00") + days.astype("timedelta64[D]"), level, strict=True)
    more = '[tests.T1]\nstart = 2021-01-01 12:00:00\n[[loggers]]\nfile = "B.csv"\n'
    study = study_in(tmp_path, more=more, B="date,head (m)\n" + "".join(f"{t},{h}\n" for t, h in rows))
    assert study.survey.readings.drawdown == pytest.approx(9 - level[days > 0])


@pytest.mark.parametrize("is_regular", [True, False])
def test_a_long_record_has_the_weights_of_its_steps_one_by_one(is_regular):
    random = np.random.default_rng(3)
    starts = HOUR * (np.arange(900.0) if is_regular else np.cumsum(random.exponential(1, 900)))
    times = starts[::2] + HOUR if is_regular else np.sort(random.uniform(0, 1.1 * starts[-1], 450))
    signal = Steps(starts, random.random(900) * (random.random(900) < 0.7))
    lags = inverse.distinct_lags(signal, times)
    laplace = inverse.Inverse(make_contours("window", lags, points_needed("window", lags, 1e-8)), [signal])
    transfer = special.kv(0, np.sqrt(500 * laplace.shifts))
    quick = (laplace.weights(signal, times) @ transfer).real
    all_lags = times[:, None] - starts
    exact = special.exp1(125 / np.where(all_lags > 1e-6, all_lags, 1e-9)) @ signal.heights / 2
    assert inverse.is_long(signal, times)
    assert quick == pytest.approx(exact, abs=1e-7)


def test_a_static_level_that_is_off_by_less_than_the_noise_is_no_systematic_misfit():
    times, random = np.arange(60, 24 * HOUR, 60), np.random.default_rng(4)
    read = {well: random.normal(theis("P", well, times) + offset, 5e-3) for well, offset in (("A", 2e-3), ("B", -2e-3))}
    survey = tht.Survey(
        WELLS, [tht.Pumping("T1", "P", 0, Q)], [tht.Readings("T1", w, times, s) for w, s in read.items()]
    )
    assert not tht.fit(tht.Study(survey)).findings.is_systematic


def test_jacobs_correction_allows_for_a_level_that_has_not_recovered():
    steps, times = ((0, 2 * Q), (48 * HOUR, 0), (50 * HOUR, 2 * Q)), np.append(0, 6 * TIMES)
    fall = 6 - np.sqrt(36 - 12 * theis("P", "A", 50 * HOUR + times, steps, 0.02))
    pumping = [*(tht.Pumping("T1", "P", *step) for step in steps[:2]), tht.Pumping("T2", "P", 0, 2 * Q)]
    survey = tht.Survey(
        WELLS, pumping, tht.Readings("T2", "A", times, fall - fall[0]), starts={"T1": 0, "T2": 50 * HOUR}
    )
    study = tht.Study(survey, aquifer=tht.Aquifer(transmissivity=T, storativity=0.02, saturated_thickness=6))
    assert tht.simulate(study).drawdown == pytest.approx(fall - fall[0], abs=0.003)
    assert_is_the_truth(tht.fit(study).parameters, 0.02)


def test_dips_during_the_last_tests_recovery_give_the_static_level_and_no_warning(tmp_path):
    times = np.append([-600, 0], TIMES)
    heads = 20 - theis("A", "B", times) - theis("P", "B", times + 4.25 * HOUR, FIRST)
    text = "test," + table("head_m", [("T2,B", times, heads)])
    timings = "[tests.T1]\nstart = 2025-03-04 08:00:00\n[tests.T2]\nstart = 2025-03-04 12:15:00\n"
    result = tht.fit(study_in(tmp_path, text, PUMP_ON + f"T1,P,{4 * HOUR},0\nT2,A,0,{Q}\n", timings))
    assert_is_the_truth(result.parameters, within=0.003)
    assert result.warnings == []


@pytest.mark.parametrize("heading", ["depth to water （ft）", "ｄｅｐｔｈ ｔｏ ｗａｔｅｒ (ft)"])
def test_a_levels_unit_may_be_in_full_width(tmp_path, heading):
    study = study_in(tmp_path, table(heading, [("A", [-60, 0, 60], [10, 11, 12])]), more='drawdown_unit = "m"\n')
    assert study.survey.readings.drawdown == pytest.approx([0, 0.3048, 0.6096])


def test_a_drawdown_at_time_zero_is_named(tmp_path, caplog):
    screen(study_in(tmp_path, table("drawdown_m", [("A", [0, *TIMES], 0.2 + theis("P", "A", [0, *TIMES]))])).survey)
    assert "not zero before time zero, or at it" in caplog.text


def test_steps_that_each_count_from_zero_are_put_on_one_clock(tmp_path):
    steps, times = ((0, Q), (HOUR, 2 * Q), (2 * HOUR, 3 * Q), (4 * HOUR, 0)), TIMES[TIMES < HOUR]
    series = [("A", times, theis("P", "A", times + start, steps)) for start, _ in steps[:3]]
    pumping = PUMP_ON + "".join(f"T1,P,{start},{rate}\n" for start, rate in steps[1:])
    found = study_in(tmp_path, table("drawdown_m", series), pumping).survey.readings.time
    assert found == pytest.approx(np.concatenate([times + start for start, _ in steps[:3]]))
