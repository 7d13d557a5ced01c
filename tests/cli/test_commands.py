import csv
import json
import re
import subprocess
import sys

import matplotlib.image
import meshio
import numpy as np
import pytest
import tifffile
import xarray
from references import theis

import thtlaplace as tht
from thtlaplace.io.read.spatial.ascii_grid import read_raster
from thtlaplace.io.report.display import Display
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.io.write import result_folder

KNOWN = "[aquifer]", 'transmissivity = "172.8 m^2/day"', "storativity = 3e-4"
BOX = "[domain]", "x = [-100, 100]", "y = [-80, 80]", "nodes = [41, 33]"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_simulate_answers_every_row_in_order(files, command):
    files.add('earliest = "1 h"', *KNOWN)
    assert command("simulate", files.study, "-o", files.output)[0] == 0
    written, observed = rows(files.output / "drawdown.csv"), rows(files.folder / "observations.csv")
    assert list(written[0]) == ["test", "well", "time_s", "drawdown_m"]
    for row, expected in zip(written, observed, strict=True):
        assert (row["well"], float(row["time_s"])) == (expected["well"], float(expected["time_s"]))
        assert float(row["drawdown_m"]) == pytest.approx(float(expected["drawdown_m"]), abs=0.002)
    summary = tht.read_summary(files.output)
    assert summary["converged"]
    assert summary["solver"]["solves"] == summary["solver"]["iterations"] > summary["solver"]["factorizations"] > 0


def test_fit_reports_the_aquifer_and_keeps_names_as_text(files, command):
    for name in ("pumping.csv", "observations.csv"):
        files.write(name, files.read(name).replace("T1", "<b>$\\x$"))
    status, output, progress = command("fit", files.study, "-o", files.output)
    parameters = tht.read_summary(files.output)["parameters"]
    assert status == 0
    assert parameters["transmissivity"]["value"] == pytest.approx(2e-3, rel=2e-3)
    assert parameters["storativity"]["value"] == pytest.approx(3e-4, rel=5e-3)
    assert list(rows(files.output / "fit.csv")[0]) == ["test", "well", "time_s", "observed_m", "simulated_m"]
    assert f"transmissivity = {parameters['transmissivity']['value']:.4g} m^2/s" in output
    assert "RMSE" in progress
    assert "\x1b" not in progress
    report = (files.output / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in report
    assert "<b>" not in report


def test_the_demo_recovers_its_aquifer(tmp_path, command):
    assert command("demo", "-o", tmp_path)[0] == 0
    summary, fields = tht.read_summary(tmp_path), xarray.load_dataset(tmp_path / "fields.nc")
    assert summary["converged"]
    assert summary["rmse_m"] < 0.2 * summary["uniform_rmse_m"]
    assert fields.attrs["format"] == summary["format"] == 1
    inner = fields.sel(x=slice(20, 80), y=slice(20, 80))
    for name in ("transmissivity", "storativity"):
        truth = np.log(read_raster(tmp_path / f"true_{name}.asc")(*np.meshgrid(inner.x, inner.y)))
        assert np.corrcoef(truth.ravel(), inner[f"log_{name}"].values.ravel())[0, 1] > 0.9
        assert np.mean(abs(truth - inner[f"log_{name}"]) < 1.96 * inner[f"log_{name}_std"]) > 0.9
    volume = meshio.read(tmp_path / "fields.vtu")
    x, y, _ = volume.points[100]
    assert volume.point_data["log_storativity"][100] == fields.log_storativity.sel(x=x, y=y)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('<figure class="curve') == 6 * 15


def test_check_describes_the_study_and_writes_nothing(files, command):
    before = set(files.folder.iterdir())
    status, output, _ = command("check", files.study)
    assert status == 0
    assert "P pumps 0.006 m^3/s from 0 s, 0 m^3/s from 1200 s" in output
    assert "12 readings in 2 wells" in output
    assert "GB" in output
    assert set(files.folder.iterdir()) == before


def test_help_loads_no_numerics():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "thtlaplace", "--help"], capture_output=True)
    assert b"invert" in run.stdout
    assert b"numpy" not in run.stderr


