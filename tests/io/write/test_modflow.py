"""The export, as FloPy reads it and a plain solver runs it. benchmarks/modflow.py runs it with MODFLOW itself."""

import json
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pyproj
import pytest
from made_up import EAST, NORTH
from modflow import as_estimate, differences, studies

import thtlaplace as tht
from thtlaplace.io.write.modflow.names import plain_names

flopy = pytest.importorskip("flopy")
from finite_volumes import heads_of  # noqa: E402

STUDIES = dict(studies())


def model_in(folder):
    return flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0).get_model()


def worst(estimate, study, expected, folder, refinement=0.6):
    account = tht.export(estimate, study, folder, refinement=refinement)
    return max(differences(expected, account, folder, partial(heads_of, coarsening=16)).values())


@pytest.mark.parametrize("name", ["leaky, casing and skin", "slug", "polygon and zone", "anisotropy at 125°"])
def test_each_kind_of_physics_is_carried_over(name, tmp_path):
    study = STUDIES[name]
    assert worst(as_estimate(study), study, tht.simulate(study), tmp_path) < 0.03


@pytest.mark.long
def test_a_stack_is_carried_over_with_its_storage_and_a_well_in_two_aquifers(tmp_path):
    study = STUDIES["stack, two screens"]
    assert worst(as_estimate(study), study, tht.simulate(study), tmp_path) < 0.03


def test_a_wall_and_a_stream_are_carried_over(tmp_path):
    survey = STUDIES["wall and stream"].survey
    study = replace(
        STUDIES["wall and stream"], survey=survey.with_readings(survey.readings[survey.readings.flow_scale == 0])
    )
    assert worst(as_estimate(study), study, tht.simulate(study), tmp_path) < 0.03


def test_a_stack_gives_arrays_for_a_model_with_a_layer_for_each_of_its_own(tmp_path):
    stack = [tht.Layer("a", transmissivity=2e-3, storativity=4e-4), tht.Layer("clay", resistance=5e6)]
    stack.append(tht.Layer("c", transmissivity=6e-3, storativity=3e-4))
    study = replace(STUDIES["stack, two screens"], layers=stack, zones={})
    simulation = flopy.mf6.MFSimulation(sim_ws=tmp_path / "own", verbosity_level=0)
    flopy.mf6.ModflowTdis(simulation, time_units="seconds")
    flopy.mf6.ModflowIms(simulation)
    flow = flopy.mf6.ModflowGwf(simulation)
    flopy.mf6.ModflowGwfdis(flow, length_units="meters", nlay=3, nrow=1, ncol=1, top=0, botm=[-4, -6, -16])
    flopy.mf6.ModflowGwfnpf(flow, k=1.0, k33=0.5)
    simulation.write_simulation(silent=True)
    tht.export(as_estimate(study), study, tmp_path / "out", onto=tmp_path / "own")
    found = [np.loadtxt(tmp_path / "out" / f"{name}.txt") for name in ("k", "k33", "ss")]
    assert np.array(found) == pytest.approx(np.array([[5e-4, 1, 6e-4], [0.5, 4e-7, 0.5], [1e-4, 0, 3e-5]]))


@pytest.mark.long
def test_a_water_table_with_screens_and_a_layer_is_carried_over(tmp_path):
    study = STUDIES["3D, water table"]
    study = replace(study, domain=tht.Domain(x=(-30, 45), y=(-20, 40)))
    assert worst(as_estimate(study), study, tht.simulate(study), tmp_path, 0.5) < 0.03


@pytest.mark.parametrize("kind", ["plane", pytest.param("solid", marks=pytest.mark.long)])
def test_a_map_gives_the_drawdown_that_predict_does(tomogram, kind, tmp_path):
    result = tomogram(kind)
    readings = result.readings[result.readings.test == result.readings.test[0]]
    study = replace(result.study, survey=result.study.survey.with_readings(readings))
    graded = replace(result.posterior, domain=tht.Domain(x=result.study.domain.x, y=result.study.domain.y))
    assert worst(graded, study, tht.predict(graded, study), tmp_path) < 0.03


