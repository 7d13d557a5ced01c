"""Estimated priors and noise, the error model, and the uncertainty that follows."""

from dataclasses import replace

import calibration
import numpy as np
import pytest
from references import theis
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import thtlaplace as tht
from thtlaplace.geostat.blocks import BlockPattern
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.joint_prior import JointPrior, PriorBlock
from thtlaplace.geostat.reml import CovarianceModel, Likelihood, Range

NODES, PUMPED = 21, [0, 6, 9, 15]
LOGS = calibration.truth(1, NODES)
STATED = {"estimate": {"transmissivity": calibration.PRIOR}, "noise": tht.Noise(absolute=calibration.NOISE)}


@pytest.fixture(scope="module")
def study():
    return calibration.campaign(LOGS, PUMPED, seed=0)[0]


@pytest.fixture(scope="module")
def tomogram(study):
    return tht.invert(replace(study, **STATED, inversion=tht.Inversion(realizations=400, seed=3)))


def spoiled(study, change):
    rows = study.survey.readings
    readings = tht.Readings(rows.test, rows.well, rows.time, change(rows))
    return replace(study, survey=tht.Survey(study.survey.wells, study.survey.pumping, readings))


def error(result):
    return np.sqrt(np.mean((result.maps["transmissivity"].log_value - LOGS)[4:-4, 4:-4] ** 2))


def test_reml_finds_the_maximum_of_the_likelihood_of_contrasts():
    """With a field, a second one that two scales share, independent errors, and an offset for each series."""
    random, x, series = np.random.default_rng(0), np.linspace(0, 10, 90), np.random.default_rng(1).integers(15, size=90)
    root, other, drift = (
        np.linalg.cholesky(np.exp(-abs(x - x[:, None]))),
        random.normal(size=(2, 90, 9)),
        np.column_stack([np.ones(90), x]),
    )

    def covariance(a, b, c, d):
        shared = a * other[0] + d * other[1]
        return a**2 * root @ root.T + shared @ shared.T + b**2 * np.eye(90) + c**2 * (series == series[:, None])

    data = random.multivariate_normal(drift @ [1, 0.2], covariance(2, 0.5, 1, 0.7))
    contrasts = np.linalg.svd(drift)[0][:, 2:].T

    def cost(logs):
        return -stats.multivariate_normal.logpdf(
            contrasts @ data, cov=contrasts @ covariance(*np.exp(logs)) @ contrasts.T
        )

    pattern = BlockPattern(series)
    blocks = {"b": pattern.from_diagonal(np.ones(90)), "c": np.ones(len(pattern.rows))}
    model = CovarianceModel(pattern, blocks, [{"a": root}, {"a": other[0], "d": other[1]}]).with_drift(drift)
    start = Likelihood(model, {"a": 0.1, "b": 5, "c": 0.2, "d": 2}, data)
    found = start.maximized(dict.fromkeys("abcd", Range(1e-4, 100)))
    at_start, at_end = (cost(np.log(list(each.scales.values()))) for each in (start, found))
    assert at_end == pytest.approx(optimize.minimize(cost, np.zeros(4)).fun, abs=0.02)
    assert found.value - start.value == pytest.approx(at_start - at_end, abs=1e-3)


def test_correlated_properties_have_the_dense_covariance_and_are_drawn_from_it():
    x = np.arange(6.0)
    first, second = (FftCovariance(tht.Prior(variance=v, length=length), [x]) for v, length in ((4, 3), (0.25, 1)))
    prior = JointPrior([PriorBlock(np.ones((6, 1)), first), PriorBlock(np.ones((6, 1)), second, correlation=-0.6)])
    long, short = (np.exp(-cdist(x[:, None], x[:, None]) / length) for length in (3, 1))
    dense = np.block([[4 * long, -0.6 * long], [-0.6 * long, 0.25 * (0.36 * long + 0.64 * short)]])
    assert prior.times(np.eye(12)) == pytest.approx(dense)
    random = np.random.default_rng(0)
    draws = np.array([prior.draw(random) for _ in range(3000)])
    assert abs((np.cov(draws.T) - dense) / np.outer(*[prior.variances() ** 0.5] * 2)).max() < 0.1


def test_bands_cover_and_the_structure_is_found_over_a_few_truths():
    cells, drawdowns, noise, variance = calibration.main(truths=4, nodes=NODES).values()
    assert 0.88 < cells < 0.99
    assert 0.85 < drawdowns <= 1
    assert noise == pytest.approx(1, abs=0.2)
    assert 0.5 < variance < 2