def test_results_are_replaced_only_on_request_and_then_wholly(files, command):
    files.add(*KNOWN)
    command("fit", files.study, "-o", files.output)
    (files.output / "notes.txt").write_text("mine")
    status, _, message = command("simulate", files.study, "-o", files.output)
    assert status == 2
    assert "--overwrite" in message
    assert command("simulate", files.study, "-o", files.output, "--overwrite")[0] == 0
    assert {path.name for path in files.output.iterdir()} == {"drawdown.csv", "summary.json", "notes.txt"}


def test_an_input_is_never_overwritten(files, command):
    (files.folder / "observations.csv").rename(files.folder / "drawdown.csv")
    files.edit("study.toml", "observations.csv", "drawdown.csv")
    files.add(*KNOWN)
    before = files.read("drawdown.csv")
    assert command("simulate", files.study, "-o", files.folder, "--overwrite")[0] == 2
    assert command("demo", "-o", files.folder)[0] == 2
    assert files.read("drawdown.csv") == before


def test_a_failed_write_leaves_the_earlier_results(files, command, monkeypatch):
    files.add(*KNOWN)
    command("simulate", files.study, "-o", files.output)
    before = {path: path.read_bytes() for path in files.output.iterdir()}

    def full_disk(columns, path):
        path.write_text("test,we")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(result_folder, "write_csv", full_disk)
    status, _, message = command("simulate", files.study, "-o", files.output, "--overwrite")
    assert status == 1
    assert "No space left" in message
    assert {path: path.read_bytes() for path in files.output.iterdir()} == before


def test_an_unconverged_solve_is_marked_and_gives_no_drawdown(files, command):
    files.add(*KNOWN, "[solver]", "max_iterations = 3")
    assert command("simulate", files.study, "-o", files.output)[0] == 3
    assert tht.read_summary(files.output)["converged"] is False
    assert not (files.output / "drawdown.csv").exists()


def test_an_unconverged_inversion_is_written_and_marked(files, command):
    files.add(*BOX, "[inversion]", "max_iterations = 1", "tolerance = 1e-4")
    assert command("invert", files.study, "-o", files.output)[0] == 3
    assert tht.read_summary(files.output)["converged"] is False
    assert xarray.load_dataset(files.output / "fields.nc").attrs["converged"] == 0
    assert "Not converged" in (files.output / "report.html").read_text(encoding="utf-8")


def test_a_summary_of_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(tht.InputError, match="format 99"):
        tht.read_summary(tmp_path)


def test_init_writes_a_study_that_works_once_filled_in_and_with_every_line_uncommented(files, command):
    (files.folder / "new").mkdir()
    (files.folder / "new" / "wells.csv").write_text(files.read("wells.csv"))
    assert command("init", files.folder / "new")[0] == 0
    assert command("init", files.folder / "new")[0] == 2
    assert files.read("new/wells.csv") == files.read("wells.csv")
    files.write("new/pumping.csv", files.read("new/pumping.csv") + "T1,P,0,6\n")
    files.write("new/observations.csv", files.read("new/observations.csv") + "T1,A,1,0.5\nT1,A,10,1.0\n")
    files.write("new/study.toml", re.sub(r"(?m)^# (?=\[\w.*\]$|\w+ = )", "", files.read("new/study.toml")))
    status, output, _ = command("check", files.folder / "new" / "study.toml", "--plot", files.folder / "look.png")
    assert status == 0
    assert "no flow at south" in output
    assert matplotlib.image.imread(files.folder / "look.png").std() > 0.05


def test_a_geotiff_lies_where_the_wells_do_in_their_own_unit(files, command):
    files.edit("wells.csv", "x,y", "x (ft),y (ft)")
    files.add(
        'crs = "EPSG:2263"', "[domain]", 'x = ["-100 ft", "100 ft"]', 'y = ["-40 ft", "80 ft"]', "nodes = [21, 7]"
    )
    files.add("[noise]", "absolute = 0.05", "[estimate.transmissivity]", "variance = 0.1", "length = 10")
    assert command("invert", files.study, "-o", files.output)[0] == 0
    with tifffile.TiffFile(files.output / "transmissivity.tif") as file:
        pixels, keys = file.asarray(), file.geotiff_metadata
    assert keys["ProjectedCSTypeGeoKey"] == 2263
    assert [*keys["ModelPixelScale"], *keys["ModelTiepoint"]] == pytest.approx([10, 20, 0, 0, 0, 0, -105, 90, 0])
    assert np.log(pixels[::-1]) == pytest.approx(
        xarray.load_dataset(files.output / "fields.nc").log_transmissivity.values
    )