def test_a_realization_lies_at_the_sites_coordinates(tomogram, tmp_path):
    result, folder = tomogram("plane"), tmp_path / "out"
    tht.write_results(result, tmp_path / "result")
    account = tht.export(tmp_path / "result", result.study, folder, realization=1, refinement=0.5)
    assert (account["tests"]["test/Well 3"], account["columns"]["Well 1"]) == ("test_Well_3", "WELL_1")
    model = model_in(folder / "test_Well_3")
    grid, field = model.modelgrid, result.maps["transmissivity"]
    drawn = replace(field, log_value=field.realizations[1])(grid.xcellcenters, grid.ycellcenters)
    assert grid.extent == pytest.approx((EAST, EAST + 40, NORTH, NORTH + 30), abs=1e-3)
    off_the_draw, off_the_map = (
        np.log(model.npf.k.array[0] / each).std() for each in (drawn, field(grid.xcellcenters, grid.ycellcenters))
    )
    assert off_the_draw < 0.2 * off_the_map
    assert pyproj.CRS((folder / "test_Well_3" / "aquifer.prj").read_text()).to_epsg() == 25832
    with pytest.raises(tht.InputError, match="those from 0 to 1"):
        tht.export(result, result.study, folder, realization=2)


def test_physics_that_is_left_out_is_named(tmp_path):
    study = STUDIES["negative skin"]
    aquifer = study.aquifer.model_copy(update={"delayed_storativity": 0.05, "delay": 600.0, "well_loss": 500.0})
    account = tht.export(as_estimate(replace(study, aquifer=aquifer)), study, tmp_path, refinement=0.25)
    assert ["delayed_storativity" in account["warnings"][0], "C Q²" in account["warnings"][1]] == [True, True]
    assert json.loads((tmp_path / "export.json").read_text())["warnings"] == account["warnings"]
    assert np.median(model_in(tmp_path / "T").sto.ss.array) == pytest.approx(0.051)


def test_the_command_replaces_only_its_own_files_and_names_a_missing_extra(files, command, monkeypatch):
    assert command("fit", files.study, "-o", files.folder / "fit")[0] == 0
    line = "export", files.folder / "fit", files.study, "--to", "modflow6", "-o", files.output, "--refinement", 0.25
    assert command(*line)[0] == 0
    for name in ("heads.csv", "notes.txt"):
        (files.output / "T1" / name).write_text("old")
    assert "--overwrite" in command(*line)[2]
    assert command(*line, "--overwrite")[0] == 0
    assert [(files.output / "T1" / name).exists() for name in ("mfsim.nam", "heads.csv", "notes.txt")] == [
        True,
        False,
        True,
    ]
    (files.output / "export.json").unlink()
    assert "that no export wrote" in command(*line, "--overwrite")[2]
    monkeypatch.setitem(sys.modules, "flopy", None)
    status, _, message = command(*line, "--overwrite")
    assert (status, "-m pip install flopy" in message) == (2, True)


def own_model(folder, by_vertices, levels):
    """In feet and days, turned by 30°, with cells of 10 ft and a K of 7."""
    simulation = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    flopy.mf6.ModflowTdis(simulation, time_units="days")
    model = flopy.mf6.ModflowGwf(simulation, modelname="mine")
    flopy.mf6.ModflowIms(simulation)
    top, *bases = np.divide(levels, 0.3048)
    place = {"xorigin": (EAST + 10) / 0.3048, "yorigin": (NORTH - 10) / 0.3048, "angrot": 30, "length_units": "feet"}
    place |= {"nlay": len(bases), "top": top, "botm": bases}
    if by_vertices:
        cells = flopy.utils.gridutil.get_disv_kwargs(1, 12, 14, 10.0, 10.0, 0.0, [-1.0])
        flopy.mf6.ModflowGwfdisv(model, **cells | place)
    else:
        flopy.mf6.ModflowGwfdis(model, nrow=12, ncol=14, delr=10.0, delc=10.0, **place)
    flopy.mf6.ModflowGwfnpf(model, k=7.0)
    simulation.write_simulation(silent=True)
    return model_in(folder).modelgrid


