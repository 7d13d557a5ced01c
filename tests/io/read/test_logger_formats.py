"""Each maker's layout, and each way to write a time, a sign or a unit, gives the drawdown that made the file."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import thtlaplace as tht

START = datetime(2024, 5, 13, 10)
SECONDS, DRAWDOWN = [-60, 0, 60, 120, 180], [0, 0, 0.1, 0.25, 0.3]


def rows(line, seconds=SECONDS):
    """`line` takes a moment and a drawdown."""
    return "".join(line(START + timedelta(seconds=t), s) + "\n" for t, s in zip(seconds, DRAWDOWN, strict=True))


def study_of(files, text, *keys, start=START):
    files.write("a.csv", text)
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.add(
        *(["[tests.T1]", f"start = {start}"] if start else []), "[[loggers]]", 'file = "a.csv"', 'well = "A"', *keys
    )
    return tht.read_study(files.study)


def assert_read(study, seconds=SECONDS):
    assert study.survey.readings.time == pytest.approx(seconds[2:], abs=1e-6)
    assert study.survey.readings.drawdown == pytest.approx(DRAWDOWN[2:], abs=1e-5)


def elapsed(at):
    return (at - START).total_seconds() + 60


def sections(*channels):
    return "".join(
        f"[Channel {i} from data header]\n  Identification ={name}\n  {unit}\n"
        for i, (name, unit) in enumerate(channels, 1)
    )


FORMATS = {
    "Win-Situ": "Log Notes:\nDate and Time,Note\n"
    + "5/13/2024 9:00:00 AM,Used Battery: 4%\n" * 300
    + "Log Data:\nRecord Count,5\n,Elapsed Time,SN#: 1,SN#: 1\nDate and Time,Seconds ,Pressure (PSI) ,Depth (ft) ,\n"
    + rows(lambda at, s: f"{at:%m/%d/%Y %I:%M:%S %p} , {elapsed(at):.3f}, 3, {(7 - s) / 0.3048:.6f},"),
    "Win-Situ text": "Log Data:\nDate and Time       Seconds   Level Depth To Water (cm)\n"
    "-------------       -------   ---------\n"
    + rows(lambda at, s: f"{at:%Y/%m/%d %p %I:%M:%S}    {elapsed(at):.3f}     {100 * (3 + s):.2f}"),
    "Campbell TOA5": '"TOA5","Site"\n"TIMESTAMP","RECORD","BattV","Lvl_Avg"\n'
    '"TS","RN","Volts","psig"\n"","","Min","Avg"\n'
    + rows(lambda at, s: f'"{at}",1,"NAN",{(7 - s) * 9.80665 / 6.894757:.7f}'),
    "Diver or Solinst": sections(("TEMPERATURE", "Range =100.0 °C"), ("PRESSURE", "Range =1750.0 cm"))
    + "[Data]\n5\n"
    + rows(
        lambda at, s: f"{at:%Y/%m/%d %H:%M:%S}.0     9,123    {100 * (7 - s):.1f}".replace(".", ",").replace(
            ",0 ", ".0 ", 1
        )
    )
    + "END OF DATA FILE OF DATALOGGER FOR WINDOWS\n",
    "Solinst XLE": "<Body_xle><Location>A & B</Location><Ch1_data_header><Identification>LEVEL</Identification>"
    "<Unit>ft</Unit></Ch1_data_header><Data>"
    + rows(
        lambda at, s: (
            f"<Log id='1'><Date>{at:%Y_%m_%d}</Date><Time>{at:%H:%M:%S}</Time><ch1>{(7 - s) / 0.3048:+.6f}</ch1></Log>"
        )
    )
    + "</Data></Body_xle>",
    "VuSitu HTML": "<html><table><tr><td>Start Time = 2024-05-13 09:59:00</td></tr><tr class='dataHeader'>"
    "<td>Date Time</td><td>Pressure (psi) (77)</td><td>Temperature (&deg;C) (77)</td>"
    "<td>Depth (m) (77)</td><td>Marked</td></tr>"
    + rows(lambda at, s: f"<tr class='data'><td>{at}</td><td>1</td><td/><td><b>{7 - s:.3f}</b></td><td></td></tr>")
    + "</table></html>",
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_makers_layout(files, name):
    study = study_of(files, FORMATS[name])
    assert_read(study)
    assert study.survey.logged[0].format == name.removesuffix(" text")


FALLING = [
    *("WL (m)", "WaterLevel_m", "Water level (m asl)", "Level above sensor (m)", "Sensor depth (m)", "Head [mH2O]"),
    *("Stijghoogte (m NAP)", "Waterhoogte (m)", "Wasserstand (m ü. NN)", "Druck (mWS)", "Niveau d'eau (m NGF)"),
    *("Pression (mCE)", "Nivel (msnm)", "Presión (mca)", "Baro-compensated level (m)"),
]
GROWING = [
    *("Water level below ground (m)", "Level (m bTOC)", "Water level (mbgl)", "WL m bgs", "DTW_m", "Dip (m)"),
    *("Wasserstand unter GOK (m)", "Wasserstand (m u. ROK)", "Flurabstand [m]", "Waterstand onder maaiveld (m)"),
    *("Grondwaterstand (m-mv)", "Niveau sous repère (m)", "Profondeur de l'eau (m)", "Profundidad del agua (m)"),
]
DRAWDOWNS = ["Drawdown (m)", "s (m)", "Verlaging (m)", "Absenkung (m)", "Rabattement (m)", "Abatimiento (m)"]


@pytest.mark.parametrize("heading", [*FALLING, *GROWING, *DRAWDOWNS])
def test_each_heading_has_its_sign_and_no_other_channel_is_taken_for_it(files, heading):
    rest, sign = (7, -1) if heading in FALLING else (3 * (heading in GROWING), 1)
    header = f"Fecha;Baro (kPa);Battery level (V);{heading};Water temp (°C)\n"
    assert_read(study_of(files, header + rows(lambda at, s: f"{at};{101 + s};3.6;{rest + sign * s};9")))


def serial(at):
    return (at - datetime(1899, 12, 30)) / timedelta(days=1)


TIMES = {
    "year first": ("Date Time", lambda at: f"{at:%y/%m/%d %H:%M:%S}"),
    "named month": ("When", lambda at: f'"May {at:%d, %Y %I:%M %p}"'),
    "Dutch month": ("Datum,Tijd", lambda at: f"{at:%d}-mei-{at:%Y,%H.%M.%S}"),
    "unknown time heading": ("Date,Klokke", lambda at: f"{at:%Y-%m-%d,%H:%M:%S}"),
    "French hours": ("Date,Heure", lambda at: f"{at:%d/%m/%Y,%Hh%M}"),
    "serial": ("Date Time", lambda at: f"{serial(at):.5f}"),
    "serial in two": ("Date,Time", lambda at: f"{serial(at) // 1:.0f},{serial(at) % 1:.6f}"),
    "row of units": ("Date,Time", lambda at: f"{at:%d.%m.%Y,%H:%M}"),
}


@pytest.mark.parametrize("form", TIMES)
def test_each_way_to_write_a_time(files, form):
    headings, stamp = TIMES[form]
    header = f"{headings},Level\ndd.mm.yyyy,hh:mm,[m]\n" if form == "row of units" else f"{headings},Level (m)\n"
    assert_read(study_of(files, header + rows(lambda at, s: f"{stamp(at)},{7 - s}")))


@pytest.mark.parametrize(
    ("headings", "stamp"),
    [
        ("Date,Time,100 ms", lambda at: f"{at:%Y-%m-%d,%H:%M:%S},{at.microsecond // 100_000}"),
        ("Date Time,Milliseconds", lambda at: f"{at:%Y-%m-%d %H:%M:%S},{at.microsecond // 1000}"),
        ("Date Time,ET (sec)", lambda at: f"{at:%Y-%m-%d %H:%M:%S},{(at - START).total_seconds() + 1}"),
        ("Date Time,Elapsed (min)", lambda at: f"{at:%Y-%m-%d %H:%M},{(at - START) / timedelta(minutes=1) + 5}"),
    ],
)
def test_a_finer_column_gives_the_times_their_resolution(files, headings, stamp):
    seconds = [-1, 0, 0.3, 0.8, 1.5]
    assert_read(
        study_of(files, f"{headings},Level (m)\n" + rows(lambda at, s: f"{stamp(at)},{7 - s}", seconds)), seconds
    )


@pytest.mark.parametrize(
    ("header", "stamp", "message"),
    [
        ("Date Time", lambda at: f"{at:%Y-%m-%d %H}:0{at.minute // 2 % 10}", "line 4: this time is repeated"),
        ("Date,HHMM", lambda at: f"{at:%Y-%m-%d,%H%M}", "has no time of day"),
        ("Time", lambda at: f"{at:%H:%M:%S}", "time of day with no date"),
        ("Date Time", lambda at: f"{at}{'Z' * (at > START)}", "line 4: some times have an offset"),
    ],
)
def test_times_that_cannot_be_known_are_refused(files, header, stamp, message):
    with pytest.raises(tht.InputError, match=message):
        study_of(files, f"{header},Level (m)\n" + rows(lambda at, s: f"{stamp(at)},{7 - s}"))


def in_zone(at, hours):
    return at.replace(tzinfo=timezone(timedelta(hours=1))).astimezone(timezone(timedelta(hours=hours))).isoformat()


def test_offsets_are_honoured_in_a_logger_and_between_it_and_its_barometer(files):
    air = lambda at: 10 + (at - START) / timedelta(hours=1)  # noqa: E731
    files.write("air.csv", "Time,Baro (m)\n" + rows(lambda at, _: f"{in_zone(at, 0)},{air(at)}"))
    text = "Time,Level (m)\n" + rows(lambda at, s: f"{in_zone(at, 1 + (at > START))},{7 - s + air(at)}")
    assert_read(study_of(files, text, 'barometer = "air.csv"'))


def test_loggers_in_two_zones_need_a_start_with_an_offset(files):
    files.write("b.csv", "Time,Level (m)\n" + rows(lambda at, s: f"{in_zone(at, 0)},{7 - s}"))
    text = '"Time, GMT+01:00",Level (m)\n' + rows(lambda at, s: f"{at},{7 - s}")
    with pytest.raises(tht.InputError, match=r"either clock.*10:00:00\+01:00"):
        study_of(files, text, "[[loggers]]", 'file = "b.csv"')
    files.edit("study.toml", "10:00:00", "10:00:00+01:00")
    assert tht.read_study(files.study).survey.readings.time.tolist() == 2 * SECONDS[2:]


def test_a_jump_of_an_hour_without_offsets_draws_a_warning(files, caplog):
    study_of(files, "Time,Level (m)\n" + rows(lambda at, s: f"{at},{7 - s}", [-60, 0, 60, 3720, 3780]))
    assert "line 5: the clock jumps by an hour" in caplog.text


@pytest.mark.parametrize(
    ("heading", "air_share"), [("Abs Pres (kPa)", 1), ("Pressure (kPa)", 1), ("Gauge pressure (kPa)", 0)]
)
def test_a_barometer_in_the_same_file_is_subtracted_only_from_an_absolute_pressure(files, heading, air_share):
    line = lambda at, s: f"{at},{(12 - s) * 9.80665 + air_share * (100 + 9 * s)},{(100 + 9 * s) / 3.386389}"  # noqa: E731
    assert_read(study_of(files, f"Time,{heading},Barometric pressure (inHg)\n" + rows(line)))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t (min),s (cm)\n1,10\n2,25\n3,30\n", ()),
        ("Elapsed;Absenkung [m]\n0:01:00;0,1\n0:02:00;0,25\n0:03:00;0,3\n", ()),
        ("# from the book\n1  10\n2  25\n3  30\n", ('time_unit = "min"', 'drawdown_unit = "cm"')),
    ],
)
def test_a_file_of_time_and_drawdown_for_each_well(files, text, keys):
    (files.folder / "data").mkdir()
    for well in "AB":
        files.write(f"data/{well}.txt", text)
    files.edit("study.toml", "observations.csv", "data/{well}.txt")
    files.add(*keys)
    readings = tht.read_study(files.study).survey.readings
    assert readings.well.tolist() == list("AAABBB")
    assert [*readings.time, *readings.drawdown] == pytest.approx(2 * SECONDS[2:] + 2 * DRAWDOWN[2:])


def test_one_pattern_covers_many_wells_and_their_downloads_and_check_says_what_it_used(files, command):
    files.write("wells.csv", files.read("wells.csv") + "A1,5,5,\n")
    header, *lines = ("Date Time,Level (m bgs)\n" + rows(lambda at, s: f"{at},{3 + s}")).splitlines(keepends=True)
    for name, part in {"A_may": lines[:4], "A_june": lines[2:], "A1_may": lines[::-1]}.items():
        files.write(f"log_{name}.csv", header + "".join(part))
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.add("[tests.T1]", f"start = {START}", "[[loggers]]", 'file = "log_*.csv"')
    readings = tht.read_study(files.study).survey.readings
    assert sorted(readings.well) == ["A"] * 3 + ["A1"] * 3
    assert np.sort(readings.drawdown) == pytest.approx(np.repeat(DRAWDOWN[2:], 2))
    lines = "column: Level (m bgs)", "sign: a depth to the water", "unit: m bgs", "clock: 'Date Time', year first"
    printed = command("check", files.study)[1]
    assert [printed.count(line) for line in (*lines, "read in the same way")] == [1] * 5


def level_rows(stamp):
    return rows(lambda at, s: f"{stamp(at)},{7 - s}")


EAST = START.replace(tzinfo=timezone(timedelta(hours=2)))
ODD_FILES = {
    "a zone in the preamble": ("Time zone: UTC+03:00\nTime,Level (m)\n", lambda at: at + timedelta(hours=1), EAST),
    "a zone after an underscore": ("timestamp_utc,Level (m)\n", lambda at: at - timedelta(hours=2), EAST),
    "an American zone": ("Date-Time (EDT),Level (m)\n", lambda at: at - timedelta(hours=6), EAST),
    "a column of AM and PM": (
        "Date,Time,,Level (m)\n",
        lambda at: f"{at + timedelta(hours=3):%m/%d/%Y,%I:%M:%S,%p}",
        START + timedelta(hours=3),
    ),
    "a drawdown of the recovery only": ("Time,Residual drawdown (m),Level (m)\n", lambda at: f"{at},", START),
}


@pytest.mark.parametrize("kind", ODD_FILES)
def test_odd_clocks_and_columns(files, caplog, kind):
    header, stamp, start = ODD_FILES[kind]
    assert_read(study_of(files, header + level_rows(stamp) + "\0\0", start=start))
    assert caplog.text == ""


@pytest.mark.parametrize(("header", "mark"), [("Time (min),Time (sec)", ","), ("Elapsed (mm:ss)", ":")])
def test_minutes_and_seconds_are_added(files, header, mark):
    study = study_of(files, f"{header},Drawdown (m)\n0{mark}30,0.1\n75{mark}15,0.2\n", start=None)
    assert study.survey.readings.time.tolist() == [30, 4515]


DOUBTS = {
    "name no zone": ("Time,Level (m)\n" + level_rows(str), [], EAST),
    "is read in ft": ("Time,Level (m)\n" + level_rows(str), ['unit = "ft"'], START),
    "is 0.3 m before the start": ("Time,Drawdown (m)\n" + rows(lambda at, s: f"{at},{s + 0.3}"), [], START),
    "with no unit is in metres": ("Time,DTW (ft)\n" + rows(lambda at, s: f"{at},{13 + s}"), ["static = 13"], START),
    "restarts with the recovery": ("Time (s),Drawdown (m)\n10,0.1\n100,0.2\n20,0.1\n", [], None),
}


@pytest.mark.parametrize("words", DOUBTS)
def test_a_doubtful_file_draws_a_warning(files, caplog, words):
    text, keys, start = DOUBTS[words]
    study_of(files, text, *keys, start=start)
    assert words in caplog.text


def test_times_since_the_pump_stopped_are_refused(files):
    with pytest.raises(tht.InputError, match="counts from the pump's stop"):
        study_of(files, "Time since pump stopped (min),Drawdown (m)\n1,0.2\n2,0.1\n", start=None)


@pytest.mark.parametrize("entry", ['file = "all.xlsx#{well}"', 'file = "all.xlsx"\nwell = "A"'])
def test_a_well_takes_the_sheet_of_its_name(files, entry):
    import openpyxl

    book = openpyxl.Workbook()
    for title, drawdown in (("spare", 9), ("A", 0.5)):
        sheet = book.create_sheet(title)
        for row in (["Time (s)", "Drawdown (m)"], [60, drawdown]):
            sheet.append(row)
    book.save(files.study.parent / "all.xlsx")
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.add("[[loggers]]", entry)
    assert tht.read_study(files.study).survey.readings.drawdown.tolist() == [0.5]
