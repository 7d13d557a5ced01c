"""The default inversion on ground that is no Gaussian field, and the parts that make it fast."""

import re
import time
from dataclasses import replace

import calibration
import campaigns
import numpy as np
import pytest
from references import theis
from scipy import sparse
from sections import BOX
from studies import STUDIES

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.reduced_model import ReducedModel
from thtlaplace.aquifer.setup import Setup
from thtlaplace.cli import progress
from thtlaplace.geostat.blocks import BlockPattern
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.io.report.verdicts.verdict import details, verdict
from thtlaplace.log import log
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.units import COMMON_UNITS, _registry


@pytest.fixture(scope="module")
def channels():
    return campaigns.make(campaigns.SMALL, seed=1)


@pytest.fixture(scope="module")
def automatic(channels):
    return campaigns.score(channels)


def test_with_nothing_stated_channels_are_mapped_as_well_as_with_a_stated_prior(channels, automatic):
    stated = campaigns.score(channels, estimate={"transmissivity": tht.Prior(variance=2, length=20)})
    assert automatic.converged
    assert automatic.iterations <= 12
    assert automatic.error < min(0.85 * automatic.constant, 1.05 * stated.error)
    assert 0.85 < automatic.coverage < 0.995


def test_a_storage_that_does_not_vary_stays_flat_but_keeps_its_map(automatic):
    result = automatic.result
    assert result.findings.flat == ["storativity"]
    assert np.ptp(result.maps["storativity"].log_value) < 1e-12
    assert result.aquifer.storativity(0, 0) == pytest.approx(result.parameters["storativity"].value)
    assert result.parameters["storativity"].low < 2e-4 * 1.1
    assert result.parameters["storativity"].high > 2e-4 / 1.1
    assert any("uniform as far as" in line for line in details(result))


@pytest.mark.long
def test_a_storage_that_varies_gets_a_map():
    case = campaigns.make(replace(campaigns.SMALL, ground=campaigns.gaussian(0.3, 30), storage_variance=1), seed=2)
    result = campaigns.score(case).result
    assert result.findings.flat == []
    assert result.study.estimate["storativity"].variance > 0.2


def test_the_reported_drawdown_is_that_of_the_full_mesh_and_a_fitted_noise_proves_nothing(automatic):
    result = automatic.result
    exact = tht.simulate(result.fitted).drawdown
    assert np.sqrt(np.mean(((exact - result.drawdown) / result.noise) ** 2)) < 0.1
    assert 0 < result.findings.numerical_error < 0.5
    assert "taken to be noise" in verdict(result)[0]
    assert "within" not in verdict(result)[0]


@pytest.mark.long
def test_work_that_follows_the_noise_gives_the_map_of_exact_work(channels):
    stated = {
        "estimate": {"transmissivity": tht.Prior(variance=1, length=25)},
        "noise": tht.Noise(absolute=0.004, relative=0.02),
    }
    exactly = {"domain": tht.Domain(refinement=1), "inversion": tht.Inversion(tolerance=0.3, compress=False)}
    quick, exact = (tht.invert(replace(channels.study, **stated, **more)) for more in ({}, exactly))
    ours, theirs = quick.maps["transmissivity"], exact.maps["transmissivity"]
    assert (
        np.sqrt(np.mean(((ours.log_value - theirs.log_value) / theirs.log_std) ** 2)) < 0.4
    )  # as the stopping rule allows
    assert np.median(abs(ours.log_std / theirs.log_std - 1)) < 0.02
    assert quick.effort.solves < exact.effort.solves / 2
    assert quick.unknowns < 0.7 * exact.unknowns


def test_a_prior_that_stops_on_a_bound_says_so():
    logs = 3 * (calibration.truth(3, 21) - np.log(1e-3)) * (np.random.default_rng(0).random((21, 21)) * 2) + np.log(
        1e-3
    )
    result = tht.invert(calibration.campaign(logs, [0, 6, 9, 15], seed=0)[0])
    assert result.findings.on_bounds
    assert all(
        re.search("stopped at|at the cap", line) and line in details(result) for line in result.findings.on_bounds
    )


