"""Raw records with a trend, weather and mishaps, made from the Theis solution."""

import re

import numpy as np
import pytest
from references import theis

import thtlaplace as tht

DAY, START = 86_400, np.datetime64("2024-05-13T10:00:00")
STEPS, PLACES = [(0, 0.006), (DAY, 0)], {"A": 10, "B": 25}
SECONDS = np.arange(-2 * DAY, 1.5 * DAY, 60)


def weather(seconds):
    """In metres of water."""
    return 10.3 + 0.12 * np.sin(seconds / 41_000 + 1) + 0.05 * np.sin(seconds / 9000)


def truth(well, seconds=SECONDS):
    return theis(PLACES[well], seconds, 2e-3, 3e-4, STEPS)


def write_log(files, name, heading, values, seconds=SECONDS):
    stamps = (START + seconds.astype(int)).astype(str)
    files.write(
        name, f"Date Time,{heading}\n" + "".join(f"{at},{v:.4f}\n" for at, v in zip(stamps, values, strict=True))
    )


def campaign(files, *keys, trend=0.1, efficiency=0.6, spoil=lambda column: column, seed=0):
    """Absolute loggers, and a barometer that reads every ten minutes. `spoil` changes the column of water in A."""
    random = np.random.default_rng(seed)
    for well in PLACES:
        column = 8 - truth(well) - trend * SECONDS / DAY - efficiency * (weather(SECONDS) - 10.3)
        column = (spoil(column) if well == "A" else column) + random.normal(0, 0.001, len(SECONDS))
        write_log(files, f"log {well}.csv", "Pressure (kPa)", 9.80665 * (column + weather(SECONDS)))
    write_log(files, "log air.csv", "Pressure (hPa)", 98.0665 * weather(SECONDS[::10]), SECONDS[::10])
    files.write("pumping.csv", "test,well,start (h),end (h),rate (L/s)\nT1,P,0,24,6\n")
    files.write("study.toml", f'[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n[tests.T1]\nstart = {START}\n')
    files.add("[[loggers]]", 'file = "log *.csv"', 'barometer = "log air.csv"', *keys)


def largest_error(files, well="A"):
    readings = tht.read_study(files.study).survey.readings
    own = readings[readings.well == well]
    return abs(own.drawdown - truth(well, own.time)).max(), own


def pulled(column):
    """Out for half an hour, and hung back 7 cm higher."""
    return np.where(SECONDS < 30_000, column, np.where(SECONDS < 31_800, 0, column - 0.07))


CORRECTED = "trend = true", 'barometric_efficiency = "estimate"'


def test_fit_finds_the_aquifer_within_its_intervals_and_the_report_shows_the_records(files, command):
    campaign(files, *CORRECTED, spoil=pulled)
    status, _, messages = command("fit", files.study, "-o", files.output)
    summary = tht.read_summary(files.output)
    for name, true, tolerance in (("transmissivity", 2e-3, 0.01), ("storativity", 3e-4, 0.03)):
        found = summary["parameters"][name]
        assert (1 - tolerance) * true < found["low"] < true < found["high"] < (1 + tolerance) * true
    assert (status, len(summary["warnings"])) == (0, 2)
    assert "out of the water from 2024-05-13 18:20:00 (30000 s) to 2024-05-13 18:49:00 (31740 s)" in messages
    assert float(re.search(r"step of (\S+) m at [-\d :]+\(31800 s", messages)[1]) == pytest.approx(0.07, abs=0.003)
    assert re.search(r"falling trend of 0.1 .* efficiency of 0.(6|599|601) ", summary["loggers"][1]["drawdown"])
    assert (files.output / "report.html").read_text().count('class="corrected"') == 2


def test_a_trend_and_weather_that_were_not_asked_for_are_named_and_a_calm_record_draws_no_word(files, caplog):
    campaign(files, trend=0, efficiency=0)
    assert largest_error(files)[0] < 0.005
    assert caplog.text == ""
    campaign(files, trend=-0.1)
    assert largest_error(files)[0] > 0.1
    assert all(words in caplog.text for words in ("rising trend of 0.1 ", "set trend = true", "efficiency of 0.6 "))