def test_a_name_like_a_formula_stays_text_and_reads_back(files, command):
    for name in ("wells.csv", "observations.csv"):
        files.write(name, files.read(name).replace("A,", "=1+1,"))
    files.add(*KNOWN)
    command("simulate", files.study, "-o", files.output)
    assert rows(files.output / "drawdown.csv")[0]["well"] == "'=1+1"
    files.edit("study.toml", "observations.csv", "out/drawdown.csv")
    assert tht.read_study(files.study).survey.readings.well[0] == "=1+1"


def test_the_reports_units_reach_the_terminal_and_a_value_prints_inside_its_interval(files, command):
    files.add("[report]", 'units = { transmissivity = "m2/d", time = "min" }')
    assert "0.5 to 40 min" in command("check", files.study)[1]
    line = command("fit", files.study, "-o", files.output)[1].splitlines()[0]
    value, low, high = map(
        float, re.fullmatch(r"transmissivity = (\S+) m2/d \(95 % interval (\S+) to (\S+)\)", line).groups()
    )
    assert 170 < low < value < high < 175
    assert Display({}).interval("storativity", 1.00002e-4, 1.00001e-4, 1.00004e-4) == (
        "0.000100002",
        "0.000100001",
        "0.000100004",
    )


@pytest.mark.filterwarnings("error:Glyph")
def test_no_name_plots_as_boxes(files, command):
    for name in ("wells.csv", "observations.csv"):
        files.write(name, files.read(name).replace("A,", "观测井,"))
    assert command("fit", files.study, "-o", files.output)[0] == 0
    assert command("check", files.study, "--plot", files.folder / "look.png")[0] == 0
    has_a_font = Lettering(["观测井"]).fonts != ["DejaVu Sans"]
    assert has_a_font != ("[2] is 观测井" in (files.output / "report.html").read_text())


def test_fit_estimates_a_skin_that_the_study_asks_for(files):
    rows = [f"T1,P,{t},{theis(0.1 * np.exp(-2), np.array([t]), 2e-3, 3e-4, [(0, 0.006)])[0]}\n" for t in (100, 1000)]
    files.write("observations.csv", files.read("observations.csv") + "".join(rows))
    files.add("[estimate.skin]")
    assert tht.fit(tht.read_study(files.study)).parameters["P.skin"].value == pytest.approx(2, abs=0.02)


def test_the_check_of_a_mesh_keeps_the_field_of_a_nodal_array(files):
    x, y = np.meshgrid(np.linspace(-60, 60, 25), np.linspace(-50, 50, 21))
    domain, checks = tht.Domain(x=(-60, 60), y=(-50, 50), nodes=(25, 21), check=True), []
    for field in (lambda x, y: 2e-3 * np.exp((x + y) / 20), 2e-3 * np.exp((x + y) / 20)):
        aquifer = tht.Aquifer(transmissivity=field, storativity=3e-4)
        checks.append(
            tht.simulate(tht.Study(tht.read_study(files.study).survey, aquifer=aquifer, domain=domain)).mesh_check
        )
    assert checks[1].rms == pytest.approx(checks[0].rms, rel=1e-6)


def test_check_and_export_need_no_radius_for_a_pumped_well_that_is_skipped(files, command):
    pytest.importorskip("flopy")
    files.edit("wells.csv", "P,0,0,0.1", "P,0,0,")
    files.write("observations.csv", files.read("observations.csv") + "T1,P,30,4.1\n")
    files.add("skip_pumped_wells = true")
    assert command("check", files.study)[0] == 0
    assert command("fit", files.study, "-o", files.output)[0] == 0
    assert command("export", files.output, files.study, "--refinement", 0.3, "-o", files.folder / "flow")[0] == 0
