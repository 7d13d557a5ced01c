"""Facies, logs, contacts, bounds and the grain."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse
from scipy.io import netcdf_file
from scipy.spatial.distance import cdist

import thtlaplace as tht
from thtlaplace.aquifer.response import Response
from thtlaplace.estimation.geology.direct_data import direct_data
from thtlaplace.estimation.geology.facies_map import FaciesLayout, FaciesMap
from thtlaplace.estimation.geology.flow_paths import connection_probability
from thtlaplace.estimation.geology.prior_draws import prior_draws
from thtlaplace.estimation.linearization import jacobian_on_nodes
from thtlaplace.estimation.map_priors import completed, joint_prior
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.geology.priors import stated_facies
from thtlaplace.study.geology.surfaces import elevations
from thtlaplace.study.grids import grid_points
from thtlaplace.workflows.check import forecast

WELLS = [tht.Well(f"W{i}{j}", 10.0 + 10 * i, 10.0 + 10 * j) for i in range(3) for j in range(3)]
BOX = tht.Domain(x=(0, 40), y=(0, 40), nodes=(21, 21))
SILT, SAND, NOISE = 1e-4, 2e-3, tht.Noise(absolute=0.003, relative=0.01)
X, Y = np.meshgrid(*[np.linspace(10, 30, 41)] * 2)


def band(x, y):
    """Of sand, through the middle column of wells."""
    return np.where(abs(x - 20) < 5, SAND, SILT)


def measured(transmissivity, storativity=2e-4, **settings):
    pumping = [tht.Pumping(well.name, well.name, 0, 5e-4) for well in WELLS[::2]]
    readings = [tht.Readings(p.test, w.name, [20, 100, 1000]) for p in pumping for w in WELLS if w.name != p.well]
    study = tht.Study(tht.Survey(WELLS, pumping, readings), domain=BOX, noise=NOISE, **settings)
    exact = tht.simulate(
        replace(
            study,
            aquifer=tht.Aquifer(transmissivity=transmissivity, storativity=storativity),
            zones={},
            estimate={},
            logs=(),
        )
    )
    study.survey.readings.drawdown[:] = np.random.default_rng(0).normal(
        exact.drawdown, np.hypot(0.003, 0.01 * exact.drawdown)
    )
    return study


def parameterized(study):
    problem = InverseProblem(study, Communicator(MPI.COMM_SELF), maps=True)
    values = problem.starts[0]
    model = problem.model(problem.mesh(values), values, True)
    return problem, Parameterization(model, problem.given, problem.free, problem.priors, problem.axes), values


def error(result, truth=band):
    return np.sqrt(np.mean(np.log(result.maps["transmissivity"](X, Y) / truth(X, Y)) ** 2))


@pytest.fixture(scope="module")
def banded():
    study = measured(
        band, estimate={"transmissivity": tht.Prior(facies=["silt", "sand"])}, inversion=tht.Inversion(realizations=3)
    )
    return study, tht.invert(study)


def test_facies_find_a_band_its_values_and_the_wells_that_it_joins(banded):
    study, result = banded
    facies, joined = result.facies, dict(zip(result.facies.wells, result.facies.connection, strict=True))
    assert error(result) < 0.9 * error(tht.invert(replace(study, estimate={})))
    assert np.log([each.value for each in facies.values["transmissivity"]]) == pytest.approx(
        np.log([SILT, SAND]), abs=0.4
    )
    assert facies.is_preferred
    assert facies.probability.sum(axis=0) == pytest.approx(1)
    assert facies.probability[1][5:16, 10].mean() > 0.8
    assert facies.probability[1][5:16, 10].min() > 0.7 > 0.3 > facies.probability[1][5:16, [5, 15]].max()
    assert joined["W10"][facies.wells.index("W12")] > 0.8 > 0.2 > joined["W00"][facies.wells.index("W22")]
    draws = result.maps["transmissivity"].realizations
    assert np.mean(abs(draws - np.log(SILT * SAND) / 2) < 0.7) < 0.3


def test_facies_are_stored_reported_and_predicted_with(banded, tmp_path):
    _, result = banded
    tht.write_results(result, tmp_path)
    with netcdf_file(tmp_path / "fields.nc", mmap=False) as file:
        variable = file.variables["transmissivity_facies_probability"]
        assert (variable.dimensions, variable[:].tolist()) == (("facies", "y", "x"), result.facies.probability.tolist())
    assert "in silt, 0.00" in " ".join(tht.read_summary(tmp_path)["verdict"])
    assert len((tmp_path / "connections.csv").read_text().splitlines()) > 36
    pumping = [tht.Pumping("new", "W10", 0, 5e-4)]
    other = tht.Study(tht.Survey(WELLS, pumping, [tht.Readings("new", w.name, [30, 900]) for w in WELLS[4:]]))
    truth = tht.simulate(replace(other, aquifer=tht.Aquifer(transmissivity=band, storativity=2e-4), domain=BOX))
    predicted, stored = (tht.predict(each, other) for each in (result, tht.read_posterior(tmp_path)))
    assert stored.std == pytest.approx(predicted.std, rel=1e-3)
    assert 0.2 < np.sqrt(np.mean(((predicted.drawdown - truth.drawdown) / predicted.std) ** 2)) < 3


@pytest.mark.long
def test_a_design_starts_from_facies_and_a_refitted_realization_fits(banded):
    study, _ = banded
    rows = study.survey.readings[:48]
    few = replace(study, survey=study.survey.with_readings(rows), inversion=tht.Inversion(realizations=3, refit=True))
    result = tht.invert(few)
    field = result.maps["transmissivity"]
    drawn = [
        result.aquifer.model_copy(update={"transmissivity": replace(field, log_value=each)})
        for each in field.realizations
    ]
    misfits = [tht.simulate(replace(result.fitted, aquifer=aquifer)).rmse for aquifer in drawn]
    assert np.sqrt(np.mean(np.square(misfits))) < 0.2 * result.uniform.rmse  # each fits readings with added noise
    planned = study.survey.with_readings([rows, tht.Readings("W22", ["W12", "W21"], 100)])
    assert 0 < tht.design(replace(study, survey=planned, inversion=tht.Inversion())).variance_left < 0.99


@pytest.mark.long
def test_facies_are_not_preferred_on_smooth_ground():
    study = measured(
        lambda x, y: 4e-4 * np.exp(0.08 * (x - 20) + 0.5 * np.sin(y / 6)),
        estimate={"transmissivity": tht.Prior(facies=2)},
    )
    assert tht.invert(study).facies.is_preferred is False


def test_storage_follows_the_facies_and_a_wrong_log_is_set_aside():
    logs = [tht.Log(well.name, facies="sand" if well.x == 20 else 1) for well in WELLS[:-1]]
    logs.append(tht.Log("W22", facies="sand", log_error=0.4))
    estimate = {"transmissivity": tht.Prior(facies={"silt": SILT, "sand": SAND}), "storativity": tht.Prior(facies=2)}
    result = tht.invert(measured(band, lambda x, y: 2e-4 * (band(x, y) / SILT) ** -0.5, estimate=estimate, logs=logs))
    in_silt, in_sand = (each.value for each in result.facies.values["storativity"])
    assert in_silt == pytest.approx(2e-4, rel=0.1)
    assert 2.5 < in_silt / in_sand < 5.5  # it is 4.4, and the prior draws the narrow band towards the mean
    assert (error(result) < 0.7, result.findings.wrong_logs) == (True, ["W22"])


@pytest.mark.parametrize("count", [2, 3])
def test_taylor_through_the_facies_and_the_bounds(count):
    priors = {
        "transmissivity": tht.Prior(variance=1, length=9, bounds=(1e-4, 1e-3)),
        "storativity": tht.Prior(variance=1, length=9),
    }
    study = measured(3e-4, estimate=priors, solver=tht.Solver(tolerance=1e-9))
    _, parameters, _ = parameterized(replace(study, survey=study.survey.with_readings(study.survey.readings[:24])))
    centres = np.concatenate(
        [np.linspace(-9.3, -6.8, count), np.linspace(-8, -9, count), np.linspace(-0.3, 0.4, count - 1)]
    )
    layout, random = FaciesLayout(list(priors), parameters.fields, parameters.slices), np.random.default_rng(0)
    facies = FaciesMap(layout, priors["storativity"], centres, np.full(len(centres), 0.2))
    latent, direction = facies.prior.draw(random), facies.prior.draw(random)
    beyond = parameters.pack({"transmissivity": 3e-4, "storativity": 2e-4}) * (1 - layout.placed(np.ones(1)))
    response = Response(parameters.model, parameters.log_parameters(vector := beyond + facies(latent, 0.4)))
    jacobian = jacobian_on_nodes(response, parameters, vector, list(priors), sparse.csr_array((0, len(vector))))
    slope = facies.pulled_back(jacobian.rows.whole(), latent, 0.4) @ direction
    remainders = [
        np.linalg.norm(
            parameters.drawdown(beyond + facies(latent + h * direction, 0.4)) - response.readings - h * slope
        )
        for h in (0.02, 0.01, 0.005)
    ]
    assert -np.diff(np.log2(remainders)) == pytest.approx(2, abs=0.15)
    assert abs(vector - parameters.bounded(vector)).max() > 0.3


def test_a_map_and_its_realizations_keep_within_their_bounds():
    prior = tht.Prior(variance=2, length=10, bounds=("8 m^2/day", 1.5e-3))
    result = tht.invert(measured(band, estimate={"transmissivity": prior}, inversion=tht.Inversion(realizations=2)))
    field = result.maps["transmissivity"]
    for values in (np.exp(field.log_value), np.exp(field.realizations)):
        assert 8 / 86_400 < values.min() < 1.2e-4 < 1.2e-3 < values.max() < 1.5e-3
    assert "presses against its bounds" in " ".join(result.findings.on_bounds)
    assert tht.simulate(result.fitted).drawdown == pytest.approx(result.drawdown, abs=0.005)


EAST = {"east": tht.Zone(outline=[[21, -1], [41, -1], [41, 41], [21, 41]])}


def test_a_zoned_prior_is_the_dense_one_with_nothing_across_the_edge():
    prior = tht.Prior(variance=2, length=7, zones={"east": tht.Prior(kernel="gaussian", variance=0.3, length=15)})
    problem, parameters, _ = parameterized(measured(3e-4, zones=EAST, estimate={"transmissivity": prior}))
    points = grid_points(problem.axes)
    east, distance = points[:, 0] > 21, cdist(points, points)
    dense = np.outer(east, east) * 0.3 * np.exp(-((distance / 15) ** 2)) + np.outer(~east, ~east) * 2 * np.exp(
        -distance / 7
    )
    joint = joint_prior(parameters.fields, parameters.slices, problem.priors)
    assert joint.times(np.eye(parameters.size))[: len(dense), : len(dense)] == pytest.approx(dense, abs=1e-10)
    assert joint.variances()[: len(dense)] == pytest.approx(np.diag(dense))


def test_each_zones_variance_is_estimated_and_stored(tmp_path):
    def truth(x, y):
        return np.where(x > 21, 1e-3, 2e-4 * np.exp(1.5 * np.sin(x / 4) * np.cos(y / 5)))

    study = measured(truth, zones=EAST, estimate={"transmissivity": tht.Prior(zones={"east": {}})})
    result = tht.invert(study)
    found = result.study.estimate["transmissivity"]
    assert found.zones["east"].variance < 0.2 * found.variance
    tht.write_results(result, tmp_path)
    assert tht.predict(tht.read_posterior(tmp_path), study).drawdown == pytest.approx(result.drawdown, abs=0.005)


def test_the_grain_is_found_where_the_ground_has_one():
    study = measured(
        lambda x, y: 4e-4 * np.exp(1.5 * np.sin((x + y) / 5)), estimate={"transmissivity": tht.Prior(grain="estimate")}
    )
    found = tht.invert(study).study.estimate["transmissivity"]
    assert (abs(found.direction - 135) < 20, found.length > 2 * found.cross_length) == (True, True)
    flat = completed(tht.Prior(), 1, 10, 3, (1, 1, 2))
    assert (flat.cross_length, flat.vertical_length) == (None, 1)


def test_logs_read_the_mean_of_their_interval_and_inflows_its_ratios(files):
    files.write(
        "logs.csv",
        "Borehole,Depth from (m),Depth to (m),Conductivity (m/d),Inflow\nA,2,4,8.64,\nB,1,2,,10\nB,6,9,,60\n",
    )
    files.edit("study.toml", "[data]", '[data]\nlogs = "logs.csv"')
    study = replace(
        tht.read_study(files.study),
        aquifer=tht.Aquifer(thickness=10, conductivity=1e-4, specific_storage=1e-5),
        domain=tht.Domain(refinement=0.6),
    )
    problem, parameters, _ = parameterized(study)
    vector = parameters.pack({"conductivity": lambda x, y, z: 1e-4 * np.exp(0.2 * (z + 3)), "specific_storage": 1e-5})
    core, upper, lower = direct_data(problem, parameters)
    assert (core.value, core.row @ vector) == pytest.approx((np.log(1e-4),) * 2)
    assert (lower.value - upper.value, (lower.row - upper.row) @ vector) == pytest.approx((np.log(2), -1.2))


def test_a_layers_top_follows_its_picks_or_its_grid(files):
    files.write("top.asc", "ncols 2\nnrows 1\nxllcorner -50\nyllcorner -50\ncellsize 55\n-4 -6\n")
    files.write(
        "study.toml", '[data]\nwells = "wells.csv"\npumping = "pumping.csv"\nobservations = "observations.csv"\n'
    )
    files.add("[aquifer]", "thickness = 10", "conductivity = 1e-4", "specific_storage = 1e-5")
    files.add(
        "[zones.gravel]", 'z_top = { P = -3, A = -5, B = "-400 cm" }', 'z_bottom = "top.asc"', "conductivity = 1e-3"
    )
    study = tht.read_study(files.study)
    places, zone = np.array([(well.x, well.y) for well in study.survey.wells]), study.zones["gravel"]
    assert elevations(zone.z_top, places) == pytest.approx([-3, -5, -4])
    assert elevations(zone.z_bottom, places[:2]) == pytest.approx([-4, -6])
    level = [{"gravel": tht.Zone(z_top=top, conductivity=1e-3)} for top in (-4, [[0, 0, -4], [9, 9, -4]])]
    first, second = (
        tht.simulate(replace(study, zones=each, domain=tht.Domain(refinement=0.6))).drawdown for each in level
    )
    assert second == pytest.approx(first)


def test_wells_are_joined_only_through_the_facies():
    axes, wells = (np.arange(5.0),) * 2, [tht.Well("A", 0, 2), tht.Well("B", 4, 2), tht.Well("C", 2, 0)]
    whole = np.tile(np.arange(5)[:, None] == 2, 5)
    assert connection_probability([whole, whole & (np.arange(5) != 3)], axes, wells).tolist() == [
        [1, 0.5, 0],
        [0.5, 1, 0],
        [0, 0, 0],
    ]


def test_draws_from_a_prior_of_facies_take_their_values(files, command):
    problem, _, _ = parameterized(
        measured(3e-4, estimate={"transmissivity": tht.Prior(facies=[SILT, SAND], variance=1e-4, length=5)})
    )
    logs = np.ravel([each.log_value for each in prior_draws(problem, 3)[1]])
    assert 0.3 < np.mean(abs(logs - np.log(SAND)) < 0.05) == pytest.approx(1 - np.mean(abs(logs - np.log(SILT)) < 0.05))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"estimate": {"transmissivity": tht.Prior(facies=5)}}, "must be 2, 3 or 4"),
        (lambda: {"estimate": {"transmissivity": tht.Prior(facies=[1e-3, 1e-4])}}, "least conductive"),
        (lambda: {"estimate": {"storativity": tht.Prior(facies=2)}}, "can only follow"),
        (lambda: {"estimate": {"transmissivity": tht.Prior(bounds=(1e-2, 1e-4))}}, "least first"),
        (lambda: {"estimate": {"transmissivity": tht.Prior(zones={"clay": {}})}}, "no zone"),
        (
            lambda: {"logs": [tht.Log("W00", facies="peat")], "estimate": {"transmissivity": tht.Prior(facies=2)}},
            "not a facies",
        ),
        (lambda: {"logs": [tht.Log("W00", -3, -1, inflow=1)]}, "lies below"),
    ],
)
def test_bad_geology_is_refused(make, message):
    with pytest.raises(tht.InputError, match=message):
        tht.Study(tht.Survey(WELLS, [tht.Pumping("T", "W00", 0, 1e-3)], tht.Readings("T", "W01", 60)), **make())


def test_logs_of_facies_need_facies_only_where_they_are_used():
    study = measured(3e-4, logs=[tht.Log("W00", facies=1)])
    assert len(tht.simulate(replace(study, aquifer=tht.Aquifer(transmissivity=1e-3, storativity=1e-4))).drawdown) == 120
    with pytest.raises(tht.InputError, match="needs facies"):
        forecast(study, Communicator(MPI.COMM_SELF))


def test_a_follower_is_matched_by_name():
    priors = {
        "storativity": tht.Prior(facies={"sand": 1e-4, "clay": 1e-3}),
        "transmissivity": tht.Prior(facies=["clay", "sand"]),
    }
    assert np.exp(stated_facies(priors)["storativity"].log_values) == pytest.approx([1e-3, 1e-4])