def test_three_tables_from_a_uniform_aquifer_show_no_structure_and_dense_series_are_thinned(files, command):
    times, random = np.arange(2, 1200, 2), np.random.default_rng(0)
    files.write("pumping.csv", "test,well,start_time_s,rate_m3_s\nP,P,0,0.006\nA,A,0,0.004\n")
    pairs = [("P", "A", 10, 0.006), ("P", "B", 25, 0.006), ("A", "P", 10, 0.004), ("A", "B", np.hypot(25, 20), 0.004)]
    rows = [
        f"{test},{well},{time},{value}\n"
        for test, well, r, rate in pairs
        for time, value in zip(times, random.normal(theis(r, times, 2e-3, 3e-4, [(0, rate)]), 0.01), strict=True)
    ]
    files.write("observations.csv", "test,well,time_s,drawdown_m\n" + "".join(rows))
    files.add("[domain]", "refinement = 0.5")
    status, output, _ = command("invert", files.study, "-o", files.output)
    summary = tht.read_summary(files.output)
    assert status == 0
    assert "next to no structure" in output
    assert "next to no structure" in (files.output / "report.html").read_text(encoding="utf-8")
    assert summary["readings"] < 100
    assert summary["settings"]["noise"]["absolute"] == pytest.approx(0.01, rel=0.2)
    assert np.ptp(tht.read_posterior(files.output).aquifer.transmissivity.log_value) < 0.05
    assert summary["suspect_series"] == summary["broken_reciprocity"] == []


def test_a_lone_series_is_given_no_offset_or_gain_unless_asked(files):
    study = tht.read_study(files.study)
    study = replace(
        study, survey=study.survey.with_readings(study.survey.readings[:6]), domain=tht.Domain(refinement=0.5)
    )
    shared = {"noise.offset", "noise.gain"}
    assert shared & set(tht.invert(study).findings.estimated) == set()
    asked = tht.invert(replace(study, noise=tht.Noise(offset="estimate")))
    assert shared & set(asked.findings.estimated) == {"noise.offset"}


def test_what_is_stated_stays_and_only_the_rest_is_estimated(study):
    result = tht.invert(
        replace(
            study,
            estimate={"transmissivity": tht.Prior(length=33)},
            noise=tht.Noise(absolute="estimate", relative=0.001),
        )
    )
    assert result.findings.estimated == ["noise.absolute", "estimate.transmissivity.variance"]
    assert (result.study.estimate["transmissivity"].length, result.study.noise.relative, result.study.noise.gain) == (
        33,
        0.001,
        0,
    )
    assert result.findings.shows_structure


