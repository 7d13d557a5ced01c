"""Estimating the properties of real wells and aquifers, on data whose source is known."""

from dataclasses import replace

import closed_forms
import meshio
import numpy as np
import pytest
import xarray
from references import theis
from scipy import special

import thtlaplace as tht

T, S, TIMES = 2e-3, 3e-4, np.geomspace(2, 2e4, 14)
PUMPING = [tht.Pumping("T", "P", 0, 0.01)]


def values(result):
    return {label: parameter.value for label, parameter in result.parameters.items()}


@pytest.mark.parametrize(("casing", "skin"), [(0.2, 5), (0, -1.5), (0.2, -1.5)])
def test_a_skin_with_transmissivity_and_storativity(casing, skin):
    wells = [tht.Well("P", 0, 0, radius=0.1, casing_radius=casing), tht.Well("O", 15, 0)]
    readings = [
        tht.Readings("T", name, TIMES, 0.01 * closed_forms.papadopulos_cooper(r, TIMES, T, S, 0.1, casing, skin))
        for name, r in {"P": 0.1, "O": 15}.items()
    ]
    result = tht.fit(tht.Study(tht.Survey(wells, PUMPING, readings), aquifer=tht.Aquifer(skin=0)))
    assert values(result) == pytest.approx({"transmissivity": T, "storativity": S, "P.skin": skin}, rel=0.02)
    assert tht.simulate(result.fitted).rmse < 0.01


def test_a_slug_test_from_its_files(files, command):
    levels = 0.4 * closed_forms.papadopulos_cooper(0.05, TIMES, 3e-5, 1e-3, 0.05, 0.04, 0, slug=True)
    files.write("wells.csv", "well,x,y,radius,casing_radius (cm)\nP,0,0,0.05,4\n")
    files.write("pumping.csv", "test,well,start_time_s,rate_m3_s,slug_m\nT1,P,0,0,0.4\n")
    files.write(
        "observations.csv",
        "test,well,time_s,drawdown_m\n" + "".join(f"T1,P,{t},{s}\n" for t, s in zip(TIMES, levels, strict=True)),
    )
    assert command("fit", files.study, "-o", files.output)[0] == 0
    found = tht.read_summary(files.output)["parameters"]
    assert found["transmissivity"]["value"] == pytest.approx(3e-5, rel=0.01)
    assert found["storativity"]["value"] == pytest.approx(1e-3, rel=0.06)


@pytest.mark.parametrize("alone", [True, False])
def test_amplitudes_and_lags_from_their_files(files, command, alone):
    files.write(
        "pumping.csv",
        "test,well,start_time_s,rate_m3_s,amplitude (L/s),period (min)\nT1,P,0,0.006,,\nT1,P,1200,0,,\nT2,P,7,0,2,1\n",
    )
    exact = 0.002 * special.kv(0, np.array([10, 25]) * np.sqrt(2j * np.pi / 60 * S / T)) / (2 * np.pi * T)
    rows = "".join(f"T2,{well},{abs(swing)},{-np.angle(swing)}\n" for well, swing in zip("AB", exact, strict=True))
    files.write("swings.csv", "test,well,amplitude_m,phase (rad)\n" + rows)
    files.edit(
        "study.toml",
        'observations = "observations.csv"' if alone else "[data]\n",
        ("" if alone else "[data]\n") + 'oscillations = "swings.csv"\n',
    )
    assert command("fit", files.study, "-o", files.output)[0] == 0
    found = tht.read_summary(files.output)["parameters"]
    assert (found["transmissivity"]["value"], found["storativity"]["value"]) == pytest.approx((T, S), rel=0.005)
    written = np.genfromtxt(files.output / "oscillations.csv", delimiter=",", names=True)
    assert written["lag_deg"] == pytest.approx(-np.angle(exact, deg=True), abs=0.2)