def test_a_stated_efficiency_with_a_vented_logger(files):
    campaign(files, "vented = true", "barometric_efficiency = 0.4", trend=0, efficiency=1.4)
    assert largest_error(files)[0] < 0.005


MISHAPS = {
    "spike": (lambda c: c - 0.3 * (SECONDS == 6000), "jump", 1),
    "slipped": (lambda c: c + 0.04 * (SECONDS > 50_000), "step of -0.04|step of -0.039", 0),
    "lowered after the stop": (lambda c: c + 2 * (SECONDS > 1.2 * DAY), "step of -2 m", 0),
    "retrieved": (lambda c: np.where(SECONDS > 1.25 * DAY, 0, c), "out of the water from 2024-05-14 16:01:00 to", 359),
    "out as the pump stops": (lambda c: np.where(abs(SECONDS - DAY) < 600, 0, c), "no telling how deep", 729),
    "hung higher": (lambda c: c - 0.5 * (SECONDS > 6000), "step of 0.(5|499)", 0),
    "reads too deep for a while": (lambda c: c + 2 * (abs(SECONDS - 6000) < 300), "jump", 9),
    "sticks at its deepest": (lambda c: np.maximum(c, 6.5), "out of the water", None),
    "falls below the sensor": (lambda c: np.maximum(c - 5.9, 0), "out of the water", None),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_each_mishap_is_named_and_leaves_no_wrong_reading(files, caplog, mishap):
    spoil, words, lost = MISHAPS[mishap]
    campaign(files, *CORRECTED, spoil=spoil)
    error, readings = largest_error(files)
    assert error < 0.006
    assert lost is None or len(readings) == np.sum(SECONDS > 0) - lost
    assert re.search(f"'A' in test 'T1': .*({words})", caplog.text)
    assert "'B'" not in caplog.text


def test_a_logger_that_went_in_late_or_was_moved_before_the_test_loses_nothing(files):
    campaign(files, *CORRECTED, spoil=lambda c: np.where(SECONDS < -1.8 * DAY, 0, c + 0.5 * (SECONDS < -DAY)))
    error, readings = largest_error(files)
    assert (error < 0.006, len(readings)) == (True, np.sum(SECONDS > 0))


def test_a_gap_in_the_barometer_is_named_and_left_out(files, caplog):
    campaign(files, *CORRECTED)
    known = SECONDS[::10][(SECONDS[::10] <= 12_000) | (SECONDS[::10] >= 48_000)]
    write_log(files, "log air.csv", "Baro (hPa)", 98.0665 * weather(known), known)
    assert largest_error(files)[0] < 0.006
    assert re.search(r"barometer has a gap from .*\(12360 s\) to .*\(47640 s\)", caplog.text)


def test_a_short_rest_makes_the_trend_uncertain_and_the_intervals_wide_enough(files):
    scores, widths = [], []
    for seed in range(6):
        campaign(files, "trend = true", efficiency=0, seed=seed)
        for name in ("log A.csv", "log B.csv"):
            header, *lines = files.read(name).splitlines(keepends=True)
            files.write(name, header + "".join(lines[2880 - 40 :: 2]))
        found = tht.fit(tht.read_study(files.study)).parameters["storativity"]
        widths.append(np.log(found.high / found.value))
        scores.append(1.96 * np.log(found.value / 3e-4) / widths[-1])
    assert min(widths) > 0.01
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.7


def test_a_series_that_rises_or_does_not_respond_is_named(files):
    files.write("wells.csv", files.read("wells.csv") + "C,0,30,\nD,0,-30,\n")
    noise = np.random.default_rng(0).normal(0, 0.002, 20)
    rows = [f"T1,C,{t},{-0.001 * t**0.5}\nT1,D,{t},{s}\n" for t, s in zip(range(50, 1050, 50), noise, strict=True)]
    files.write("observations.csv", files.read("observations.csv") + "".join(rows))
    warnings = " ".join(tht.fit(tht.read_study(files.study)).warnings)
    assert "rising while it extracts: C in test T1." in warnings
    assert "no response to the pumping: D in test T1." in warnings


FAST = np.arange(-7200, 14_400, 10)


def plain_log(files, levels, *keys, seconds=FAST, well="A", tick=1e-4):
    """Of a test that pumps for two hours. Returns its readings."""
    noise = np.random.default_rng(0).normal(0, 0.001, len(seconds))
    write_log(files, "log.csv", "Level (m)", tick * np.round((levels + noise) / tick), seconds)
    files.write("pumping.csv", "test,well,start (h),end (h),rate (L/s)\nT1,P,0,2,6\n")
    files.write("study.toml", f'[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n[tests.T1]\nstart = {START}\n')
    files.add("[[loggers]]", 'file = "log.csv"', f'well = "{well}"', *keys)
    return tht.read_study(files.study).survey.readings


def short_test(seconds=FAST, distance=10, steps=((0, 0.006), (7200, 0))):
    return theis(distance, seconds, 2e-3, 3e-4, list(steps))


@pytest.mark.parametrize(
    ("well", "distance", "ahead"), [("P", 0.1, 45), ("P", 0.1, -45), ("A", 10, -45), ("A", 10, 3600)]
)
def test_a_clock_that_is_off_is_named_loses_nothing_and_can_be_set_right(files, caplog, well, distance, ahead):
    levels = 20 - short_test(FAST - ahead, distance)
    assert len(plain_log(files, levels, well=well)) == np.sum(FAST > 0)
    assert float(re.search(r"respond at about [-\d :]+\((\S+) s", caplog.text)[1]) == pytest.approx(ahead, abs=15)
    caplog.clear()
    readings = plain_log(files, levels, f'clock_ahead = "{ahead} s"', well=well)
    assert readings.drawdown == pytest.approx(short_test(readings.time, distance), abs=0.005)
    assert caplog.text == ""


SOUND = {
    "coarse": (short_test(), 0.03048, "^$"),
    "tripped pump": (
        short_test(steps=[(0, 0.006), (3000, 0), (3300, 0.006), (7200, 0)]),
        1e-4,
        "3010 s.*3310 s., as if",
    ),
    "showers": (short_test() - 0.2 * np.exp(-(FAST % 900) / 200) * (FAST > 600), 1e-4, "too often"),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_record_is_kept_as_it_is(files, caplog, kind):
    drawdown, tick, words = SOUND[kind]
    assert plain_log(files, 20 - drawdown, tick=tick).drawdown == pytest.approx(drawdown[FAST > 0], abs=0.005 + tick)
    assert re.search(words, caplog.text)


def test_a_step_in_a_gap_and_a_slow_haul_are_removed(files, caplog):
    logged = abs(FAST - 4000) > 900
    readings = plain_log(files, (8 - short_test() + 0.07 * (FAST > 4000))[logged], seconds=FAST[logged])
    assert readings.drawdown == pytest.approx(short_test(readings.time), abs=0.01)
    seconds = np.arange(-600, 9000)
    submerged = np.interp(seconds, [3000, 3120, 3480, 3600], [1, 0, 0, 1])
    readings = plain_log(files, (8 - short_test(seconds) + 0.15 * (seconds > 3300)) * submerged, seconds=seconds)
    assert readings.drawdown == pytest.approx(short_test(readings.time), abs=0.007)
    assert len(readings) > 8300


def test_a_tide_is_named(files, caplog):
    plain_log(files, 8 - short_test(SECONDS) + 0.1 * np.sin(SECONDS / 7116), seconds=SECONDS)
    assert "as with a tide" in caplog.text


def test_the_recovery_from_an_earlier_test_is_not_taken_for_a_trend(files):
    both = short_test(SECONDS) + short_test(SECONDS + DAY)
    plain_log(files, 8 - both - 0.1 * SECONDS / DAY, "trend = true", seconds=SECONDS)
    files.write("pumping.csv", files.read("pumping.csv") + "T0,P,0,2,6\n")
    files.add("[tests.T0]", f"start = {START - np.timedelta64(1, 'D')}")
    readings = tht.read_study(files.study).survey.readings
    left = (short_test(readings.time + DAY) - short_test(np.array([DAY - 300]))) * (readings.test == "T1")
    assert readings.drawdown == pytest.approx(short_test(readings.time) + left, abs=0.007)