@pytest.mark.parametrize(
    ("key", "size", "change"),
    [
        ("offset", 0.03, lambda rows: rows.drawdown + np.repeat(np.random.default_rng(1).normal(0, 0.03, 60), 4)),
        ("gain", 0.1, lambda rows: rows.drawdown * np.repeat(np.random.default_rng(1).normal(1, 0.1, 60), 4)),
        ("rate", 0.2, lambda rows: rows.drawdown * np.repeat([1.2, 0.8, 1.25, 0.85], 60)),
        (
            "correlated",
            0.02,
            lambda rows: rows.drawdown + np.random.default_rng(1).normal(0, 0.01, (60, 4)).cumsum(1).ravel(),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shared_error_is_sized_and_does_not_pass_for_structure(study, tomogram, key, size, change):
    study = replace(spoiled(study, change), **STATED, inversion=tht.Inversion(tolerance=1))
    result = tht.invert(replace(study, noise=tht.Noise(absolute=calibration.NOISE, **{key: "estimate"})))
    assert getattr(result.study.noise, key) == pytest.approx(size, rel=0.4)
    assert error(result) < min(1.4 * error(tomogram), 0.85 * error(tht.invert(study)))


def test_outliers_are_named_and_resisted(study, tomogram):
    bad = [7, 100, 181]
    study = spoiled(study, lambda rows: rows.drawdown + 0.3 * np.isin(np.arange(len(rows)), bad))
    result = tht.invert(replace(study, estimate=STATED["estimate"], noise=tht.Noise(absolute="estimate", robust=True)))
    assert set(bad) <= set(result.findings.outliers)
    assert len(result.findings.outliers) <= 4
    assert result.study.noise.absolute == pytest.approx(calibration.NOISE, rel=0.2)
    assert error(result) < 1.05 * error(tomogram)


def test_a_robust_fit_ignores_a_spike(files):
    times = np.geomspace(10, 1e3, 30)
    data = np.random.default_rng(0).normal(theis(10, times, 2e-3, 3e-4, [(0, 0.006)]), 0.003) + 2 * (
        np.arange(30) == 20
    )
    survey = tht.read_study(files.study).survey
    study = tht.Study(tht.Survey(survey.wells, survey.pumping, tht.Readings("T1", "A", times, data)))
    robust = tht.fit(replace(study, noise=tht.Noise(absolute="estimate", robust=True)))
    assert robust.findings.outliers == [20]
    assert (
        abs(robust.aquifer.transmissivity / 2e-3 - 1)
        < 0.005
        < abs(tht.fit(study).aquifer.transmissivity / 2e-3 - 1) / 10
    )


def test_a_miscalibrated_logger_is_named_and_breaks_reciprocity(study, tomogram):
    assert tomogram.findings.suspects == tomogram.findings.asymmetries == []
    study = spoiled(study, lambda rows: rows.drawdown * np.where((rows.test == "T6") & (rows.well == "W9"), 1.25, 1))
    findings = tht.invert(replace(study, **STATED)).findings
    assert [(each.test, each.well) for each in findings.suspects] == [("T6", "W9")]
    assert [(each.first, each.second, pytest.approx(each.difference, abs=0.03)) for each in findings.asymmetries] == [
        ("W6", "W9", 0.25)
    ]


def test_a_point_measurement_pins_the_map_where_the_tests_are_blind(study, tomogram):
    core = tht.Measurement("transmissivity", "864 m2/d", 5, 95, log_error=0.05)
    field = tht.invert(replace(study, **STATED, measurements=[core])).maps["transmissivity"]
    assert field(5, 95) == pytest.approx(0.01, rel=0.05)
    assert field.log_std[-2, 1] < 0.05 < 0.5 < tomogram.maps["transmissivity"].log_std[-2, 1]
    with pytest.raises(tht.InputError, match="storativity is not estimated"):
        tht.invert(replace(study, **STATED, measurements=[tht.Measurement("storativity", 1e-4, 5, 5)]))


def test_the_posterior_against_dense_algebra(tomogram):
    field, other = tomogram.maps["transmissivity"], calibration.campaign(LOGS, [2], seed=0)[0]
    J, new = (
        tht.sensitivity(replace(each, aquifer=tomogram.aquifer)).jacobian["transmissivity"].reshape(-1, NODES**2)
        for each in (tomogram.fitted, other)
    )
    points = np.stack(np.meshgrid(field.x, field.y), axis=-1).reshape(-1, 2)
    prior = 0.5 * np.exp(-cdist(points, points) / 20)
    vague, known = (np.linalg.inv(np.linalg.inv(prior + mean) + J.T @ J / calibration.NOISE**2) for mean in (1e4, 0))
    assert field.log_std.ravel() == pytest.approx(np.sqrt(np.diag(vague)), rel=1e-3)
    assert field.information.ravel() == pytest.approx(1 - np.diag(known) / 0.5, abs=1e-3)
    predicted, tests = tht.predict(tomogram, other), other.survey.readings.test
    floor = 2e-4 * np.array([predicted.drawdown[tests == test].max() for test in tests])
    assert predicted.std == pytest.approx(np.sqrt(np.diag(new @ vague @ new.T) + floor**2), rel=0.02, abs=1e-6)


def test_the_spread_of_the_realizations_is_the_standard_deviation_map(tomogram):
    field = tomogram.maps["transmissivity"]
    ratios = field.realizations.std(axis=0) / field.log_std
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert abs(ratios - 1).max() < 0.15
    assert abs(field.realizations.mean(axis=0) - field.log_value).max() < 0.15


def test_refitted_realizations_honour_the_data_better_than_linearized_ones(study, tomogram):
    refitted = tht.invert(replace(study, **STATED, inversion=tht.Inversion(realizations=2, seed=3, refit=True)))
    pairs = zip(*(each.maps["transmissivity"].realizations for each in (refitted, tomogram)), strict=False)
    for pair in pairs:
        exact, linear = (
            tht.simulate(replace(study, aquifer=tht.Aquifer(transmissivity=np.exp(logs), storativity=2e-4))).rmse
            for logs in pair
        )
        assert exact < min(1.3 * calibration.NOISE, linear)
        assert np.corrcoef(np.reshape(pair, (2, -1)))[0, 1] > 0.9


def test_a_stored_estimate_predicts_as_it_did_in_memory(tomogram, tmp_path):
    other = replace(calibration.campaign(LOGS, [2], seed=0)[0], aquifer=tht.Aquifer(), domain=tht.Domain())
    tht.write_results(tomogram, tmp_path)
    stored, fresh = (tht.predict(each, other) for each in (tht.read_posterior(tmp_path), tomogram))
    assert stored.drawdown == pytest.approx(fresh.drawdown)
    assert stored.std == pytest.approx(fresh.std, rel=1e-4)


def test_validation_beats_the_uniform_aquifer_and_never_sees_the_test_that_it_predicts(study):
    study = replace(study, **STATED)
    honest = tht.validate(study)
    assert honest.rmse < 0.5 * honest.uniform_rmse
    assert honest.coverage > 0.85
    shifted = tht.validate(spoiled(study, lambda rows: rows.drawdown + 0.002 * (rows.test == "T0")))
    left_out = honest.readings.test == "T0"
    assert (shifted.drawdown[left_out] == honest.drawdown[left_out]).all()
    assert (shifted.drawdown[~left_out] != honest.drawdown[~left_out]).all()
