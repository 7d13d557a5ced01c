"""Each mistake gets status 2 and one message that says where it is."""

import numpy as np
import pytest

import thtlaplace as tht

EDITS = [
    ("wells.csv", "B,", "A,", ["wells.csv, line 4", "twice"]),
    ("wells.csv", "10,0", "ten,0", ["wells.csv, line 3", "'ten'"]),
    ("wells.csv", "0.1", "-0.1", ["wells.csv, line 2", "radius"]),
    ("wells.csv", "radius", "skin", ["wells.csv, line 2", "skin needs a radius"]),
    ("wells.csv", "well,x,y", "well,x,why", ["wells.csv, line 1", "'y'"]),
    ("wells.csv", "A,10,0", "A,0,0", ["'A' and 'P'", "same place"]),
    ("pumping.csv", "T1,P,0", "T1,Q,0", ["pumping.csv, line 2", "'Q'"]),
    ("pumping.csv", "1200", "0", ["pumping.csv, line 3", "two rates"]),
    ("pumping.csv", "0.006", "", ["pumping.csv, line 2", "blank"]),
    ("pumping.csv", "0.006", "0", ["observations.csv, line 2", "no well pumps"]),
    ("pumping.csv", "0.006", "0,006", ["pumping.csv, line 2", "5 values"]),
    ("pumping.csv", "0.006", "-0.006", ["signs"]),
    ("pumping.csv", "rate_m3_s", "rate", ["pumping.csv, line 1", "no unit"]),
    ("pumping.csv", "rate_m3_s", "rate (m/s)", ["pumping.csv, line 1", "wrong kind"]),
    ("observations.csv", "T1,B", "T1,b", ["observations.csv, line 8", "Did you mean 'B'"]),
    ("observations.csv", "T1,A,90", "T2,A,90", ["observations.csv, line 3", "'T2'"]),
    ("observations.csv", "A,90", "A,1e30", ["observations.csv, line 3", "time"]),
    ("observations.csv", "A,90", "A,inf", ["observations.csv, line 3", "time"]),
    ("observations.csv", "drawdown_m", "reading_m", ["drawdown_m column"]),
    ("study.toml", "wells.csv", "well.csv", ["study.toml", "Did you mean 'wells.csv'"]),
    ("study.toml", 'pumping = "pumping.csv"', "", ["[data] pumping", "missing"]),
    ("study.toml", '"wells.csv"', "wells.csv", ["study.toml", "line 2"]),
    ("study.toml", "[data]", "format = 7\n[data]", ["format", "Upgrade"]),
]
ADDITIONS = [
    ("[aquifier]", ["aquifier", "Did you mean 'aquifer'"]),
    ("[aquifer]\ntransmisivity = 1", ["[aquifer] transmisivity", "Did you mean 'transmissivity'"]),
    ("[aquifer]\nstorativity = -1e-4", ["[aquifer] storativity", "positive"]),
    ("[aquifer]\nstorativity = true", ["[aquifer] storativity", "number"]),
    ("[aquifer]\nstorativity = nan", ["[aquifer] storativity", "finite"]),
    ('[aquifer]\ntransmissivity = "3 m/s"', ["[aquifer] transmissivity", "wrong kind"]),
    ('[aquifer]\ntransmissivity = "none.asc"', ["[aquifer] transmissivity", "no file"]),
    ('[aquifer]\ntransmissivity = "wells.csv"', ["wells.csv, line 1", "ESRI"]),
    ("[domain]\nx = [0, 50]", ["[domain]", "both x"]),
    ("[domain]\nx = [-5, 50]\ny = [-50, 50]", ["'B'", "outside", "west"]),
    ("[domain]\nx = [-50, 50]\ny = [0, 50]", ["'P'", "head is fixed"]),
    ('[domain]\nx = [-50, 50]\ny = [-50, 50]\nno_flow = ["top"]', ["[domain] no_flow", "west"]),
    ("[aquifer]\nspecific_yield = 0.1", ["specific_yield", "thickness"]),
    ("[aquifer]\nthickness = 5\nstorativity = 1e-4", ["3D aquifer has no storativity"]),
    ("[aquifer]\ntop = 5", ["top has no effect"]),
    ("[aquifer]\nbed_conductance = 1e-5", ["no edge", "river"]),
    ("[aquifer]\nhorizontal_direction = 30", ["horizontal_ratio"]),
    ("[aquifer]\nskin = 1", ["No reading depends on a skin"]),
    ("[zones.a]\nstorativity = 1e-3", ["[zones.a]", "needs an outline"]),
    ("[zones.a]\nz_top = -1\nstorativity = 1e-3", ["'a'", "no thickness"]),
    ('[zones.a]\nregion = "clay"\nstorativity = 1e-3', ["unknown region 'clay'"]),
    ("[zones.a]\noutline = [[1e7, 0], [2e7, 0], [1e7, 9]]\nstorativity = 1e-3", ["a.storativity has no effect"]),
    ("[domain]\noutline = [[0, 0], [9, 9], [9, 0], [0, 5]]", ["[domain] outline", "cross"]),
    ('[domain]\noutline = [[-9, -9], [90, -9], [-9, 90]]\nedges = ["fixed"]', ["edges", "3 edges"]),
    ("[domain]\noutline = [[-9, -9], [90, -9], [-9, 90]]", ["'B'", "outside", "edge 3"]),
    ("[domain]\nx = [-50, 50]\ny = [-50, 50]\nnodes = [9000, 9000]", ["81,000,000 nodes", "limit"]),
    ("[estimate.skin]\nlength = 3", ["skin", "as a number"]),
    ("[estimate.porosity]", ["[estimate] porosity"]),
    ("[estimate.storativity]\nlength = 0", ["[estimate.storativity] length", "greater than 0"]),
    ("[estimate.storativity]\nsmoothness = 1", ["smoothness", "matern"]),
    ("[noise]\nabsolute = 0", ["noise", "no error at all"]),
    ('[solver]\nmethod = "fast"', ["[solver] method", "galerkin"]),
    ("[solver]\ntolerance = 1e-20", ["[solver] tolerance"]),
    ("[solver]\ncontour_points = 15", ["[solver] contour_points", "multiple of 2"]),
    ('[fit]\nhold = ["storativity"]', ["hold", "no value"]),
    ("[tests.T1]\nstart = 2024-05-03 10:00:00", ["[tests]", "no effect"]),
    ("[tests.T1]\nstart = 2024-05-03 10:00:00\nend = 2024-05-03 09:00:00", ["[tests.T1] end", "after the start"]),
    ("[estimate.skin]", ["No reading depends on a skin"]),
    ('[[loggers]]\nfile = "logs/{well}.csv"', ["no file fits"]),
    ('crs = "EPSG:4326"', ["crs", "WGS 84"]),
    ('crs = "EPSG:2263"', ["crs", "survey foot", "x (ft)"]),
    ('earliest = "1 day"', ["No reading is left"]),
    ('earliest = "30"', ["[data] earliest", "no unit"]),
]


