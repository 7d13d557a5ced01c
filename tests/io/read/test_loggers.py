"""Loggers' exports give the drawdown that made them."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from references import theis

import thtlaplace as tht

START, SECONDS = datetime(2024, 5, 3, 11, 50), np.arange(-300, 2400, 30)
DRAWDOWN = theis(10, SECONDS, 2e-3, 3e-4, [(0, 0.006), (1200, 0)])
AIR = 10.1 + 0.02 * SECONDS / 2400  # metres of water
PREAMBLE = "".join(f"AquiferKind {i}: on\n" for i in range(45)) + "Start date, 01/01/2020 08:00:00\n"


def export(header, row, values, seconds=SECONDS):
    moments = (START + timedelta(seconds=int(second)) for second in seconds)
    return PREAMBLE + header + "\n" + "".join(row(at, value) + "\n" for at, value in zip(moments, values, strict=True))


def read(files, text, *keys, start="2024-05-03 11:50:00"):
    files.write("a.csv", text)
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.add("[tests.T1]", f"start = {start}", "[[loggers]]", 'file = "a.csv"', 'well = "A"', *keys)
    return tht.read_study(files.study).survey.readings


LEVELS = export("Date,Time,Level (m)", lambda at, v: f"{at:%d/%m/%Y,%H:%M:%S},{v:.6f}", 7 - DRAWDOWN)
EXPORTS = {
    "day first": (LEVELS, ()),
    "month first": (
        export(
            "Date Time,Depth to water [ft]", lambda at, v: f"{at:%m/%d/%y %I:%M:%S %p},{v:.6f}", (3 + DRAWDOWN) / 0.3048
        ),
        (),
    ),
    "unit above": (
        export(
            "LEVEL\nUNIT: cm\nDate,Time,ms,LEVEL,TEMPERATURE",
            lambda at, v: f"{at:%Y/%m/%d,%H:%M:%S},0,{v:.4f},9.8",
            100 * (7 - DRAWDOWN),
        ),
        (),
    ),
    "german": (
        export(
            "Datum;Uhrzeit;Abstich [m]",
            lambda at, v: f"{at:%d.%m.%Y;%H:%M:%S};" + f"{v:.6f}".replace(".", ","),
            3 + DRAWDOWN,
        )
        + "END OF DATA\n",
        (),
    ),
    "pressure": (
        export(
            '"#","Date Time, GMT+01:00","Abs Pres, kPa (S/N 7)"',
            lambda at, v: f"1,{at:%Y-%m-%dT%H:%M:%S},{v:.6f}",
            9.80665 * (7 - DRAWDOWN + AIR),
        ),
        ('barometer = "air.csv"',),
    ),
    "two channels": (
        export(
            "Date and Time\tPressure (PSI)\tDepth (m)",
            lambda at, v: f"{at:%d-%b-%Y %H:%M:%S}\t1\t{v:.6f}",
            7 - DRAWDOWN,
        ),
        ('column = "Depth"', 'reads = "level"'),
    ),
    "late start": (
        export("Date,Time,Level", lambda at, v: f"{at:%d/%m/%Y,%H:%M:%S},{v:.6f}", (7 - DRAWDOWN)[11:], SECONDS[11:]),
        ('static = "700 cm"', 'unit = "m"'),
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_each_form(files, form):
    files.write(
        "air.csv",
        export(
            "Date/time;Pressure[hPa]",
            lambda at, v: f"{at:%Y/%m/%d %H:%M:%S};{v:.5f}",
            98.0665 * AIR[::89],
            SECONDS[::89],
        ),
    )
    readings = read(files, EXPORTS[form][0], *EXPORTS[form][1])
    assert readings.time.tolist() == SECONDS[11:].tolist()
    assert readings.drawdown == pytest.approx(DRAWDOWN[11:], abs=2e-6)


def test_a_workbook_with_dates_and_times_and_two_tests_in_one_record(files):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Head (m)"])
    for second, drawdown in zip([*SECONDS, *(SECONDS + 7200)], [*DRAWDOWN, *(DRAWDOWN / 2 + 0.3)], strict=True):
        at = START + timedelta(seconds=int(second))
        book.active.append([at.date(), at.time(), 7 - drawdown])
    book.save(files.folder / "a.xlsx")
    files.write("pumping.csv", files.read("pumping.csv") + "T2,P,0,0.003\n")
    files.edit("study.toml", 'observations = "observations.csv"', "")
    files.add(
        "[tests.T1]",
        "start = 2024-05-03 11:50:00",
        "end = 2024-05-03 12:40:00",
        "[tests.T2]",
        'start = "2024-05-03 13:50"',
    )
    files.add("[[loggers]]", 'file = "a.xlsx"', 'well = "A"')
    readings = tht.read_study(files.study).survey.readings
    assert readings.drawdown == pytest.approx([*DRAWDOWN[11:], *DRAWDOWN[11:] / 2])
    assert readings.test[[0, -1]].tolist() == ["T1", "T2"]


@pytest.mark.parametrize(
    ("text", "keys", "start", "message"),
    [
        (LEVELS, (), "2024-06-20 11:50:00", "line 48.*day or the month first"),
        (LEVELS, ("day_first = false",), "2024-05-03 11:50:00", "runs from 2024-03-05"),
        (LEVELS, (), '"03/05/2024 11:50"', "start: must be a time"),
        (LEVELS.replace("Level (m)", "Depth (m)"), (), "2024-05-03 11:50:00", "set reads"),
        (LEVELS.replace("Level (m)", "Level"), (), "2024-05-03 11:50:00", "line 47.*no unit"),
        (LEVELS.replace("12:00:00", "noon"), (), "2024-05-03 11:50:00", "line 78.*not a date"),
        (LEVELS.replace(",7.000000", ",dry", 1), (), "2024-05-03 11:50:00", "line 48: 'dry'"),
        (LEVELS.replace(",12:2", ",11:2"), (), "2024-05-03 11:10:00", "summer time"),
        (EXPORTS["late start"][0], ('unit = "m"',), "2024-05-03 11:50:00", "static level"),
        (EXPORTS["two channels"][0].replace("Depth (m)", "Pressure (kPa)"), (), "2024-05-03 11:50:00", "could each be"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_is_ambiguous_or_wrong_is_named(files, text, keys, start, message):
    with pytest.raises(tht.InputError, match=message):
        read(files, text, *keys, start=start)