def test_the_ratio_and_direction_of_anisotropy():
    places = np.array([20, 15j, -12 + 18j, -9 - 9j])
    turned = places * np.exp(-1j * np.radians(35))
    distances = np.hypot(turned.real * 0.3**0.25, turned.imag / 0.3**0.25)
    wells = [tht.Well("P", 0, 0), *(tht.Well(str(i), p.real, p.imag) for i, p in enumerate(places))]
    readings = [tht.Readings("T", str(i), TIMES, theis(r, TIMES, T, S, [(0, 0.01)])) for i, r in enumerate(distances)]
    start = tht.Aquifer(horizontal_ratio=0.8, horizontal_direction=10)
    expected = {"transmissivity": T, "storativity": S, "horizontal_ratio": 0.3, "horizontal_direction": 35}
    assert values(tht.fit(tht.Study(tht.Survey(wells, PUMPING, readings), aquifer=start))) == pytest.approx(
        expected, rel=0.005
    )


def measured(study, noise):
    exact = tht.simulate(study)
    data = exact.drawdown + np.random.default_rng(0).normal(0, noise, len(exact.drawdown))
    readings = tht.Readings(exact.readings.test, exact.readings.well, exact.readings.time, data)
    return replace(
        study, survey=tht.Survey(study.survey.wells, study.survey.pumping, readings), noise=tht.Noise(absolute=noise)
    )


