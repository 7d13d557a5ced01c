"""Wells that are held at a drawdown, flows as readings, and the drawdown over the whole site."""

from dataclasses import replace

import line_forms
import numpy as np
import pytest
import xarray
from line_forms import S, T
from references import error_of_peak, taylor_orders, theis
from scipy import sparse

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.response import ParameterMap, Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone

TIMES, PLANE = np.geomspace(30, 1e5, 8), tht.Aquifer(transmissivity=T, storativity=S)
PLACES = {"H": 0j, "G": 12 + 5j, "K": -4 + 15j, "P": 25 - 10j, "A": 8 - 9j}
WELLS = [
    tht.Well(name, place.real, place.imag, radius=0.1 if name in "HGK" else None) for name, place in PLACES.items()
]


def exact(levels, rate):
    places = np.array([PLACES[name] for name in levels])
    return line_forms.held_wells(
        places, 0.1, np.array(list(levels.values())), (PLACES["P"], rate), PLACES["A"], TIMES
    ).T


def survey_of(tests, are_measured=False):
    """Each test has the levels of its held wells, and the rate of P."""
    pumping, readings, flows = [], [], []
    for test, (levels, rate) in tests.items():
        *yields, drawdown = exact(levels, rate)
        pumping += [tht.Pumping(test, name, 0, held_drawdown=level) for name, level in levels.items()]
        pumping.append(tht.Pumping(test, "P", 0, rate))
        readings.append(tht.Readings(test, "A", TIMES, drawdown if are_measured else None))
        for name, own in zip(levels, yields, strict=True):
            flows += [
                tht.Flow(test, name, time, each if are_measured else None)
                for time, each in zip(TIMES, own, strict=True)
            ]
    return tht.Survey(WELLS, pumping, readings, flows=flows)


TESTS = {"alone": ({"H": 2.0}, 0.0), "together": ({"H": 2.0, "G": 1.5, "K": 0.0}, 0.004), "pumped": ({}, 0.004)}


def test_held_wells_yield_what_jacob_and_lohman_say_alone_and_together():
    result = tht.simulate(tht.Study(survey_of(TESTS), aquifer=PLANE))
    expected = [exact(*each) for each in TESTS.values()]
    rates = np.reshape([flow.rate for flow in result.flows], (-1, len(TIMES)))
    assert max(map(error_of_peak, rates, np.vstack([each[:-1] for each in expected]))) < 0.005
    assert max(map(error_of_peak, result.drawdown.reshape(-1, len(TIMES)), [each[-1] for each in expected])) < 0.005


def test_a_held_well_reads_its_own_level_and_may_change_it():
    steps = [tht.Pumping("T", "H", 0, held_drawdown=2), tht.Pumping("T", "H", TIMES[4] - TIMES[1], held_drawdown=3)]
    survey = tht.Survey(WELLS, steps, tht.Readings("T", "H", TIMES[[1, 4]]), flows=[tht.Flow("T", "H", TIMES[4])])
    result, unit = tht.simulate(tht.Study(survey, aquifer=PLANE)), exact({"H": 1.0}, 0)[0]
    assert result.drawdown[:2].tolist() == [2, 3]
    assert result.flows[0].rate == pytest.approx(2 * unit[4] + unit[1], rel=0.005)


@pytest.mark.parametrize("error", [1e-5, 0.011], ids=["complex shifts", "real shifts"])
def test_the_jacobian_under_a_hold_passes_the_taylor_test(error):
    domain = tht.Domain(x=(-90, 110), y=(-80, 120), refinement=0.5)
    setup = Setup(tht.Study(survey_of(TESTS), aquifer=PLANE, domain=domain), alone())
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
    logs, pairs = Cells(model).all_log_parameters(setup.given), AllPairs(model.problem, error)
    pattern = 0.5 + np.tanh(model.space.samples(1)[:, 0, 0] / 20)
    directions = {"transmissivity": pattern, "storativity": pattern, "skin": 3 * np.eye(len(WELLS))[1]}
    base = Response(model, logs, pairs, 1e-7)
    slopes = base.whole_jacobian(
        [ParameterMap(name, sparse.csr_array(each[None])) for name, each in directions.items()]
    )
    for (name, direction), slope in zip(directions.items(), slopes.T, strict=True):

        def moved(step, name=name, direction=direction):
            return Response(model, logs | {name: logs[name] + step * direction}, pairs, 1e-7).readings

        if error < 1e-3:
            assert taylor_orders(moved, slope, (0.2, 0.1)) == pytest.approx(2, abs=0.25), name
        else:
            assert error_of_peak(slope, (moved(1e-3) - base.readings) / 1e-3) < 0.03, name


@pytest.mark.long
def test_a_constant_head_test_is_fitted_and_diagnosed_from_its_yield_alone(files, command, mpiexec):
    rows = "".join(f"H,{time / 60},{1e3 * rate}\n" for time, rate in zip(TIMES, exact({"H": 2.0}, 0)[0], strict=True))
    files.write("flows.csv", "source,time (min),rate (L/s)\n" + rows)
    files.write("wells.csv", "well,x,y,radius\nH,0,0,0.1\n")
    files.write("pumping.csv", "test,well,held_drawdown_m\nT,H,2\n")
    files.edit("study.toml", 'observations = "observations.csv"', 'flows = "flows.csv"')
    assert "H is held at 2 m" in command("check", files.study)[1]
    assert (run := mpiexec(2, "-m", "thtlaplace", "fit", files.study, "-o", files.output)).returncode == 0, run.stderr
    found = tht.read_summary(files.output)["parameters"]
    assert (found["transmissivity"]["value"], found["storativity"]["value"]) == (
        pytest.approx(T, rel=0.01),
        pytest.approx(S, rel=0.1),
    )
    flows = np.genfromtxt(files.output / "flows.csv", delimiter=",", names=True)
    assert flows["simulated_m3_s"] == pytest.approx(flows["observed_m3_s"], rel=0.005)
    best = tht.diagnose(tht.read_study(files.study)).models[0]
    assert best.parameters["transmissivity"].value == pytest.approx(T, rel=0.1)


