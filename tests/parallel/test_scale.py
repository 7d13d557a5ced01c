"""Meshes that a group of ranks shares, compressed readings, and the forecast of memory."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import setting
import xarray
from environment import recent
from on_ranks import dense_series, linearized

import thtlaplace as tht
from thtlaplace.parabolic.all_pairs import AllPairs

SHARED = """
import sys, numpy as np, thtlaplace as tht
sys.path[:0] = sys.argv[1].split(":")
from mpi4py import MPI
from on_ranks import linearized
np.savez(f"{sys.argv[2]}{MPI.COMM_WORLD.rank}", **linearized(int(sys.argv[3])))
"""


@recent
@pytest.mark.parametrize(("ranks", "group_size"), [(3, 3), (4, 2)])
@pytest.mark.long
def test_a_shared_mesh_gives_the_drawdown_and_jacobian_of_a_whole_one(tmp_path, mpiexec, ranks, group_size):
    run = mpiexec(ranks, "-c", SHARED, ":".join(sys.path), tmp_path / "rank", group_size)
    assert run.returncode == 0, run.stderr
    for name, expected in linearized(1).items():
        for rank in range(ranks):
            assert abs(np.load(tmp_path / f"rank{rank}.npz")[name] - expected).max() < 1e-7 * abs(expected).max(), name


DENSE = """
import sys
sys.path[:0] = sys.argv[1].split(":")
import thtlaplace as tht
from dataclasses import replace
from on_ranks import dense_series
study = dense_series(compress=True)
tht.write_results(tht.invert(replace(study, solver=tht.Solver(group_size=2))), sys.argv[2])
"""


@pytest.mark.long
@pytest.mark.xfail(raises=AssertionError, strict=True, reason="a stated tolerance needs so many shifts that 756 remain")
def test_compression_leaves_under_a_quarter_of_the_rows(monkeypatch):
    counts, solve = [], AllPairs.solve
    monkeypatch.setattr(AllPairs, "solve", lambda at, *rest: counts.append(at.mixing.shape[0]) or solve(at, *rest))
    tht.invert(dense_series(True))
    assert 0 < max(counts) < 720 / 4


@recent
@pytest.mark.long
def test_compressed_readings_give_the_same_maps_also_on_a_shared_mesh(mpiexec, tmp_path):
    plain, compressed = (tht.invert(dense_series(compress)) for compress in (False, True))
    run = mpiexec(2, "-c", DENSE, ":".join(sys.path), tmp_path)
    assert run.returncode == 0, run.stderr
    shared = xarray.load_dataset(tmp_path / "fields.nc")
    assert compressed.rmse == pytest.approx(plain.rmse, rel=1e-3)
    for name, expected in plain.maps.items():
        found = compressed.maps[name]
        for value, std in (
            (found.log_value, found.log_std),
            (shared[f"log_{name}"].values, shared[f"log_{name}_std"].values),
        ):
            assert (abs(value - expected.log_value) < 0.1 * expected.log_std).all()
            assert std == pytest.approx(expected.log_std, rel=0.01)


@pytest.mark.parametrize("pumped", [1, 8])
def test_six_decades_take_three_factorizations_and_at_most_45_solves_a_well(pumped):
    study = setting.study(
        setting.log_transmissivity("Franke", 101), setting.observation_wells()[14:22], np.geomspace(0.1, 1e5, 60)
    )
    wells = study.survey.wells
    survey = tht.Survey(
        wells,
        [tht.Pumping("T", well.name, 0, 1e-3) for well in wells[:pumped]],
        tht.Readings("T", "7", np.geomspace(0.1, 1e5, 60)),
    )
    effort = tht.simulate(replace(study, survey=survey)).effort
    assert effort.factorizations <= 3
    assert effort.iterations <= 45


def test_a_run_that_cannot_fit_is_refused_with_a_cure(files, command, monkeypatch):
    monkeypatch.setenv("THTLAPLACE_MEMORY_GB", "4")
    files.add("[domain]", "x = [-60, 60]", "y = [-50, 50]", "nodes = [4001, 4001]")
    status, _, message = command("invert", files.study, "-o", files.output, "--quiet")
    assert status == 2
    assert re.search(r"needs about \d+.* GB on each rank.* has 4 GB.*fewer nodes", message)
