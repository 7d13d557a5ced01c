"""Survey design, judged by a dense posterior."""

from dataclasses import replace

import calibration
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import thtlaplace as tht

NODES, NOISE = 21, 0.003
TIMES = np.union1d(np.geomspace(2, 2000, 13), np.linspace(2, 2000, 4)).round(6)
PLACES = np.random.default_rng(0).uniform(8, 92, (18, 2))
WELLS = [tht.Well("P", 35, 45), tht.Well("Q", 70, 60), *(tht.Well(f"W{i}", *place) for i, place in enumerate(PLACES))]
PUMPING = [tht.Pumping(name, name, 0, 0.002) for name in "PQ"]
STUDY = tht.Study(
    tht.Survey(WELLS, PUMPING, [tht.Readings(test, well.name, TIMES) for test in "PQ" for well in WELLS[2:]]),
    aquifer=tht.Aquifer(transmissivity=1e-3, storativity=2e-4),
    domain=tht.Domain(x=(0, 100), y=(0, 100), nodes=(NODES, NODES)),
    estimate={"transmissivity": calibration.PRIOR},
    noise=tht.Noise(absolute=NOISE),
    design=tht.Design(tests=2, wells=5, times=4),
)


def chosen(plan, kind):
    return [choice.name for choice in plan.choices if choice.chosen and choice.kind == kind]


def test_the_choice_beats_the_usual_times_and_random_wells():
    plan, found, rows = tht.design(STUDY), tht.sensitivity(STUDY), STUDY.survey.readings
    points = np.stack(np.meshgrid(found.x, found.y), axis=-1).reshape(-1, 2)
    prior = 0.5 * np.exp(-cdist(points, points) / 20) + 2**2

    def variance(wells, times):
        J = found.jacobian["transmissivity"][
            np.isin(rows.well, wells) & np.isin(rows.time, np.round(times, 6))
        ].reshape(40, -1)
        cross = J @ prior
        return np.mean(
            np.diag(prior) - np.sum(cross * np.linalg.solve(cross @ J.T + NOISE**2 * np.eye(40), cross), axis=0)
        )

    wells, times = chosen(plan, "well"), chosen(plan, "time")
    best, random = variance(wells, times), np.random.default_rng(0)
    assert plan.variance_left == pytest.approx(best / 4.5, rel=0.01)
    assert np.mean(plan.maps["transmissivity"].log_std ** 2) == pytest.approx(best, rel=0.01)
    assert best < min(variance(wells, spaced(2, 2000, 4)) for spaced in (np.geomspace, np.linspace))
    assert all(best < variance(random.choice(np.unique(rows.well), 5, replace=False), times) for _ in range(100))


def test_after_a_first_campaign_the_choice_goes_where_that_was_blind():
    first = tht.simulate(
        replace(STUDY, survey=tht.Survey(WELLS, PUMPING, [tht.Readings("P", w.name, TIMES[3::4]) for w in WELLS[2:]]))
    )
    read = tht.Readings(first.readings.test, first.readings.well, first.readings.time, first.drawdown)
    study = replace(STUDY, design=tht.Design(tests=1, wells=5, times=2))
    mirrored = replace(study, survey=tht.Survey(WELLS, PUMPING, [read, STUDY.survey.readings]))
    plan = tht.design(mirrored)
    assert chosen(plan, "test") == ["Q"]
    assert plan.maps["transmissivity"].log_std.mean() < tht.design(study).maps["transmissivity"].log_std.mean()