def assert_refused(files, command, words, name="fit"):
    status, output, messages = command(name, files.study, "-o", files.output, "--quiet")
    (message,) = (line for line in messages.splitlines() if not line.startswith("Warning"))
    assert (status, output) == (2, "")
    assert all(word in message for word in words), message
    assert not files.output.exists()


@pytest.mark.parametrize(("name", "old", "new", "words"), EDITS)
def test_a_wrong_edit(files, command, name, old, new, words):
    files.edit(name, old, new)
    assert_refused(files, command, words)


@pytest.mark.parametrize(("text", "words"), ADDITIONS)
def test_a_wrong_setting(files, command, text, words):
    files.add(text)
    assert_refused(files, command, ["study.toml", *words] if "ESRI" not in words else words)


@pytest.mark.parametrize(("cells", "word"), [("1 -9999", "no data"), ("1 -8.5", "logarithms"), ("1", "promises")])
def test_a_wrong_raster(files, command, cells, word):
    files.write("t.asc", f"ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n{cells}\n")
    files.add("[aquifer]", 'transmissivity = "t.asc"')
    assert_refused(files, command, ["t.asc", word])


def test_simulating_an_unknown_aquifer(files, command):
    files.add("[aquifer]", "transmissivity = 1e-3")
    assert_refused(files, command, ["storativity is missing"], "simulate")


def test_a_reading_in_a_pumped_well_without_a_radius(files, command):
    files.edit("wells.csv", "0.1", "")
    files.edit("observations.csv", "T1,A", "T1,P")
    assert_refused(files, command, ["'P'", "radius"])


def test_a_folder_that_cannot_be_made(files, command):
    files.output = files.study / "out"
    assert_refused(files, command, ["cannot be written"])


@pytest.mark.parametrize("value", [lambda x, y: x, lambda x, y: np.ones(2), np.ones((3, 3))])
def test_a_wrong_property_in_python(files, value):
    survey = tht.read_study(files.study).survey
    with pytest.raises(tht.InputError, match="transmissivity"):
        tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=value, storativity=1e-4)))


@pytest.mark.parametrize("name", ["fit", "invert"])
def test_a_drawdown_that_is_all_zero(files, command, name):
    files.write("observations.csv", "well,time_s,drawdown_m\nA,10,0\nA,100,0\nB,10,0\nB,100,0\n")
    assert_refused(files, command, ["Every drawdown is zero"], name)


def test_tables_past_the_limit_are_refused_unread(files, command):
    with (files.folder / "observations.csv").open("ab") as file:
        file.truncate(1_600_000_000)  # a hole, which takes no room
    assert_refused(files, command, ["1.6 GB", "limit of 1.5"])