def test_a_map_jointly_with_a_zone_a_skin_and_a_river_bed():
    def hill(x, y):
        return np.exp(0.8 * np.exp(-((x - 12) ** 2 + (y - 25) ** 2) / 80))

    wells = [tht.Well(f"W{i}", 8 + 11 * (i % 3), 8 + 11 * (i // 3), radius=0.1, skin=2.0 * (i == 0)) for i in range(9)]
    pumping = [tht.Pumping(name, name, 0, 0.003) for name in ("W0", "W5", "W7")]
    readings = [
        tht.Readings(p.test, w.name, [5, 40, 400]) for p in pumping for w in wells if w.name != p.well or w.skin
    ]
    clay = tht.Zone(outline=[(24, 0), (40, 0), (40, 40), (24, 40)], transmissivity=T / 8)
    truth = tht.Study(
        tht.Survey(wells, pumping, readings),
        aquifer=tht.Aquifer(transmissivity=lambda x, y: T * hill(x, y), storativity=S, bed_conductance=2e-4),
        zones={"clay": clay},
        domain=tht.Domain(x=(0, 40), y=(0, 40), nodes=(21, 21), river=["west"], degree=2),
    )
    study = measured(truth, 0.001)
    study = replace(
        study,
        survey=tht.Survey([well.model_copy(update={"skin": None}) for well in wells], pumping, study.survey.readings),
        aquifer=tht.Aquifer(storativity=S),
        zones={"clay": clay.model_copy(update={"transmissivity": T})},
        estimate={"transmissivity": tht.Prior(kernel="gaussian", variance=0.1, length=10), "skin": tht.Prior()},
    )
    result = tht.invert(study)
    for label, true in {"clay.transmissivity": T / 8, "W0.skin": 2, "bed_conductance": 2e-4}.items():
        assert result.parameters[label].low < true < result.parameters[label].high < 2 * true
    field = result.maps["transmissivity"]
    assert np.log(field([12, 30], [24, 20])) == pytest.approx(np.log([T * hill(12, 24), T / 8]), abs=0.1)
    assert tht.simulate(result.fitted).drawdown == pytest.approx(result.drawdown, abs=1e-4)


@pytest.mark.long
def test_a_3d_study_on_two_ranks_maps_the_volume_and_the_water_table(files, mpiexec):
    ports = [(x, y, z) for x, y in ((5, 5), (15, 6), (9, 14)) for z in (9, 5)]
    files.write(
        "wells.csv",
        "well,x,y,z_top,z_bottom\n" + "".join(f"W{i},{x},{y},{z},{z - 2}\n" for i, (x, y, z) in enumerate(ports)),
    )
    files.write("pumping.csv", "test,well,start_time_s,rate (L/s)\nA,W0,0,0.2\nB,W3,0,0.2\n")
    files.write(
        "observations.csv",
        "test,well,time_s\n"
        + "".join(f"{test},W{i},{t}\n" for test in "AB" for i in (1, 2, 4, 5) for t in (20, 1e3, 4e3, 2e4, 3e5)),
    )
    files.add("[domain]", "x = [0, 20]", "y = [0, 20]", "nodes = [11, 11, 6]", "[noise]", "absolute = 0.0002")
    files.add(
        "[aquifer]",
        "top = 11",
        "thickness = 10",
        "conductivity = 1e-4",
        "specific_storage = 1e-4",
        "specific_yield = 0.1",
    )
    study = tht.read_study(files.study)
    truth = study.aquifer.model_copy(
        update={"conductivity": lambda x, y, z: 1e-4 * np.exp((z - 6) / 5), "vertical_ratio": 0.4}
    )
    rows = measured(replace(study, aquifer=truth), 0.0002).survey.readings
    files.write(
        "observations.csv",
        "test,well,time_s,drawdown_m\n"
        + "".join(
            f"{a},{b},{c},{d}\n" for a, b, c, d in zip(rows.test, rows.well, rows.time, rows.drawdown, strict=True)
        ),
    )
    files.add(
        "[estimate.conductivity]", "variance = 0.5", "length = 40", "vertical_length = 5", "[estimate.vertical_ratio]"
    )
    files.add("[estimate.specific_yield]", "variance = 0.1", "length = 10")
    run = mpiexec(2, "-m", "thtlaplace", "invert", files.study, "-o", files.output)
    assert run.returncode == 0, run.stderr
    fields, ratio = (
        xarray.load_dataset(files.output / "fields.nc"),
        tht.read_summary(files.output)["parameters"]["vertical_ratio"],
    )
    assert (fields.log_conductivity.dims, fields.log_specific_yield.dims) == (("z", "y", "x"), ("y", "x"))
    assert np.corrcoef(fields.log_conductivity.mean(["x", "y"]), fields.z)[0, 1] > 0.9
    assert np.exp(fields.log_specific_yield.mean()) == pytest.approx(0.1, rel=0.3)
    assert ratio["value"] == pytest.approx(0.4, rel=0.15)
    assert len(meshio.read(files.output / "fields.vtu").cells_dict["hexahedron"]) == 10 * 10 * 5


@pytest.mark.long
def test_a_3d_map_finds_the_grounds_anisotropy_and_invents_no_beds():
    wells = [
        tht.Well(f"W{i}{k}", *place, z_top=z, z_bottom=z - 1)
        for i, place in enumerate([(0, 0), (7, 0), (3, 6)])
        for k, z in enumerate((-1, -4, -7))
    ]
    tests = "W00", "W11", "W22"
    planned = [tht.Readings(test, w.name, [3, 10, 40, 200]) for test in tests for w in wells if w.name[:2] != test[:2]]
    survey = tht.Survey(wells, [tht.Pumping(test, test, 0, 1e-3) for test in tests], planned)
    truth = tht.Aquifer(thickness=9, conductivity=2e-4, specific_storage=5e-5, vertical_ratio=0.2)
    exact = tht.simulate(tht.Study(survey, aquifer=truth, solver=tht.Solver(tolerance=1e-3))).drawdown
    survey.readings.drawdown[:] = np.random.default_rng(0).normal(exact, 5e-4)
    result = tht.invert(tht.Study(survey, aquifer=tht.Aquifer(thickness=9)))
    assert result.parameters["vertical_ratio"].value == pytest.approx(0.2, rel=0.15)
    assert result.maps["conductivity"].log_value.std() < 0.1