@pytest.mark.parametrize("spoiled", [False, True])
@pytest.mark.long
def test_the_diagnostics_work_on_twenty_thousand_readings(spoiled):
    wells = [tht.Well(f"W{i}", *place) for i, place in enumerate([(0, 0), (20, 3), (4, 18), (22, 21)])]
    times, random, rows = np.linspace(20, 1500, 1700), np.random.default_rng(0), []
    for source in wells:
        for well in (well for well in wells if well is not source):
            exact = theis(np.hypot(well.x - source.x, well.y - source.y), times, 2e-3, 3e-4, [(0, 0.006)])
            gain = 1.05 if spoiled and (source.name, well.name) == ("W1", "W2") else 1
            rows.append(tht.Readings(source.name, well.name, times, random.normal(gain * exact, 0.01)))
    survey = tht.Survey(wells, [tht.Pumping(well.name, well.name, 0, 0.006) for well in wells], rows)
    result = tht.invert(tht.Study(survey, estimate={"transmissivity": tht.Prior()}, noise=tht.Noise(absolute=0.01)))
    assert len(result.readings) == 20_400
    if spoiled:
        assert {result.findings.suspects[0].test, result.findings.suspects[0].well} == {"W1", "W2"}
    else:
        assert (result.findings.shows_structure, result.findings.suspects) == (False, [])
        assert "next to no structure" in verdict(result)[0]


def test_errors_in_blocks_against_dense_algebra():
    random, labels = np.random.default_rng(0), np.random.default_rng(1).integers(6, size=25)
    pattern, columns, vectors = BlockPattern(labels), random.normal(size=(25, 2)), random.normal(size=(25, 3))
    blocks = (labels == labels[:, None]) * np.exp(-abs(np.arange(25) - np.arange(25)[:, None]) / 5) + np.eye(25)
    errors, dense = DataErrors(pattern, blocks[pattern.rows, pattern.columns], columns), blocks + columns @ columns.T
    assert errors.dense() == pytest.approx(dense)
    assert errors.solve(vectors) == pytest.approx(np.linalg.solve(dense, vectors))
    assert Jacobian(RowMatrix.shared(alone(), np.eye(3)), sparse.csr_array(vectors)).normal_matrix(
        errors
    ) == pytest.approx(vectors.T @ np.linalg.solve(dense, vectors))
    assert np.cov(np.transpose([errors.draw(random) for _ in range(4000)])) == pytest.approx(dense, abs=0.5)


@pytest.mark.parametrize("kind", STUDIES)
def test_the_reduced_model_is_exact_where_it_was_solved_and_good_between(kind):
    setup = Setup(STUDIES[kind], alone())
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=False)
    reduced, base = ReducedModel(model), Cells(model).all_log_parameters(setup.given)
    moves = dict(zip(base, np.random.default_rng(0).uniform(0, 0.4, len(base)), strict=True))

    def moved(fraction):
        return {name: logs + fraction * moves[name] for name, logs in base.items()}

    ends = [reduced.learn(moved(fraction)) for fraction in (0, 1)]
    assert reduced.readings(moved(0)) == pytest.approx(ends[0], abs=1e-5 * ends[0].max())
    between, change = model.drawdown(moved(0.5)), abs(ends[1] - ends[0]).max()
    assert reduced.readings(moved(0.5)) == pytest.approx(between, abs=0.02 * change)


def test_a_fit_costs_a_few_solves_and_does_not_wander_after_a_leakage_that_is_absent(files):
    study = tht.read_study(files.study)
    result = tht.fit(replace(study, aquifer=tht.Aquifer(leakage_resistance=1e7)))
    assert result.aquifer.transmissivity == pytest.approx(2e-3, rel=0.005)
    assert result.aquifer.leakage_resistance < 1e14
    assert result.effort.factorizations <= 10 * tht.simulate(result.fitted).effort.factorizations


def test_resuming_does_not_repeat_the_uniform_fit(files, command):
    files.add(*BOX, "[noise]", "absolute = 0.003", "[inversion]", "max_iterations = 1")
    status, _, first = command("invert", files.study, "-o", files.output)
    uniform = tht.read_summary(files.output)["uniform_parameters"]
    files.edit("study.toml", "max_iterations = 1", "max_iterations = 40")
    resumed, _, second = command("invert", files.study, "-o", files.output, "--resume")
    assert (status, resumed) == (3, 0)
    assert [bool(re.search(r"storativity \S+ RMSE", messages)) for messages in (first, second)] == [True, False]
    assert tht.read_summary(files.output)["uniform_parameters"] == uniform


