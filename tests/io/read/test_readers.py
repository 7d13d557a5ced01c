import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

import thtlaplace as tht
from thtlaplace.io.read.spatial.ascii_grid import raster_text, read_raster
from thtlaplace.io.read.tabular import delimited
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


@pytest.mark.parametrize(
    ("unit", "si_unit", "value"),
    [
        *((unit, "m^3/s", 1e3 / 86400) for unit in ("ML/DAY", "Ml/d", "MLD")),
        ("mL/min", "m^3/s", 1e-6 / 60),
        ("M3/H", "m^3/s", 1 / 3600),
        ("m3/j", "m^3/s", 1 / 86400),
        ("MGD", "m^3/s", 3785.411784 / 86400),
        ("gph", "m^3/s", 3.785411784e-3 / 3600),
        *((unit, "Pa", 1e6) for unit in ("MPA", "mpa")),
        *((unit, "Pa", 6894.757293) for unit in ("psig", "PSIA")),
        ("inHg", "Pa", 3386.38864),
        *((unit, "m", 1200 / 3937) for unit in ("usft", "ftUS", "US survey feet")),
        *((unit, "m", 1e-3) for unit in ("MM", "Mm")),
        ("1/m", "1/m", 1),
        ("1/ft", "1/m", 1 / 0.3048),
    ],
)
def test_the_fields_units_in_any_case(unit, si_unit, value):
    assert to_si(f"2 {unit}", si_unit) == pytest.approx(2 * value, rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "test,well,start_time_s,end_time_s,rate_m3_s\nT1,P,0,1200,0.006",
        "test,well,start (min),duration (min),rate (L/s)\nT1,P,0,20,6",
        "Versuch;Brunnen;Beginn [min];Ende [min];Förderrate [m³/h]\nT1;P;0;20;21,6",
        "essai;puits;début;fin;débit (L/s)\nT1;P;13/05/2024 23:50;14/05/2024 00:10;6",
    ],
)
def test_an_end_time_stops_the_pump(files, text):
    files.write("pumping.csv", text)
    files.add(*(["[tests.T1]", "start = 2024-05-13 23:50:00"] if "2024" in text else []))
    steps = [(row.start_time, row.rate) for row in tht.read_study(files.study).survey.pumping]
    assert np.ravel(steps) == pytest.approx([0, 0.006, 1200, 0])


def test_steps_that_overlap_are_refused_and_those_that_meet_need_no_stop(files):
    files.write("pumping.csv", "test,well,start_s,stop_s,rate_m3_s\nT1,P,0,60,1e-3\nT1,P,60,,2e-3\n")
    assert len(tht.read_study(files.study).survey.pumping) == 2
    files.edit("pumping.csv", "0,60", "0,70")
    with pytest.raises(tht.InputError, match="line 2: it ends at 70 s"):
        tht.read_study(files.study)


def test_a_table_of_slugs_needs_no_rate(files):
    files.write("wells.csv", "well,x,y,radius,casing_radius\nP,0,0,0.1,0.1\nA,10,0\nB,-15,20\n")
    files.write("pumping.csv", "test,well,slug (cm)\nT1,P,50\n")
    assert tht.read_study(files.study).survey.pumping == (tht.Pumping("T1", "P", 0, slug=0.5),)


@pytest.mark.parametrize(
    ("headings", "times"),
    [
        ("time", ["20:00:00", "23:00:00", "26:00:00"]),
        ("time", ["20:00:00", "23:00:00", "02:00:00"]),
        ("time", ["20:00:00", "0 days 23:00:00", "01/01/1900 02:00:00"]),
        ("date time", ["2024-05-14 06:00", "2024-05-14 09:00", "2024-05-14 12:00"]),
        ("fecha,hora", ["14/05/24,06:00", "14/05/24,09:00", "14/05/24,12:00"]),
    ],
)
def test_elapsed_times_past_a_day_and_dated_ones(files, headings, times):
    files.write("observations.csv", f"well,{headings},s (m)\n" + "".join(f"A,{time},1\n" for time in times))
    files.add(*(["[tests.T1]", "start = 2024-05-13 10:00:00"] if headings != "time" else []))
    assert tht.read_study(files.study).survey.readings.time / 3600 == pytest.approx([20, 23, 26])


def test_readings_before_time_zero_are_kept_and_no_estimate_uses_them(files):
    plain = tht.fit(tht.read_study(files.study))
    files.write("observations.csv", files.read("observations.csv") + "T1,A,-60,0.2\nT1,A,-30,0.2\n")
    result = tht.fit(tht.read_study(files.study))
    assert result.parameters == plain.parameters
    assert "not zero before time zero, or at it, in: A" in result.warnings[0]
    assert tht.simulate(result.fitted).drawdown[-2:].tolist() == [0, 0]


@pytest.mark.parametrize("strict", [False, True])
def test_a_workbook_with_a_cell_in_its_last_row_and_a_time_past_a_day(files, strict):
    book = openpyxl.Workbook()
    for row in (["well", "time", "s (m)"], ["A", 0.5, 1], ["A", 1.25, 2]):
        book.active.append(row)
    for cell in ("B2", "B3", "XFD1048576"):
        book.active[cell].number_format = "h:mm:ss"
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(files.folder / "a.xlsx", "w") as target:
        usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        for name in source.namelist():
            target.writestr(
                name, re.sub(usual, rb"purl.oclc.org/ooxml/\1/", source.read(name)) if strict else source.read(name)
            )
    files.edit("study.toml", "observations.csv", "a.xlsx")
    assert tht.read_study(files.study).survey.readings.time.tolist() == [43_200, 108_000]


def test_a_table_of_many_blocks_keeps_every_row_and_its_line(files, monkeypatch):
    clean = understood(files)
    monkeypatch.setattr(delimited, "_BLOCK_LETTERS", 30)
    files.edit("observations.csv", "T1,B,30", '# moved\n\n"T1",B,30')
    files.write(
        "observations.csv", files.read("observations.csv") + "Read by the second crew on the day\nand checked\n"
    )
    wells, names, numbers = understood(files)
    assert (wells, names, numbers.expected) == clean
    files.edit("observations.csv", "B,1500", "B,late")
    with pytest.raises(tht.InputError, match="line 14: the time is 'late'"):
        tht.read_study(files.study)