def test_held_wells_are_inverted_and_predicted():
    study = tht.Study(survey_of(TESTS, are_measured=True), noise=tht.Noise(absolute=0.003))
    result = tht.invert(replace(study, estimate={"transmissivity": tht.Prior(variance=0.5, length=20)}))
    assert result.maps["transmissivity"](5, 0) == pytest.approx(T, rel=0.05)
    predicted = tht.predict(result, study).flows
    measured = np.concatenate([exact(*each)[:-1].ravel() for each in TESTS.values()])
    assert all(
        abs(flow.rate - rate) < 3 * flow.error < 0.1 * abs(rate) for flow, rate in zip(predicted, measured, strict=True)
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("H", 0, {"rate": 1e-3, "held_drawdown": 1})], "has no rate or slug of its own"),
        ([("H", 0, {"held_drawdown": 1}), ("H", 60, {})], "both a held drawdown and a rate or an end"),
        ([("H", 60, {"held_drawdown": 1}), ("P", 0, {"rate": 1e-3})], "held from 60 s, but the test starts at 0 s"),
        ([("P", 0, {"held_drawdown": 1})], "needs a radius"),
    ],
)
def test_mistakes_in_holding_a_well(rows, message):
    with pytest.raises(tht.InputError, match=message):
        tht.Survey(WELLS, [tht.Pumping("T", *row[:2], **row[2]) for row in rows], tht.Readings("T", "A", 100))


def test_the_drawdown_over_the_site_is_theiss_in_every_file(files, command):
    files.add("[aquifer]", f"transmissivity = {T}", f"storativity = {S}")
    assert command("simulate", files.study, "-o", files.output, "--map-at", "10min", "1500")[0] == 0
    with xarray.open_dataset(files.output / "drawdown.nc", decode_timedelta=False) as maps:
        distances, found = np.hypot(*np.meshgrid(maps.x, maps.y)), maps["drawdown"].values[0]
        assert maps["time"].values.tolist() == [600, 1500]
    for values, time in zip(found, (600, 1500), strict=True):
        expected = np.ravel([theis(each, [time], T, S, [(0, 0.006), (1200, 0)]) for each in distances[distances > 2]])
        assert error_of_peak(values[distances > 2], expected) < 0.003
    with pytest.importorskip("rasterio").open(files.output / "drawdown_T1_600s.tif") as raster:
        assert next(raster.sample([(10, 0)])) == pytest.approx(theis(10, [600], T, S, [(0, 0.006)]), rel=0.02)
    assert (files.output / "drawdown.png").stat().st_size > 10_000


@pytest.mark.parametrize("kind", ["fit", pytest.param("map", marks=pytest.mark.long)])
def test_the_band_over_the_site_is_that_of_a_well_there(files, kind):
    study = replace(
        tht.read_study(files.study), noise=tht.Noise(absolute=0.005), domain=tht.Domain(x=(-60, 60), y=(-60, 60))
    )
    estimate = (
        tht.fit(study)
        if kind == "fit"
        else tht.invert(replace(study, estimate={"transmissivity": tht.Prior(variance=0.3, length=15)}))
    )
    wells = [*study.survey.wells, tht.Well("N", -10, -12)]
    result = tht.predict(
        estimate,
        replace(study, survey=tht.Survey(wells, study.survey.pumping, tht.Readings("T1", "N", 600))),
        map_at=[600],
    )
    maps = result.drawdown_maps
    here = np.s_[0, 0, 0, np.argmin(abs(maps.y + 12)), np.argmin(abs(maps.x + 10))]
    assert maps.drawdown[here] == pytest.approx(result.drawdown[0], rel=0.03)
    assert maps.std[here] == pytest.approx(result.std[0], rel=0.05 if kind == "fit" else 0.3)


def test_rough_flows_do_not_outweigh_precise_drawdowns():
    survey, random = survey_of({"T": TESTS["together"]}, are_measured=True), np.random.default_rng(0)
    levels = tht.Readings("T", "A", TIMES, random.normal(true := exact(*TESTS["together"])[-1], 0.004))
    rates = zip("HG", exact(*TESTS["together"]), strict=False)
    flows = [
        tht.Flow("T", name, t, q * random.normal(1, 0.03))
        for name, own in rates
        for t, q in zip(TIMES, own, strict=True)
    ]
    result = tht.fit(tht.Study(tht.Survey(WELLS, survey.pumping, levels, flows=flows), aquifer=PLANE))
    assert abs(result.drawdown[result.readings.flow_scale == 0] - true).max() < 0.006
    assert result.parameters["storativity"].low < S < result.parameters["storativity"].high


def test_a_held_well_is_mapped_too():
    survey = survey_of({"T": TESTS["together"]})
    maps = tht.simulate(tht.Study(survey, aquifer=PLANE), map_at=[TIMES[4]]).drawdown_maps
    there = maps.drawdown[0, 0, 0, np.argmin(abs(maps.y + 9)), np.argmin(abs(maps.x - 8))]
    assert there == pytest.approx(exact(*TESTS["together"])[-1][4], rel=0.01)
