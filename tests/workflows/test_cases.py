"""Published field tests and independent reference results. Their files are not part of this project."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from references import error_of_peak

import thtlaplace as tht


@pytest.mark.parametrize(
    ("case", "transmissivity", "storativity"),
    [("oude-korendijk", 5.354e-3, 1.779e-4), ("three-rates", 1.161e-3, 9.92e-4), ("gridley", 2.415e-3, 6.84e-6)],
)
def test_classic_pumping_tests(cases, case, transmissivity, storativity):
    aquifer = tht.fit(tht.read_study(cases / case / "study.toml")).aquifer
    assert aquifer.transmissivity == pytest.approx(transmissivity, rel=0.005)
    assert aquifer.storativity == pytest.approx(storativity, rel=0.02)


@pytest.mark.parametrize(("case", "tolerance"), [("layered", 0.005), ("field/clay-layer", 0.01)])
def test_layers_with_storage(cases, case, tolerance):
    study = tht.read_study(cases / case / "study.toml")
    result = tht.simulate(replace(study, solver=tht.Solver(tolerance=1e-4)))
    for well in set(result.readings.well):
        rows = result.readings.well == well
        assert error_of_peak(result.drawdown[rows], result.readings.drawdown[rows]) < tolerance


def test_modflow(cases):
    result = tht.simulate(tht.read_study(cases / "modflow" / "study.toml"))
    for well in set(result.readings.well):
        rows = result.readings.well == well
        assert error_of_peak(result.drawdown[rows], result.readings.drawdown[rows]) < 0.003


def test_synthetic(cases, command, tmp_path):
    assert command("invert", cases / "synthetic" / "study.toml", "-o", tmp_path)[0] == 0
    fields = xarray.load_dataset(tmp_path / "fields.nc")
    errors = (
        fields.log_transmissivity - np.loadtxt(cases / "synthetic" / "true_log_transmissivity.asc", skiprows=6)[::-1]
    )
    assert np.sqrt(np.mean(errors**2)) <= 0.63
    assert np.mean(abs(errors) < 1.96 * fields.log_transmissivity_std) == pytest.approx(0.97, abs=0.01)
    assert tht.read_summary(tmp_path)["iterations"] <= 8


@pytest.mark.long
def test_horkheim(cases, mpiexec, tmp_path):
    run = mpiexec(2, "-m", "thtlaplace", "invert", cases / "horkheim" / "study.toml", "-o", tmp_path)
    assert run.returncode == 0, run.stderr
    summary = tht.read_summary(tmp_path)
    assert summary["rmse_m"] <= 0.7 * summary["uniform_rmse_m"]


def test_dalem(cases):
    aquifer = tht.fit(tht.read_study(cases / "dalem" / "study.toml")).aquifer
    assert aquifer.transmissivity == pytest.approx(1.941e-2, rel=0.005)
    assert aquifer.storativity == pytest.approx(1.762e-3, rel=0.02)
    assert aquifer.leakage_resistance == pytest.approx(331 * 86400, rel=0.03)


def test_water_table(cases):
    study = tht.read_study(cases / "water-table" / "study.toml")
    result = tht.simulate(study)
    for well in set(result.readings.well):
        rows = result.readings.well == well
        assert error_of_peak(result.drawdown[rows], result.readings.drawdown[rows]) < 0.03
    start = tht.Aquifer(
        thickness=10, conductivity=3e-4, vertical_ratio=0.5 / 3, specific_storage=6e-5, specific_yield=0.2 / 3
    )
    aquifer = tht.fit(replace(study, aquifer=start)).aquifer
    assert aquifer.conductivity == pytest.approx(1e-4, rel=0.05)
    assert aquifer.specific_yield == pytest.approx(0.2, rel=0.1)


def test_every_awkward_log_gives_its_expected_readings(cases):
    expected = sorted((cases / "files").glob("*/expected.csv"))
    for path in expected:
        readings = tht.read_study(path.with_name("study.toml")).survey.readings
        wanted = np.loadtxt(path, delimiter=",", skiprows=1)
        assert np.column_stack([readings.time, readings.drawdown]) == pytest.approx(wanted, abs=2e-5), path
    assert len(expected) >= 12


def test_the_other_awkward_files(cases):
    def read(name):
        return tht.read_study(cases / "files" / name / "study.toml")

    assert tht.simulate(read("gmsh-signed-tags")).drawdown == pytest.approx([0.152, 0.370], abs=5e-4)
    study = read("raster-in-feet")
    assert [study.aquifer.transmissivity(well.x, well.y) for well in study.survey.wells] == [1e-3] * 3
    assert len(read("workbook-last-row").survey.readings) == 2
    with pytest.raises(tht.InputError, match="lost their resolution"):
        read("seconds-lost")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            "nevada",
            {"transmissivity": (4.215e-3, 0.01), "delayed_storativity": (0.0568, 0.05), "delay": (7.74e4, 0.05)},
        ),
        ("step-test", {"transmissivity": (2.535e-3, 0.01), "PW.well_loss": (1003, 0.02)}),
        ("nefza", {"transmissivity": (8.70e-3, 0.01), "domain.east": (552, 0.03)}),
        (
            "cape-cod",
            {"conductivity": (1.184e-3, 0.05), "specific_yield": (0.266, 0.1), "vertical_ratio": (0.608, 0.2)},
        ),
    ],
)
def test_published_tests_with_more_physics(cases, case, expected):
    found = tht.fit(tht.read_study(cases / case / "study.toml")).parameters
    for label, (value, tolerance) in expected.items():
        assert found[label].value == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize(
    ("study", "feature"),
    [
        pytest.param("nevada/plain", "delayed", marks=pytest.mark.long),
        ("step-test/plain", "well-loss"),
        ("nefza/plain", "fixed-edge"),
        ("dalem/study", "leaky"),
    ],
)
@pytest.mark.long
def test_diagnose_finds_the_physics_of_published_tests(cases, study, feature):
    assert feature in tht.diagnose(tht.read_study(cases / f"{study}.toml")).models[0].features


@pytest.mark.long
@pytest.mark.parametrize("casing_radius", [0.11, None])
def test_nevada_has_late_storage_and_no_edge_with_its_casing_stated_or_not(cases, casing_radius):
    study = tht.read_study(cases / "nevada" / "plain.toml")
    pumped, other = study.survey.wells
    wells = pumped.model_copy(update={"casing_radius": casing_radius}), other
    found = tht.diagnose(tht.Study(tht.Survey(wells, study.survey.pumping, study.survey.readings))).models[0].features
    assert set(found) - {"skin", "casing"} == {"delayed"}


@pytest.mark.parametrize(
    ("name", "truth", "within"),
    [
        ("second-test", (1e-3, 1e-4), 0.02),
        ("heads-in-table", (1e-3, 1e-4), 0.02),
        ("recovery-clock", (1e-3, 1e-4), 0.02),
        ("rain", (0.01, 0.01), 0.15),
    ],
)
def test_situations_in_the_field(cases, name, truth, within):
    found = tht.fit(tht.read_study(cases / "field" / name / "study.toml")).parameters
    assert (found["transmissivity"].value, found["storativity"].value) == pytest.approx(truth, rel=within)
