"""Every demo with forms of its own runs at a small size, and gives what it should."""

import electromagnetics
import numpy as np
import optical_tomography
import pytest
import tables
from references import taylor_orders


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_flexible_beats_single_and_neither_takes_more_than_in_the_paper():
    rows = [row._replace(nodes=41) for row in tables.PUBLISHED[:10]]
    for ours, theirs in zip(tables.main(rows), rows, strict=True):
        assert ours.flexible < ours.single <= theirs.single
        assert ours.flexible <= theirs.flexible
    assert tables.forty_times("Franke", nodes=41) <= 27


def test_iterations_do_not_grow_with_the_grid():
    coarse, fine = tables.main([tables.PUBLISHED[1]._replace(nodes=nodes) for nodes in (41, 121)])
    assert fine.single <= 1.1 * coarse.single
    assert fine.flexible <= 1.1 * coarse.flexible


def taylor(problem, experiments, name, function):
    base, direction = function.x.array.copy(), np.random.default_rng(0).normal(size=len(function.x.array))
    slope = problem.jacobian(experiments)[name] @ direction

    def readings(step):
        function.x.array[:] = base + step * direction
        return problem.readings(experiments)

    return taylor_orders(readings, slope, (0.04, 0.02, 0.01))


@pytest.mark.parametrize("name", optical_tomography.BACKGROUND)
def test_the_optical_jacobian(name):
    problem, logs, flashes = optical_tomography.tissue(8)
    optical_tomography.fill(logs, contrast=1)
    assert taylor(problem, flashes[:2], name, logs[name]) == pytest.approx(2, abs=0.05)


def test_optical_tomography_recovers_both_properties():
    assert max(optical_tomography.main(cells=16).values()) < 0.6


def test_the_electromagnetic_jacobian():
    problem, log_sigma = electromagnetics.ground(6, degree=1)
    assert taylor(problem, electromagnetics.soundings()[:2], "conductivity", log_sigma) == pytest.approx(2, abs=0.05)


@pytest.mark.long
def test_electromagnetics_matches_its_closed_form_and_finds_the_ore():
    assert electromagnetics.forward_error(cells=8) < 0.05
    assert electromagnetics.inversion_error(cells=8) < 0.6
