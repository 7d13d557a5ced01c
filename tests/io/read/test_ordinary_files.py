"""Files as other programs and other countries write them."""

import shutil
from datetime import datetime

import numpy as np
import pytest
import xlwt

import thtlaplace as tht
from thtlaplace.fem.compiling import clear_broken_entries

LEVELS = [10.0, 10.0, 9.9, 9.8]  # a minute apart, from one before the start
START = "start = 2024-05-03 10:00:00"


def logged(files, text, start=START, entry="", name="A.csv"):
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.write(name, text)
    files.add("[tests.T1]", start, "[[loggers]]", f'file = "{name}"', entry)
    readings = tht.read_study(files.study).survey.readings
    return np.column_stack([readings.time, readings.drawdown])


EXPECTED = pytest.approx(np.array([[60, 0.1], [120, 0.2]]), abs=1e-3)


def rows(stamps, values=LEVELS):
    return "".join(f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))


MINUTES = "09:59:00", "10:00:00", "10:01:00", "10:02:00"
STAMPS = [f"2024-05-03 {minute}" for minute in MINUTES]


@pytest.mark.parametrize("tick", [1, 1000])
def test_stamps_may_count_from_1970(files, tick):
    stamps = tick * (1714730400 + 60 * np.arange(-1, 3))
    assert logged(files, "timestamp,level (m)\n" + rows(stamps), "start = 2024-05-03 12:00:00+02:00") == EXPECTED


def test_the_time_may_come_before_the_date(files):
    assert logged(files, "time,level (m)\n" + rows(f"{minute} 2024-05-03" for minute in MINUTES)) == EXPECTED


@pytest.mark.parametrize(
    ("line", "start"),
    [("Time Offset = -05:00:00", "15:00"), ("Time zone: UTC+5.5", "04:30"), ("Time zone: UTC−03:00", "13:00")],
)
def test_an_offset_in_the_preamble_counts(files, line, start):
    text = f"Device Model = Level TROLL\n{line}\n\nDate Time,Level (m)\n" + rows(STAMPS)
    assert logged(files, text, f"start = 2024-05-03 {start}:00Z") == EXPECTED


def test_a_daily_record_needs_no_times_of_day(files):
    days = np.arange(-2, 10)
    found = logged(
        files,
        "date,level (m)\n" + rows(np.datetime64("2024-05-03") + days.astype("m8[D]"), 10 - 0.01 * (days >= 0)),
        entry="static = 10",
    )
    assert found[:2] == pytest.approx(np.array([[7200, 0.01], [93_600, 0.01]]))


def test_a_pressure_is_preferred_to_a_depth_of_doubtful_sign(files):
    both = [f"{9.80665 * level:.4f},{level}" for level in LEVELS]
    assert (
        logged(
            files, "Date Time,Pressure (kPa) (51234),Depth (m) (51234)\n" + rows(STAMPS, both), entry="vented = true"
        )
        == EXPECTED
    )


def test_a_weather_stations_file_serves_as_the_barometer(files):
    head = (
        '"TOA5","met","CR300"\n"TIMESTAMP","RECORD","AirT_Avg","BP_mbar"\n"TS","RN","Deg C","mbar"\n"","","Avg","Smp"\n'
    )
    air = [1000, 1000, 1009.80665, 1000]
    files.write("met.dat", head + rows((f'"{stamp}"' for stamp in STAMPS), [f"1,12.5,{each}" for each in air]))
    water = "time,absolute pressure (m)\n" + rows(STAMPS, np.add(LEVELS, np.divide(air, 98.0665)))
    assert logged(files, water, entry='barometer = "met.dat"') == EXPECTED


def test_an_old_workbook_is_read_with_its_dates(files):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    book.add_sheet("notes").write(0, 0, "Read by hand")
    sheet = book.add_sheet("levels")
    for column, heading in enumerate(("well", "time", "drawdown (cm)")):
        sheet.write(0, column, heading)
    for row in (1, 2):
        sheet.write(row, 0, "A")
        sheet.write(row, 1, datetime(2024, 5, 3, 10, row), dated)
        sheet.write(row, 2, 10 * row)
    book.save(str(files.folder / "field.xls"))
    files.edit("study.toml", "observations.csv", "field.xls#levels")
    files.add("[tests.T1]", START)
    readings = tht.read_study(files.study).survey.readings
    assert np.column_stack([readings.time, readings.drawdown]) == EXPECTED


def test_units_may_stand_in_full_width_brackets(files):
    files.write("pumping.csv", "test,well,start time（min）,rate（㎥／ｈ）\nT1,P,2,36\n")
    (row,) = tht.read_study(files.study).survey.pumping
    assert (row.start_time, row.rate) == pytest.approx((120, 0.01))


def test_wells_in_degrees_may_have_a_row_of_units(files):
    files.write("wells.csv", "well,lat,lon,radius\n,°N,°E,cm\nP,52,9,10\nA,52.0001,9,\nB,52,9.0003,\n")
    pumped, other, _ = tht.read_study(files.study).survey.wells
    assert (other.y - pumped.y, pumped.radius) == pytest.approx((11.12, 0.1), rel=2e-3)


def test_a_corner_may_be_given_twice():
    domain = tht.Domain(outline=[(0, 0), (9, 0), (9, 0), (9, 9), (0, 9)], edges=["fixed", "river", *["no_flow"] * 3])
    assert (len(domain.outline), domain.edges) == (4, ("fixed", *["no_flow"] * 3))


@pytest.mark.parametrize(("size", "is_kept"), [(4096, False), (None, True)])
def test_a_compiled_kernel_that_was_cut_short_is_cleared(tmp_path, size, is_kept):
    library = shutil.copy(np.random.mtrand.__file__, tmp_path / "libffcx_forms_1.cpython.so")
    library.write_bytes(library.read_bytes()[:size])
    for suffix in (".c", ".c.cached"):
        (tmp_path / f"libffcx_forms_1{suffix}").touch()
    clear_broken_entries(tmp_path)
    assert library.exists() == is_kept


@pytest.mark.parametrize("screens", ["depth_top,depth_bottom", "Screen top (m bgl),Screen bottom (m bgl)"])
def test_screens_may_be_depths_below_a_ground_level(files, screens):
    files.write("wells.csv", f"well,x,y,Ground level (m asl),{screens}\nP,0,0,52,4,6\nA,10,0,51.5,4,5\nB,0,9,52,,\n")
    assert [well.screens for well in tht.read_study(files.study).survey.wells] == [[(48, 46)], [(47.5, 46.5)], []]
