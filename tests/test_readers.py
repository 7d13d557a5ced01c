import re

import numpy as np
import openpyxl
import pytest

import thtlaplace as tht
from thtlaplace.io.read.ascii_grid import raster_text, read_raster
from thtlaplace.units import to_si


def understood(files):
    survey = tht.read_study(files.study).survey
    readings = survey.readings
    numbers = [*readings.time, *readings.drawdown, *(step.rate for step in survey.pumping)]
    return survey.wells, readings.well.tolist(), pytest.approx(numbers, rel=1e-12)


RESAVED = {
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned": lambda text: text.replace(",", "   "),
    "spaces": lambda text: text.replace(",", " , "),
    "title and notes": lambda text: f"Site 4, May\n\n{text}\n,,,\nChecked twice\n",
    "capitals": lambda text: text.upper(),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "spare columns": lambda text: text.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_tables_as_people_save_them(files, form, encoding):
    clean = understood(files)
    for name in ("wells.csv", "pumping.csv", "observations.csv"):
        files.write(name, RESAVED[form](files.read(name)), encoding)
    wells, names, numbers = understood(files)
    assert (wells, names, numbers.expected) == clean


@pytest.mark.parametrize("name", ["01", "NA", "Brunnen Süd", "#1", "1e3"])
def test_well_names_stay_as_written(files, name):
    files.edit("wells.csv", "A,", f"{name},")
    files.write("observations.csv", files.read("observations.csv").replace(",A,", f",{name},"), "cp1252")
    assert tht.read_study(files.study).survey.readings.well[0] == name


@pytest.mark.parametrize(
    ("header", "seconds", "metres"),
    [("time (min),Drawdown [cm]", 60, 0.01), ("time_h,drawdown_ft", 3600, 0.3048), ("t/d,s (mm)", 86400, 0.001)],
)
def test_units_in_headings(files, header, seconds, metres):
    files.write("observations.csv", f"test,well,{header}\nT1,A,2,5\n")
    readings = tht.read_study(files.study).survey.readings
    assert (readings.time[0], readings.drawdown[0]) == pytest.approx((2 * seconds, 5 * metres))


def test_the_study_can_state_a_unit_but_a_heading_overrules_it(files):
    files.edit("pumping.csv", "rate_m3_s", "rate")
    files.add('rate_unit = "L/s"', 'time_unit = "h"')
    pumping = tht.read_study(files.study).survey.pumping
    assert (pumping[0].rate, pumping[1].start_time) == pytest.approx((6e-6, 1200))


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("460 m^2/day", "m^2/s", 460 / 86400),
        ("1000 gpd/ft", "m^2/s", 3.785411784 / 86400 / 0.3048),
        ("100 gpm", "m^3/s", 0.3785411784 / 60),
        ("36 m³/h", "m^3/s", 0.01),
        ("8.64 ML/d", "m^3/s", 0.1),
        ("2mm", "m", 0.002),
        ("2 %", "", 0.02),
    ],
)
def test_quantities(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-9999"])
def test_missing_readings_are_not_numbers(files, cell):
    files.write("observations.csv", f"test,well,time_s,drawdown_m\nT1,A,2,{cell}\nT1,A,3,0.5\n")
    assert tht.read_study(files.study).survey.readings.drawdown == pytest.approx([np.nan, 0.5], nan_ok=True)


def test_thousands_separators_are_read_only_where_the_table_proves_them(files):
    files.write("observations.csv", "test\twell\ttime_s\tdrawdown_m\nT1\tA\t1,200\t0.5\n")
    assert tht.read_study(files.study).survey.readings.time == [1200]
    files.edit("observations.csv", "0.5", "0,5")
    assert tht.read_study(files.study).survey.readings.time == [1.2]
    files.edit("observations.csv", "0,5", "5")
    with pytest.raises(tht.InputError, match=r"line 2.*thousands"):
        tht.read_study(files.study)


@pytest.mark.parametrize("origin", ["xllcorner 100\nyllcorner 200", "XLLCENTER 105\nYLLCENTER 205"])
def test_a_raster_runs_from_north_to_south_and_extends_outwards(tmp_path, origin):
    (tmp_path / "a.asc").write_text(f"ncols 3\nnrows 2\n{origin}\ncellsize 10\nNODATA_value -9999\n1 2 3\n4 5 6\n")
    (tmp_path / "b.asc").write_text(raster_text(read_raster(tmp_path / "a.asc")))
    for name in ("a.asc", "b.asc"):
        values = read_raster(tmp_path / name)(np.array([109, 111, 129, -50, 900]), np.array([209, 211, 201, 900, 0]))
        assert values.tolist() == [4, 2, 6, 1, 6]


def table_of(files, name):
    return [line.split(",") for line in files.read(name).splitlines()]


def test_one_workbook_with_a_sheet_for_each_table(files):
    clean, book = understood(files), openpyxl.Workbook()
    for name in ("observations", "wells", "pumping"):
        sheet = book.create_sheet(name)
        for row in [["Site 4"], [], *table_of(files, f"{name}.csv")]:
            sheet.append([float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell for cell in row])
        files.edit("study.toml", f"{name}.csv", "site.xlsx")
    book.save(files.folder / "site.xlsx")
    wells, names, numbers = understood(files)
    assert (wells, names, numbers.expected) == clean
    book.copy_worksheet(book["observations"])["D5"] = "=D4*2"
    book.save(files.folder / "site.xlsx")
    with pytest.raises(tht.InputError, match="both fit"):
        tht.read_study(files.study)
    files.edit("study.toml", 'observations = "site.xlsx', 'observations = "site.xlsx#observations Copy')
    with pytest.raises(tht.InputError, match=r"sheet 'observations Copy', row 5: the drawdown is '=D4\*2'"):
        tht.read_study(files.study)


@pytest.mark.parametrize(
    "text",
    [
        "test,well,time,drawdown\n,,(min),(cm)\nT1,A,2,5\nT1,A,3,7.5",
        "test;well;time;drawdown\nT1;A;2 min;5 cm\nT1;A;180 s;0,075 m",
        "Well ID,ElapsedTime [mins],Drawdown in mm\nA,2,50\nA,3,75\n\nTotal,5,125",
        "test,well,time,drawdown_cm\nT1,A,0:02:00,5\nT1,A,00:03:00,7.5\nSource: field book, page 3",
        "test  well  time_s  s_m\n----  ----  ------  ---\nT1    A     120     0.05\nT1    A     180     0.075",
        "time (min),A (cm),B (cm)\n2,5,\n3,7.5,",
        "test,time_s,drawdown_A_mm\nT1,120,50\nT1,180,75",
    ],
)
def test_other_layouts_of_the_same_two_readings(files, text):
    files.write("observations.csv", text)
    readings = tht.read_study(files.study).survey.readings
    assert (readings.test.tolist(), readings.well.tolist()) == (["T1", "T1"], ["A", "A"])
    assert [*readings.time, *readings.drawdown] == pytest.approx([120, 180, 0.05, 0.075])


def test_a_wide_table_gives_the_long_ones_readings_and_counts_its_gaps(files, command):
    clean, rows = understood(files), table_of(files, "observations.csv")[1:]
    files.write(
        "observations.csv",
        "time_s,A,B\n" + "".join(f"{a[2]},{a[3]},{b[3]}\n" for a, b in zip(rows[:6], rows[6:], strict=True)),
    )
    files.add('drawdown_unit = "m"')
    wells, names, numbers = understood(files)
    assert (wells, names, numbers.expected) == clean
    files.edit("observations.csv", rows[1][3], "#N/A")
    _, output, messages = command("check", files.study)
    assert "1 missing" in output
    assert "1 of 12 readings have no drawdown" in messages


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("wells.csv", "P,0,0,0.1\nA,10,0,\nB,-15,20,", "P,9.17,49.1,\nA,9.1701,49.1,\nB,9.17,49.1002,", "degrees"),
        ("pumping.csv", "0.006", "520", "rate in m³/s of 520 is absurd"),
        ("study.toml", "[data]", "[aquifer]\ntransmissivity = 460\n[data]", "transmissivity of 460 in SI is absurd"),
    ],
)
def test_absurd_values_draw_a_warning(files, command, name, old, new, words):
    files.edit(name, old, new)
    assert words in command("check", files.study)[2]
