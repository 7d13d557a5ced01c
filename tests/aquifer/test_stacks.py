"""Stacked aquifers, wells with several screens, and tight layers in 3D."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from plain_wells import in_a_stack, round_a_well
from references import error_of_peak
from taylor import assert_second_order

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.estimation.map_priors import usual_maps
from thtlaplace.io.write.geotiff import write_geotiff
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone

TIMES = np.geomspace(30, 1e5, 8)
LAYERS = [
    tht.Layer("cover", resistance=3e7, storativity=3e-4),
    tht.Layer("a", transmissivity=1e-3, storativity=6e-4),
    tht.Layer("clay", resistance=4e6, storativity=1e-3),
    tht.Layer("b", transmissivity=3e-3, storativity=2e-4),
    tht.Layer("silt", resistance=1e6),
    tht.Layer("c", transmissivity=2e-3, storativity=1e-4),
]
WELLS = [
    tht.Well("P", 0, 0, radius=0.1, casing_radius=0.2, layer="b"),
    tht.Well("P", 0, 0, layer="c"),
    *(tht.Well(name.upper(), 15, 20, layer=name) for name in "abc"),
]
SMALL = tht.Domain(x=(-90, 110), y=(-80, 120), refinement=0.5)


def survey_of(wells, names, times=TIMES, drawdown=None):
    rows = [
        tht.Readings("T", name, times, None if drawdown is None else drawdown[:, i]) for i, name in enumerate(names)
    ]
    return tht.Survey(wells, [tht.Pumping("T", "P", 0, 0.01)], rows)


def by_well(drawdown, count):
    return drawdown.reshape(count, -1).T


@pytest.fixture(scope="module")
def stack():
    exact = in_a_stack(
        25, TIMES, [1e-3, 3e-3, 2e-3], [6e-4, 2e-4, 1e-4], [3e7, 4e6, 1e6], [3e-4, 1e-3, 0], [1, 2], 0.1, 0.2
    )
    return tht.Study(survey_of(WELLS, "ABCP", drawdown=0.01 * exact), layers=LAYERS)


def test_a_stack_gives_the_drawdown_of_its_modes_on_a_mesh_and_in_closed_form(stack):
    exact = by_well(stack.survey.readings.drawdown, 4).T
    for found in (
        tht.simulate(replace(stack, solver=tht.Solver(tolerance=1e-4))).drawdown,
        Setup(stack, alone()).drawdown()[0],
    ):
        assert max(map(error_of_peak, by_well(found, 4).T, exact)) < 0.002


def test_the_closed_form_has_the_flow_through_an_idle_well_that_joins_two_aquifers():
    wells = [*WELLS, tht.Well("M", 6, 9, radius=0.1, skin=1, layer=("a", "c"))]
    joined, apart = (tht.Study(survey_of(each, "ABC", TIMES[3:]), layers=LAYERS) for each in (wells, WELLS))
    on_a_mesh = by_well(tht.simulate(replace(joined, solver=tht.Solver(tolerance=1e-4))).drawdown, 3).T
    with_it, without = (by_well(Setup(each, alone()).drawdown()[0], 3).T for each in (joined, apart))
    assert max(map(error_of_peak, with_it, on_a_mesh)) < 0.005
    assert error_of_peak(without[0], on_a_mesh[0]) > 0.1


@pytest.mark.parametrize("shares_a_basis", [False, True])
def test_each_parameter_of_a_stack_passes_the_taylor_test(stack, shares_a_basis):
    study = replace(stack, domain=SMALL, solver=tht.Solver(tolerance=1e-7))
    setup = Setup(replace(study, survey=survey_of(WELLS, "ABP", TIMES[2:5])), alone())
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
    logs, pairs = (
        Cells(model).all_log_parameters(setup.given),
        AllPairs(model.problem, 1e-5) if shares_a_basis else None,
    )
    pattern = 0.5 + np.tanh(model.space.samples(1)[:, 0, 0] / 20)
    logs["clay.resistance"] = logs["clay.resistance"] + 0.2 * pattern  # so that its delays differ from cell to cell
    directions = dict.fromkeys(setup.medium.names, pattern) | {"skin": 8 * np.eye(len(setup.site.wells))[0]}
    assert_second_order(model, logs, pairs, directions)


@pytest.mark.long
def test_a_fit_from_files_on_two_ranks_finds_the_layers_and_predicts_with_them(stack, files, mpiexec, command):
    rows = stack.survey.readings
    files.write(
        "wells.csv",
        "well,x,y,radius,casing_radius,layer\nP,0,0,0.1,0.2,b\nP,0,0,,,c\nA,15,20,,,a\nB,15,20,,,b\nC,15,20,,,c\n",
    )
    files.write("pumping.csv", "test,well,start_time_s,rate_m3_s\nT,P,0,0.01\n")
    lines = (f"{well},{time},{value}\n" for well, time, value in zip(rows.well, rows.time, rows.drawdown, strict=True))
    files.write("observations.csv", "well,time_s,drawdown_m\n" + "".join(lines))
    for layer in LAYERS:
        values = {key: value * (2 if layer.name in "bc" else 1) for key, value in layer if isinstance(value, float)}
        files.add("[[layers]]", f'name = "{layer.name}"', *(f"{key} = {value}" for key, value in values.items()))
    files.add("[fit]", 'hold = ["cover.storativity", "cover.resistance", "clay.storativity", "a.transmissivity"]')
    run = mpiexec(2, "-m", "thtlaplace", "fit", files.study, "-o", files.output)
    assert run.returncode == 0, run.stderr
    found = {label: each["value"] for label, each in tht.read_summary(files.output)["parameters"].items()}
    expected = {"b.transmissivity": 3e-3, "c.transmissivity": 2e-3, "clay.resistance": 4e6, "c.storativity": 1e-4}
    assert {label: found[label] for label in expected} == pytest.approx(expected, rel=0.03)
    assert "Layers, from the top down: cover (aquitard), a (aquifer)" in command("check", files.study)[1]
    posterior = tht.read_posterior(files.output)
    assert posterior.layers[3].transmissivity == pytest.approx(found["b.transmissivity"])
    assert error_of_peak(Setup(posterior.applied_to(stack), alone()).drawdown()[0], rows.drawdown) < 0.002


def test_a_zone_gives_a_layer_its_own_value_and_can_be_fitted():
    layers = [LAYERS[1], tht.Layer("clay", resistance=4e7), LAYERS[3]]
    wells = [tht.Well("P", 0, 0, layer="b"), *WELLS[2:4]]
    square = [[5, 5], [25, 5], [25, 25], [5, 25]]

    def study(resistance, **own):
        zones = {"window": tht.Zone(outline=square, layer="clay", resistance=resistance)}
        return tht.Study(survey_of(wells, "AB", TIMES[:6], **own), layers=layers, zones=zones, domain=SMALL)

    def clay(x, y):
        return np.where((abs(x - 15) < 10) & (abs(y - 15) < 10), 2e5, 4e7)

    exact, varying = tht.simulate(study(2e5)).drawdown, [layers[0], tht.Layer("clay", resistance=clay), layers[2]]
    assert (
        error_of_peak(
            tht.simulate(
                replace(study(2e5), zones={}, layers=varying, domain=tht.Domain(x=SMALL.x, y=SMALL.y))
            ).drawdown[:6],
            exact[:6],
        )
        < 0.1
    )
    result = tht.fit(study(2e6, drawdown=by_well(exact, 2)))
    assert result.parameters["window.clay.resistance"].value == pytest.approx(2e5, rel=0.02)
    assert result.fitted.zones["window"].resistance == result.parameters["window.clay.resistance"].value


def test_the_default_maps_are_those_that_the_wells_inform():
    study = tht.Study(survey_of([tht.Well("P", 0, 0, layer="b"), WELLS[2]], "A"), layers=LAYERS)
    waits = {"a.transmissivity": False, "b.transmissivity": False, "clay.resistance": False}
    assert usual_maps(Setup(study, alone())) == waits | {"cover.resistance": True, "silt.resistance": True}


@pytest.mark.long
def test_a_window_in_a_clay_is_found_and_written(tmp_path):
    import stacked_aquifers

    result = stacked_aquifers.main(3, tmp_path)
    field = result.maps["clay.resistance"]
    row, column = np.unravel_index(np.argmin(field.log_value), field.log_value.shape)
    assert abs(complex(field.x[column], field.y[row]) - stacked_aquifers.WINDOW) < 20
    tht.write_results(result, tmp_path / "out")
    with xarray.open_dataset(tmp_path / "out" / "fields.nc") as fields:
        assert fields["log_clay_resistance"].values == pytest.approx(field.log_value)
        assert {"log_upper_transmissivity_std", "log_lower_transmissivity"} <= set(fields)
    assert (tmp_path / "out" / "clay_resistance.tif").exists()
    again = replace(result.study, survey=result.study.survey.with_readings(result.readings[:30]))
    assert error_of_peak(tht.predict(tht.read_posterior(tmp_path / "out"), again).drawdown, result.drawdown[:30]) < 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers": LAYERS[:4]}, "unknown layer 'c'"),
        ({"wells": [*WELLS, tht.Well("D", 5, 5, layer="clay")]}, "'clay', which is an aquitard"),
        ({"wells": [*WELLS, tht.Well("D", 5, 5)]}, "'D' needs a layer"),
        ({"wells": [*WELLS, tht.Well("P", 0, 1, layer="a")]}, "rows that differ in y"),
        ({"wells": [*WELLS, WELLS[1]]}, "twice for one layer"),
        ({"layers": [*LAYERS[:4], LAYERS[5]]}, "'b' and 'c' are aquifers with nothing between them"),
        ({"layers": [tht.Layer("top", resistance=1), *LAYERS]}, "aquitards that touch"),
        ({"aquifer": tht.Aquifer(thickness=20)}, "a thickness makes one 3D aquifer"),
        ({"aquifer": tht.Aquifer(storativity=1e-4)}, "no place beside layers"),
        ({"zones": {"z": tht.Zone(outline=[[0, 0], [1, 0], [0, 1]], layer="a", resistance=1)}}, "'a' has none"),
        ({"estimate": {"transmissivity": tht.Prior()}}, "not a layer's property. Did you mean"),
    ],
)
def test_mistakes_in_a_stack(changes, message):
    with pytest.raises(tht.InputError, match=message):
        tht.Study(survey_of(changes.pop("wells", WELLS), "A"), **{"layers": LAYERS} | changes)


def test_a_layer_may_go_by_a_number_or_by_any_letters(tomogram, tmp_path):
    assert tht.Layer(1, resistance=1e6, storativity=0) == tht.Layer("1", resistance=1e6, storativity=None)
    result = tomogram("plane")
    write_geotiff(result, grid := result.maps["transmissivity"], grid.log_value, "Größe", "", tmp_path / "map.tif")
    with pytest.importorskip("rasterio").open(tmp_path / "map.tif") as raster:
        assert raster.descriptions == ("Größe",)


def in_both_models(study):
    return [by_well(each, 2) for each in (tht.simulate(study).drawdown, Setup(study, alone()).drawdown()[0])]


def test_a_well_with_three_screens_has_one_level():
    screens, times, levels = [(-2, -5), (-9, -11), (-17, -20)], np.array([100, 3000]), np.linspace(-20, 0, 201)
    wells = [
        *(tht.Well("P", 0, 0, radius=0.2, z_top=t, z_bottom=b) for t, b in screens),
        tht.Well("A", 4, 0, z_top=-7, z_bottom=-7),
    ]
    aquifer, deep = (
        tht.Aquifer(thickness=20, conductivity=1e-4, specific_storage=1e-5),
        tht.Zone(z_top=-14, conductivity=4e-4),
    )
    K = np.where(levels[1:] <= -13.99, 4e-4, 1e-4)
    exact = 0.01 * round_a_well(4, -7, times, levels, K, 1e-5, screens, 0.2)
    for found in in_both_models(
        tht.Study(
            survey_of(wells, "AP", times), aquifer=aquifer, zones={"deep": deep}, solver=tht.Solver(tolerance=1e-4)
        )
    ):
        assert found[:, 0] == pytest.approx(exact[:, 0], rel=0.01)
        assert found[:, 1] == pytest.approx(exact[:, 1], rel=0.02)


def test_screens_that_overlap_are_refused():
    with pytest.raises(tht.InputError, match="screens that overlap"):
        survey_of([tht.Well("P", 0, 0, z_top=top, z_bottom=top - 3) for top in (0, -2)], "P")


def test_the_storage_of_a_tight_layer_is_resolved():
    times, levels = np.geomspace(2e3, 5e5, 4), np.r_[-14, -11, -8 + np.append(0, np.geomspace(2e-3, 8, 70))]
    is_clay = levels[1:] > -8
    exact = 0.01 * round_a_well(
        25, -11, times, levels, np.where(is_clay, 2e-9, 2e-4), np.where(is_clay, 2e-3, 2e-5), [(-8, -14)], 0.01
    )
    wells = [tht.Well(name, x, 0, z_top=-8, z_bottom=-14) for name, x in (("P", 0), ("A", 25))]
    zones = {"clay": tht.Zone(z_bottom=-8, conductivity=2e-9, specific_storage=2e-3)}
    study = tht.Study(
        survey_of(wells, "AA", times),
        aquifer=tht.Aquifer(thickness=14, conductivity=2e-4, specific_storage=2e-5),
        zones=zones,
    )
    for found in in_both_models(study):
        assert found[:, 0] == pytest.approx(exact[:, 0], rel=0.01)
