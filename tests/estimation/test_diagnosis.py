"""Fitted geometry, honest intervals, and telling the kinds of aquifer apart."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import hantush_jacob, papadopulos_cooper
from references import error_of_peak, theis
from scipy import linalg, optimize, signal

import thtlaplace as tht
from thtlaplace.estimation.diagnosis.models import Model, Models
from thtlaplace.estimation.least_squares.intervals import uncertainty
from thtlaplace.estimation.least_squares.residual_models import ResidualModels

T, S, Q, TIMES = 2e-3, 3e-4, 0.01, np.geomspace(10, 1e5, 30)
WELLS = [tht.Well("P", 0, 0, radius=0.1), tht.Well("A", 12, 5), tht.Well("B", -24, 32)]
PLACES = {well.name: well.x + 1j * well.y for well in WELLS}


def survey_of(drawdowns, noise=0.003, wells=WELLS):
    random = np.random.default_rng(0)
    readings = [tht.Readings("T", name, TIMES, s + random.normal(0, noise, len(s))) for name, s in drawdowns.items()]
    return tht.Survey(wells, [tht.Pumping("T", "P", 0, Q)], readings)


def line_source(distance, times=TIMES):
    return theis(distance, times, T, S, [(0, Q)])


def beside_an_edge(image, sign, names="AB"):
    return survey_of(
        {name: line_source(abs(PLACES[name])) + sign * line_source(abs(PLACES[name] - image)) for name in names}
    )


def test_fit_finds_the_distance_of_an_edge():
    domain = tht.Domain(x=(-9000, 9000), y=(-40, 9000), no_flow=["south"])
    result = tht.fit(tht.Study(beside_an_edge(-240j, 1), domain=domain, free=["domain.south"]))
    found = result.parameters["domain.south"]

    def by_images(_, T, S, south):
        distances = [(abs(PLACES[name]), abs(PLACES[name] - 2j * south)) for name in "AB"]
        return np.concatenate([sum(theis(r, TIMES, T, S, [(0, Q)]) for r in both) for both in distances])

    best, covariance = optimize.curve_fit(by_images, None, result.readings.drawdown, (T, S, -120))
    assert found.value == pytest.approx(best[2], abs=0.3)
    assert found.high - found.value == pytest.approx(1.96 * covariance[2, 2] ** 0.5, rel=0.15)
    assert result.fitted.domain.y == (found.value, 9000)


def test_fit_finds_a_casing_and_predicts_with_it():
    exact = {name: Q * papadopulos_cooper(r, TIMES, T, S, 0.1, 0.3, 0) for name, r in (("P", 0.1), ("A", 13))}
    study = tht.Study(survey_of(exact), free=["P.casing_radius"])
    result = tht.fit(study)
    assert result.parameters["P.casing_radius"].value == pytest.approx(0.3, rel=0.01)
    assert error_of_peak(tht.predict(result, study).drawdown, np.concatenate(list(exact.values()))) < 0.005


def test_fit_finds_a_thickness_from_a_known_conductivity():
    wells, mesh = [tht.Well("P", 0, 0), WELLS[1]], tht.Domain(x=(-60, 60), y=(-60, 60), nodes=(9, 9, 3))
    truth = tht.Study(
        survey_of({"A": TIMES}, wells=wells),
        aquifer=tht.Aquifer(thickness=20, conductivity=1e-4, specific_storage=1e-4),
        domain=mesh,
    )
    survey = survey_of({"A": tht.simulate(truth).drawdown}, noise=1e-3, wells=wells)
    start = tht.Aquifer(thickness=12, conductivity=1e-4)
    result = tht.fit(replace(truth, survey=survey, aquifer=start, hold=["conductivity"], free=["thickness"]))
    assert result.aquifer.thickness == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("domain.east", "needs a rectangle"),
        ("A.casing_radius", "needs the well's radius"),
        ("thicknes", "Did you mean"),
    ],
)
def test_geometry_that_cannot_be_estimated(label, message):
    with pytest.raises(tht.InputError, match=message):
        tht.Study(beside_an_edge(100, 1), free=[label])


def test_the_residual_models_match_their_dense_covariances():
    survey, columns = beside_an_edge(100, 1), np.random.default_rng(1).normal(size=(60, 3))
    survey.readings.count[:] = 1 + np.arange(60) % 4
    grid = ResidualModels(survey, True, survey.readings.drawdown)
    model = grid.weighed(columns)[5]  # the first correlated one, over one reading, with errors that grow
    correlation = linalg.block_diag(*[linalg.toeplitz(np.exp(-np.arange(30)))] * 2)
    roots = np.sqrt(survey.readings.count)
    dense = np.outer(model.growth, model.growth) * (np.eye(60) + model.ratio * np.outer(roots, roots) * correlation)
    assert model.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert model.products == pytest.approx(columns.T @ np.linalg.solve(dense, columns))
    assert grid.spread(model, columns) == pytest.approx(columns.T @ dense @ columns)


@pytest.mark.parametrize(("memory", "is_relative"), [(0, False), (0.85, False), (0, True)])
def test_the_intervals_hold_the_truth_with_correlated_or_relative_noise(memory, is_relative):
    """On a straight line in log time, for which the classic intervals hold it only about half of the time."""
    survey, random, held = beside_an_edge(1e6, 0), np.random.default_rng(2), []
    jacobian, sizes = (
        np.column_stack([np.ones(60), np.log(survey.readings.time)]),
        survey.readings.drawdown**is_relative,
    )
    for _ in range(50):
        noise = 0.02 * sizes * signal.lfilter([1], [1, -memory], random.normal(size=(2, 80)))[:, 50:].ravel()
        errors = np.linalg.lstsq(jacobian, noise, rcond=None)[0]
        held.append(
            abs(errors) < uncertainty(survey, jacobian, jacobian @ errors - noise, np.ones(60), False).half_widths
        )
    assert 0.88 <= np.mean(held) < 1


VERTICAL = "partial-penetration", "water-table", "slow-drainage"
LEAKY = survey_of({name: Q * hantush_jacob(abs(PLACES[name]), TIMES, T, S, 2e7) for name in "AB"})


def test_missing_physics_heads_the_verdict_of_fit_and_is_pointed_out_by_invert(tmp_path):
    def verdict(result):
        tht.write_results(result, tmp_path, overwrite=True)
        return tht.read_summary(tmp_path)["verdict"]

    assert verdict(tht.fit(tht.Study(LEAKY)))[0].startswith("The misfit is systematic")
    right = tht.fit(tht.Study(LEAKY, aquifer=tht.Aquifer(leakage_resistance=1e7)))
    assert (right.findings.is_systematic, right.findings.shares_a_misfit) == (False, False)
    settings = {"estimate": {"transmissivity": tht.Prior(variance=0.01, length=50)}, "noise": tht.Noise(absolute=0.1)}
    mesh = tht.Domain(x=(-900, 900), y=(-900, 900), nodes=(21, 21), degree=2)
    assert "thtlaplace diagnose" in " ".join(verdict(tht.invert(tht.Study(LEAKY, domain=mesh, **settings))))


def test_the_closed_form_with_every_feature_matches_the_finite_elements():
    wells = [WELLS[0].model_copy(update={"casing_radius": 0.15, "skin": 2.0, "well_loss": 3000.0}), *WELLS[1:]]
    survey = survey_of(dict.fromkeys("PAB", TIMES), wells=wells)
    values = {"transmissivity": T, "storativity": S, "leakage_resistance": 2e8, "delayed_storativity": 3e-3}
    values |= {"delay": 2000, "horizontal_ratio": 0.6, "horizontal_direction": 30}
    domain = tht.Domain(x=(-9000, 9000), y=(-9000, 80), no_flow=["north"])
    meshed = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(**values, delay_shape="slab"), domain=domain)).drawdown
    model = Model(
        frozenset({"leaky", "delayed", "no-flow-edge"}), values | {"edge_gap": 48, "edge_direction": 90}, "slab"
    )
    closed = Models(tht.Study(survey)).drawdown(model)
    assert max(map(error_of_peak, closed.reshape(3, -1), meshed.reshape(3, -1))) < 0.005


@pytest.mark.long
def test_plain_data_gain_no_feature():
    result = tht.diagnose(tht.Study(beside_an_edge(1e6, 0)))
    assert (result.models[0].features, result.untested) == ([], [*VERTICAL, "anisotropic", "skin", "well-loss"])


@pytest.mark.long
def test_an_edge_is_found_with_its_direction_on_two_ranks_and_fit_takes_the_best_study(files, mpiexec, command):
    image, rows = 200 * np.exp(1j * np.radians(215)), beside_an_edge(200 * np.exp(1j * np.radians(215)), -1).readings
    files.write("wells.csv", "well,x,y\nP,0,0\nA,12,5\nB,-24,32\n")
    files.write("pumping.csv", f"test,well,start_time_s,rate_m3_s\nT,P,0,{Q}\n")
    lines = (f"{well},{time},{value}\n" for well, time, value in zip(rows.well, rows.time, rows.drawdown, strict=True))
    files.write("observations.csv", "well,time_s,drawdown_m\n" + "".join(lines))
    run = mpiexec(2, "-m", "thtlaplace", "diagnose", files.study, "-o", files.output)
    assert "The data support an aquifer with an edge of fixed head." in run.stdout, run.stderr
    best, *others = tht.read_summary(files.output)["models"]
    found = {label: each["value"] for label, each in best["parameters"].items()}
    assert (found["edge_distance"], found["edge_direction"]) == pytest.approx((abs(image) / 2, 215), rel=0.03)
    assert best["score"] == 0 < others[0]["score"]
    assert (files.output / "report.html").read_text().count('class="rival-1"') > 4
    assert command("fit", files.output / "best.toml", "-o", files.folder / "again")[0] == 0
    assert tht.read_summary(files.folder / "again")["rmse_m"] == pytest.approx(best["rmse_m"], rel=0.02)


def one_series(well, drawdown, times):
    wells, pumping = [tht.Well("P", 0, 0, radius=0.1), tht.Well("A", 60, 0)], [tht.Pumping("T", "P", 0, 0.006)]
    noisy = drawdown + np.random.default_rng(0).normal(0, 0.002, len(times))
    return tht.Study(tht.Survey(wells, pumping, tht.Readings("T", well, times, noisy)))


def test_what_one_well_cannot_tell_is_said():
    times, steps = np.geomspace(30, 2e5, 30), [(0, 0.006)]
    with pytest.raises(tht.InputError, match="nothing to diagnose"):
        tht.diagnose(one_series("A", 0, times))
    skinned = one_series("P", theis(0.1 * np.exp(-3), times, 2e-3, 2e-4, steps), times)
    assert "stands for their skin too" in " ".join(tht.fit(skinned).warnings)
    river = theis(60, times, 2e-3, 2e-4, steps) - theis(240, times, 2e-3, 2e-4, steps)
    distance = tht.diagnose(one_series("A", river, times)).models[0].parameters["edge_distance"]
    assert (distance.low, distance.high) == pytest.approx((90, 150), rel=0.05)
