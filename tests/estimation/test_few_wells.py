"""Maps, bands and verdicts where the data are few, or the model lacks something."""

import re
from dataclasses import replace

import few_wells
import numpy as np
import pytest
from references import theis

import thtlaplace as tht
from thtlaplace.estimation.error_model import ErrorModel
from thtlaplace.estimation.inversion.left_out import _errors_of_maps
from thtlaplace.geostat.blocks import BlockPattern
from thtlaplace.geostat.reml import CovarianceModel, Likelihood
from thtlaplace.study.screening import screen

WELLS, TIMES = [tht.Well("P", 0, 0), tht.Well("A", 12, 5), tht.Well("B", -20, 30)], np.geomspace(20, 2e4, 40)


@pytest.fixture(scope="module")
def shrunk():
    """Six wells in an aquifer whose leakage is not stated."""
    study = few_wells.campaign(8)[1]
    readings = study.survey.readings
    return tht.invert(replace(study, survey=study.survey.with_readings(readings[readings.test != "W2"])))


def test_left_out_errors_are_those_of_kriging_without_the_test():
    random, tests = np.random.default_rng(0), np.repeat(["a", "b", "c"], 4)
    columns, data, pattern = random.normal(size=(12, 5)), random.normal(size=12), BlockPattern(np.arange(12))
    model = CovarianceModel(pattern, {"": pattern.from_diagonal(np.full(12, 0.3))}, [{"": columns}])
    errors, variances = _errors_of_maps(Likelihood(model, {}, data), tests)
    covariance = 0.3 * np.eye(12) + columns @ columns.T
    weights = np.linalg.solve(covariance[4:, 4:], covariance[4:, :4])
    assert errors[:4] == pytest.approx(data[:4] - data[4:] @ weights)
    assert variances[:4] == pytest.approx(np.diag(covariance[:4, :4] - covariance[:4, 4:] @ weights))


def test_a_map_that_left_out_tests_do_not_bear_out_is_drawn_towards_the_uniform_aquifer(shrunk, monkeypatch):
    weight, seen = shrunk.findings.map_weight, shrunk.readings.drawdown
    assert weight < 0.9
    monkeypatch.setattr("thtlaplace.estimation.inversion.left_out.MAP_WEIGHTS", (1, 0.9))
    alone = tht.invert(tht.Study(shrunk.study.survey)).drawdown
    gap = shrunk.uniform.drawdown - alone
    assert np.linalg.norm(shrunk.drawdown - alone - (1 - weight) * gap) < 0.2 * np.linalg.norm(gap)
    published = tht.simulate(replace(shrunk.fitted, survey=shrunk.study.survey)).drawdown
    assert abs(published - shrunk.drawdown).max() < 0.002 * seen.max()


def test_the_verdict_has_at_most_five_sentences_and_the_report_has_the_rest(shrunk, tmp_path):
    tht.write_results(shrunk, tmp_path)
    summary = tht.read_summary(tmp_path)
    assert 3 <= len(re.findall(r"\.(?: |$)", " ".join(summary["verdict"]))) <= 5
    assert "towards that aquifer" in " ".join(summary["verdict"] + summary["details"])
    assert summary["details"][-1].rstrip(".") in (tmp_path / "report.html").read_text()
    assert tht.read_posterior(tmp_path).band_factor == summary["bands_widened_by"]


def test_what_the_model_lacks_is_shared_by_both_directions_but_a_static_level_is_not():
    readings = [tht.Readings("P", "A", [100]), tht.Readings("A", "P", [100]), tht.Readings("A", "B", [100])]
    survey = tht.Survey(WELLS, [tht.Pumping(name, name, 0, 0.01) for name in "PA"], readings)
    model = ErrorModel(survey, np.empty(0), ["offset", "correlated_relative"])
    for name, shared in ("offset", 0), ("correlated_relative", 1):
        blocks, dense = model.covariance([name], np.ones(3), 1.0, np.zeros(3)).blocks[name], np.zeros((3, 3))
        dense[model.pattern.rows, model.pattern.columns] = blocks
        assert dense == pytest.approx(np.array([[1, shared, 0], [shared, 1, 0], [0, 0, 1]]))


def test_asking_for_the_noise_changes_neither_the_intervals_nor_the_warning():
    bend = 1 + 0.03 * np.sin(np.log(TIMES))
    curves = {well.name: bend * theis(np.hypot(well.x, well.y), TIMES, 2e-3, 3e-4, [(0, 0.01)]) for well in WELLS[1:]}
    readings = [tht.Readings("T", name, TIMES, curve) for name, curve in curves.items()]
    survey = tht.Survey(WELLS, [tht.Pumping("T", "P", 0, 0.01)], readings)
    plain, asked = (tht.fit(tht.Study(survey, noise=noise)) for noise in (None, tht.Noise(absolute="estimate")))
    widths = [
        np.log(each.parameters["storativity"].high / each.parameters["storativity"].low) for each in (plain, asked)
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.05)
    assert (plain.findings.is_systematic, asked.findings.is_systematic) == (True, True)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_among_many_faint_series_only_a_reversed_one_has_the_wrong_sign(is_reversed, caplog):
    wells = [tht.Well(f"W{i}", 5.0 + i, 0) for i in range(400)]
    curves = np.random.default_rng(0).normal(0, 3e-4, (400, 4))
    curves[0] += (-1) ** is_reversed * np.array([1, 3, 5, 7]) * 1e-3
    readings = [tht.Readings("T", well.name, TIMES[:4], curve) for well, curve in zip(wells, curves, strict=True)]
    screen(tht.Survey([WELLS[0], *wells], [tht.Pumping("T", "P", 0, 0.01)], readings))
    named = [record.getMessage() for record in caplog.records if "against the pumping" in record.getMessage()]
    assert [each.partition("extracts: ")[2].partition(".")[0] for each in named] == ["W0 in test T"] * is_reversed


@pytest.mark.long
def test_under_a_water_table_that_is_not_stated_the_maps_predict_no_worse_than_a_uniform_aquifer():
    result = few_wells.validated(few_wells.campaign(0)[1])
    assert result.rmse < 1.05 * result.uniform_rmse
    assert 0.85 < result.coverage < 0.99
