"""The further commands from end to end, and their reports in a real browser."""

import csv
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import xarray
from sections import BOX, KNOWN

import thtlaplace as tht

PROBE = """<script>addEventListener("load", () => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const drawn = [...document.querySelectorAll("figure.curve path.observed")].filter(path => path.getBBox().width > 50);
  const facts = [drawn.length, [...document.images].every(image => image.naturalWidth > 100), !("struck" in window),
    document.documentElement.scrollWidth <= innerWidth, performance.getEntriesByType("resource").length];
  document.body.textContent = "FACTS " + facts.join(" ");
})</script>"""


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("width", [500, 1300])
def test_500_series_with_hostile_names_in_a_browser(tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("no Chromium is installed")
    wells = [
        tht.Well(f'"><img src=x onerror="struck={i}">$\\x$', 10 + 20 * (i % 5), 10 + 18 * (i // 5)) for i in range(25)
    ]
    pumping = [tht.Pumping(f"<script>struck={i}</script>", wells[i].name, 0, 0.002) for i in range(21)]
    planned = [
        tht.Readings(p.test, well.name, [30, 100, 300, 900]) for p in pumping for well in wells if well.name != p.well
    ]
    study = tht.Study(tht.Survey(wells, pumping, planned), domain=tht.Domain(x=(0, 100), y=(0, 100), nodes=(16, 16)))
    exact = tht.simulate(replace(study, aquifer=tht.Aquifer(transmissivity=1e-3, storativity=1e-4)))
    data = tht.Readings(
        exact.readings.test, exact.readings.well, exact.readings.time, exact.drawdown + 1e-3 * np.sin(np.arange(2016))
    )
    tht.write_results(tht.fit(replace(study, survey=tht.Survey(wells, pumping, data))), tmp_path)
    page = tmp_path / "report.html"
    assert page.stat().st_size < 3e6
    page.write_text(page.read_text(encoding="utf-8").replace("</body>", PROBE + "</body>"), encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--window-size={width},900",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    run = subprocess.run([browser, *flags, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=120)
    assert re.findall(r"FACTS (\d+ .*?)<", run.stdout) == ["504 true true true 0"]


def test_the_report_speaks_the_units_of_the_tables(files, command):
    files.write(
        "observations.csv",
        "test,well,time (min),drawdown (ft)\n"
        + "".join(
            f"T1,{r['well']},{float(r['time_s']) / 60},{float(r['drawdown_m']) / 0.3048}\n"
            for r in rows(files.folder / "observations.csv")
        ),
    )
    files.add("[aquifer]", 'transmissivity = "100 m2/d"')
    assert command("fit", files.study, "-o", files.output)[0] == 0
    report = (files.output / "report.html").read_text(encoding="utf-8")
    assert "Drawdown (ft) against time (min)" in report
    assert "<td>172.8 m²/d</td>" in report


def test_predict_follows_a_fit_or_a_map_with_measurements_and_realizations(files, command):
    files.write("cores.csv", "x,y,transmissivity (m2/d),log_error\n40,-30,500,0.05\n")
    files.add('measurements = "cores.csv"', *BOX, "[noise]", "absolute = 0.01", "[inversion]", "realizations = 3")
    files.add("[estimate.transmissivity]", "variance = 0.3", "length = 20", "cross_length = 10", "direction = 30")
    files.add("[estimate.storativity]", "variance = 0.3", "length = 20", "correlation = 0.9")
    for name in ("fit", "invert"):
        assert command(name, files.study, "-o", files.folder / name)[0] == 0
        assert command("predict", files.folder / name, files.study, "-o", files.output, "--overwrite")[0] == 0
        for fitted, row in zip(rows(files.folder / name / "fit.csv"), rows(files.output / "drawdown.csv"), strict=True):
            assert float(row["drawdown_m"]) == pytest.approx(float(fitted["simulated_m"]), abs=1e-6)
            assert 0 < float(row["high_m"]) - float(row["drawdown_m"]) < 0.02
    core = xarray.load_dataset(files.folder / "invert" / "fields.nc").sel(x=40, y=-30)
    assert np.exp(core.log_transmissivity_realizations.values) == pytest.approx(3 * [500 / 86400], rel=0.2)
    assert core.log_storativity_information > 0.7
    assert command("predict", files.output, files.study, "-o", files.folder / "again")[0] == 2


@pytest.mark.long
def test_validate_spreads_its_folds_over_ranks(files, command, mpiexec):
    assert "two tests" in command("validate", files.study, "-o", files.output)[2]
    files.write("pumping.csv", files.read("pumping.csv") + "T2,A,0,0.006\nT2,A,1200,0\n")
    more = [line.replace("T1,A", "T2,P") for line in files.read("observations.csv").splitlines(True) if "T1,A" in line]
    files.write("observations.csv", files.read("observations.csv") + "".join(more))
    files.add(*BOX, "[noise]", "absolute = 0.01", "[estimate.transmissivity]", "variance = 0.3", "length = 20")
    assert command("validate", files.study, "-o", files.output)[0] == 0
    run = mpiexec(3, "-m", "thtlaplace", "validate", files.study, "-o", files.folder / "three")
    assert run.returncode == 0, run.stderr
    alone, shared = tht.read_summary(files.output), tht.read_summary(files.folder / "three")
    for key in ("held_out_rmse_m", "uniform_held_out_rmse_m"):
        assert shared[key] == pytest.approx(alone[key], rel=1e-3)
    assert "left out in turn" in (files.output / "report.html").read_text(encoding="utf-8")


def test_design_writes_its_ranking_on_any_ranks(files, mpiexec):
    files.write(
        "observations.csv", "test,well,time_s\n" + "".join(f"T1,{w},{t}\n" for w in "AB" for t in (1, 10, 100, 1000))
    )
    files.add(*BOX, *KNOWN, "[design]", "wells = 1", "times = 2")
    run = mpiexec(2, "-m", "thtlaplace", "design", files.study, "-o", files.output)
    assert run.returncode == 0, run.stderr
    times = [row for row in rows(files.output / "design.csv") if row["kind"] == "time"]
    assert [row["chosen"] for row in times] == ["True", "True", "False", "False"]
    assert len(rows(files.output / "drawdown.csv")) == 2
    assert tht.read_summary(files.output)["variance_left"] == pytest.approx(
        tht.design(tht.read_study(files.study)).variance_left
    )