@pytest.mark.long
def test_validating_by_well_leaves_out_a_repeated_test_with_its_twin():
    study = calibration.campaign(calibration.truth(1, 21), [0, 6, 15], seed=0)[0]
    rows, pumping = study.survey.readings, study.survey.pumping
    twin = rows[rows.test == "T0"]
    readings = [rows, tht.Readings("again", twin.well, twin.time, twin.drawdown)]
    survey = tht.Survey(study.survey.wells, [*pumping, pumping[0].model_copy(update={"test": "again"})], readings)
    study = replace(
        study, survey=survey, estimate={"transmissivity": calibration.PRIOR}, noise=tht.Noise(absolute=0.004)
    )
    by_test, by_well = tht.validate(study), tht.validate(study, by="well")
    errors = [
        np.std((each.drawdown - each.readings.drawdown)[each.readings.test == "T0"]) for each in (by_test, by_well)
    ]
    assert errors[1] > 1.5 * errors[0]
    assert [any("Several tests pump W0" in line for line in each.warnings) for each in (by_test, by_well)] == [
        True,
        False,
    ]
    with pytest.raises(tht.InputError, match="no pumped well in common"):
        tht.validate(replace(study, survey=survey.with_readings([twin, readings[1]])), by="well")


def test_a_long_silence_in_a_batch_log_is_broken(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.01)
    seen = ""
    with progress.showing_progress(quiet=False, is_root=True):
        log.info("Meshing")
        for _ in range(1000):
            time.sleep(0.01)
            if "Still working, after: Meshing" in (seen := seen + capsys.readouterr().err):
                break
    assert "Still working, after: Meshing" in seen


def test_the_common_units_agree_with_pint():
    for si_unit, factors in COMMON_UNITS.items():
        assert factors == pytest.approx({unit: _registry().Quantity(1.0, unit).m_as(si_unit) for unit in factors})


def rolling(x, y):
    """Ground that goes on varying far beyond any map."""
    return 1e-3 * np.exp(1.1 * np.sin(x / 9 + 0.5) * np.cos(y / 11) + 0.6 * np.tanh(y / 8))


def five_wells(aquifer, pumping, noise):
    """`pumping` has the well, the times and the keywords of each test."""
    wells = [tht.Well(f"W{i}", *place) for i, place in enumerate([(0, 0), (14, 3), (-6, 13), (-11, -8), (7, -12)])]
    rows = [tht.Pumping(f"T{i}", well, 0, **rate) for i, (well, _, rate) in enumerate(pumping)]
    planned = [
        tht.Readings(f"T{i}", well.name, times)
        for i, (pumped, times, _) in enumerate(pumping)
        for well in wells
        if well.name != pumped
    ]
    exact = tht.simulate(tht.Study(tht.Survey(wells, rows, planned), aquifer=aquifer))
    drawdown, at = np.random.default_rng(1).normal(exact.drawdown, noise), exact.readings
    return tht.Survey(wells, rows, tht.Readings(at.test, at.well, at.time, drawdown))


def errors_between_five_wells(survey):
    field = tht.invert(tht.Study(survey)).maps["transmissivity"]
    x, y = np.meshgrid(*field.axes)
    inside = (abs(x) < 13) & (abs(y) < 13)
    truth = np.log(rolling(x, y))[inside]
    return field.log_value[inside] - truth, field.log_std[inside], truth.std()


STEPS = [(f"W{i}", np.geomspace(10, 7200, 8), {"rate": 3e-3}) for i in range(3)]


@pytest.mark.long
def test_oscillations_in_ground_that_varies_beyond_the_map_do_not_drive_the_map_wild():
    pumping = [
        (f"W{i}", np.linspace(period / 8, 3 * period, 24), {"rate": 0, "amplitude": 3e-3, "period": period})
        for i in range(3)
        for period in (60, 300, 1500)
    ]
    survey = five_wells(tht.Aquifer(transmissivity=rolling, storativity=2e-4), pumping, 0.002)
    errors, _, spread = errors_between_five_wells(survey)
    assert np.sqrt(np.mean(errors**2)) < 0.6 * spread


def test_readings_too_noisy_to_show_structure_leave_wide_bands():
    survey = five_wells(tht.Aquifer(transmissivity=rolling, storativity=2e-4), STEPS, 0.4)
    errors, std, _ = errors_between_five_wells(survey)
    assert np.mean(abs(errors) < 1.96 * std) > 0.93
    assert np.median(std) < 2 * np.sqrt(np.mean(errors**2))


def test_a_fitted_direction_is_the_one_nearest_its_start():
    truth = tht.Aquifer(transmissivity=1e-3, storativity=2e-4, horizontal_ratio=0.2, horizontal_direction=90)
    start = tht.Aquifer(horizontal_ratio=1, horizontal_direction=0)
    assert (
        abs(tht.fit(tht.Study(five_wells(truth, STEPS, 0.002), aquifer=start)).parameters["horizontal_direction"].value)
        < 90.5
    )