@pytest.mark.parametrize("by_vertices", [False, True])
def test_a_plane_is_resampled_onto_the_users_grid_in_its_units(tomogram, tmp_path, by_vertices):
    result, grid = tomogram("plane"), own_model(tmp_path / "mine", by_vertices, [0, -2, -5, -7])
    with pytest.raises(tht.InputError, match="Say which layers"):
        tht.export(result, result.study, tmp_path, onto=tmp_path / "mine")
    tht.export(result, result.study, tmp_path, onto=tmp_path / "mine" / "mfsim.nam", layers=[2, 3])
    k, ss, mapped = (np.loadtxt(tmp_path / f"{name}.txt").reshape(3, -1) for name in ("k", "ss", "mapped"))
    x, y = (0.3048 * np.ravel(each) for each in (grid.xcellcenters, grid.ycellcenters))
    inside = (abs(x - EAST - 20) < 20) & (abs(y - NORTH - 15) < 15)
    assert mapped.tolist() == np.outer([0, 1, 1], inside).tolist()
    assert set(k[mapped == 0]) == {7}
    assert k[1, inside] == pytest.approx(result.maps["transmissivity"](x, y)[inside] / 5 * 86_400 / 0.3048, rel=0.15)
    assert ss[2, inside] == pytest.approx(1e-3 / 5 * 0.3048)


def test_layers_average_arithmetically_sideways_and_harmonically_upwards(tomogram, tmp_path):
    study = tomogram("solid").study
    aquifer = tht.Aquifer(thickness=8, top=100, conductivity=1e-4, specific_storage=1e-5, specific_yield=0.2)
    known = replace(study, aquifer=aquifer, zones={"clay": tht.Zone(z_top=94, conductivity=1e-6)}, domain=tht.Domain())
    own_model(tmp_path / "mine", False, [100, 92, 80])
    tht.export(as_estimate(known), replace(study, domain=tht.Domain()), tmp_path, onto=tmp_path / "mine")
    found = {name: np.loadtxt(tmp_path / f"{name}.txt").reshape(2, -1)[:, 0] for name in ("k", "k33", "sy")}
    speeds = np.array([0.75e-4 + 0.25e-6, 1 / (0.75e4 + 0.25e6)]) * 86_400 / 0.3048
    assert np.ravel(list(found.values())) == pytest.approx([speeds[0], 7, speeds[1], 7, 0.2, 0])


def test_names_are_made_safe_and_kept_apart():
    found = plain_names(["a b", "a_b", "A_B", "../Ü", "end"], taken=["END"])
    assert list(found.values()) == ["a_b_3", "a_b", "A_B_2", "_U", "end_2"]


def test_arrays_are_read_as_modflow_defines_them(tomogram, tmp_path, caplog):
    """A FACTOR of 0 means 1, and with K33OVERK the old vertical conductivity must stay."""
    own_model(folder := tmp_path / "run #2", False, [0, -2, -5])
    arrays = "icelltype\n CONSTANT 0\nk\n INTERNAL FACTOR 0\n 168*7.0D0 168*3.\nk33\n CONSTANT 1.0d-1\n"
    (folder / "mine.npf").write_text(f"BEGIN options\n K33OVERK\nEND options\nBEGIN griddata\n{arrays}END griddata\n")
    aquifer = tht.Aquifer(transmissivity=1e-3, storativity=1e-4, horizontal_ratio=0.2, horizontal_direction=75)
    study = replace(tomogram("plane").study, aquifer=aquifer, zones={}, domain=tht.Domain())
    tht.export(as_estimate(study), study, tmp_path / "out", onto=folder, layers=[2])
    k, ratio = (np.loadtxt(tmp_path / "out" / f"{name}.txt").reshape(2, -1)[:, 0] for name in ("k", "k33"))
    assert k[0] == 7
    assert k[1] > 30
    assert k * ratio == pytest.approx([0.7, 0.3])
    assert "XT3D" in caplog.text
