"""Real runs under mpiexec."""

import json

import numpy as np
import pytest
import xarray
from environment import recent
from references import theis
from sections import BOX, KNOWN

import thtlaplace as tht

PRIORS = "[estimate.transmissivity]", "length = 20", "[estimate.storativity]", "length = 30"


@pytest.mark.long
def test_the_same_map_on_one_two_and_three_ranks(files, mpiexec):
    files.add(*BOX, *PRIORS, "[noise]", "absolute = 0.01")
    maps = []
    for ranks in (1, 2, 3):
        run = mpiexec(ranks, "-m", "thtlaplace", "invert", files.study, "-o", files.folder / str(ranks))
        assert run.returncode == 0, run.stderr
        assert run.stdout.count("Mapped") == run.stderr.count("Iteration 0") == 1
        assert tht.read_summary(files.folder / str(ranks))["ranks"] == ranks
        maps.append(xarray.load_dataset(files.folder / str(ranks) / "fields.nc"))
    assert maps[0].log_transmissivity.std() > 0.1
    for other in maps[1:]:
        xarray.testing.assert_allclose(other, maps[0], rtol=0, atol=1e-3)


SENSITIVITY = """
import sys, numpy as np, thtlaplace as tht
from mpi4py import MPI
study = tht.read_study(sys.argv[1])
found = tht.sensitivity(study)
np.savez(f"{sys.argv[2]}{MPI.COMM_WORLD.rank}", simulated=tht.simulate(study).drawdown, **found.jacobian)
"""


@pytest.mark.parametrize(
    ("method", "times", "ranks"),
    [
        ("galerkin", [9, 50, 1300], 5),
        ("galerkin", [50], 4),
        ("direct", [50], 3),
        ("flexible-gmres", [50], 4),
        ("single-fom", [50, 70], 2),
        ("crank-nicolson", [50], 3),
    ],
)
@pytest.mark.long
def test_more_ranks_than_wells_share_the_shifts(files, mpiexec, method, times, ranks):
    files.write("observations.csv", "test,well,time_s\n" + "".join(f"T1,A,{time}\n" for time in times))
    files.add(
        *BOX, *KNOWN, "[solver]", f'method = "{method}"', f"tolerance = {1e-3 if method == 'crank-nicolson' else 1e-11}"
    )
    run = mpiexec(ranks, "-c", SENSITIVITY, files.study, files.folder / "rank")
    assert run.returncode == 0, run.stderr
    alone = tht.sensitivity(tht.read_study(files.study))
    for rank in range(ranks):
        shared = np.load(files.folder / f"rank{rank}.npz")
        for name, expected in (alone.jacobian | {"simulated": alone.drawdown}).items():
            assert abs(shared[name] - expected).max() < 1e-8 * abs(expected).max()


@recent
@pytest.mark.long
def test_delayed_storage_and_a_steady_reading_on_two_groups_of_two(files, mpiexec):
    files.write("observations.csv", "test,well,time_s\nT1,A,50\nT1,B,900\nT1,B,steady\nT1,P,100\n")
    files.edit("pumping.csv", "1200,0", "1200,0.002")
    files.add(*BOX, *KNOWN, "delayed_storativity = 3e-3", "delay = 200", "well_loss = 1e4")
    files.add("[zones.slow]", "outline = [[5, -9], [40, -9], [40, 30]]", "delay = 400", "[solver]", "tolerance = 1e-9")
    alone = tht.sensitivity(tht.read_study(files.study))
    files.add("group_size = 2")
    run = mpiexec(4, "-c", SENSITIVITY, files.study, files.folder / "rank")
    assert run.returncode == 0, run.stderr
    shared = np.load(files.folder / "rank3.npz")
    for name, expected in (alone.jacobian | {"simulated": alone.drawdown}).items():
        assert abs(shared[name] - expected).max() < 1e-6 * abs(expected).max()


def test_bad_input_gives_one_message(files, mpiexec):
    files.edit("pumping.csv", "T1,P", "T1,Q")
    run = mpiexec(3, "-m", "thtlaplace", "fit", files.study, "-o", files.output)
    assert run.returncode == 2
    assert run.stderr.count("is not in the wells table") == 1  # Open MPI adds lines of its own
    assert "Traceback" not in run.stderr


def test_a_solver_failure_on_one_rank_reaches_all(files, mpiexec):
    files.write("observations.csv", "test,well,time_s\nT1,A,50\n")
    files.add(*BOX, *KNOWN, "[solver]", "max_iterations = 2")
    run = mpiexec(2, "-m", "thtlaplace", "simulate", files.study, "-o", files.output)
    assert run.returncode == 3
    assert run.stderr.count("Not converged") == 1


BROKEN_RANK = """
import sys, thtlaplace as tht
from mpi4py import MPI
from thtlaplace.cli.main import main
from thtlaplace.aquifer.model import AquiferModel
if MPI.COMM_WORLD.rank == 1:
    AquiferModel.pencil = lambda *_: 1 / 0
"""


@pytest.mark.parametrize(
    "call",
    [
        "tht.fit(tht.read_study(sys.argv[1]))",
        "sys.exit(main(['fit', sys.argv[1], '-o', sys.argv[2]]))",
        "1 / (1 - MPI.COMM_WORLD.rank); tht.fit(tht.read_study(sys.argv[1]))",
    ],
    ids=["library", "command", "between calls"],
)
@pytest.mark.long
def test_a_crash_on_one_rank_ends_all(files, mpiexec, call):
    run = mpiexec(2, "-c", BROKEN_RANK + call, files.study, files.output)
    assert run.returncode != 0
    assert "ZeroDivisionError" in run.stderr


OWN_STUDIES = """
import json, sys, threadpoolctl, thtlaplace as tht
from dataclasses import replace
from mpi4py import MPI
rank, study = MPI.COMM_WORLD.rank, tht.read_study(sys.argv[1])
def own(transmissivity):
    return replace(study, aquifer=tht.Aquifer(transmissivity=transmissivity, storativity=3e-4))
def state():
    return [repr(sys.excepthook), [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]]
threadpoolctl.threadpool_limits(2)
before, alone, refusals = state(), tht.simulate(own(1e-3 * (1 + rank)), comm=MPI.COMM_SELF), []
tht.write_results(alone, f"{sys.argv[2]}/{rank}", comm=MPI.COMM_SELF)
for transmissivity in 1e-3 * (1 + rank), lambda x, y: 1e-3 * (1 + rank * ((x - 5) ** 2 + y**2 < 0.5)):
    try:
        tht.simulate(own(transmissivity))
    except tht.InputError as error:
        refusals.append(str(error))
shared = tht.simulate(own(lambda x, y: 2e-3 + 0 * x))
with open(f"{sys.argv[2]}/{rank}.json", "w") as file:
    json.dump([alone.drawdown[:6].tolist(), refusals, shared.ranks, before == state()], file)
"""


def test_ranks_work_alone_on_their_own_studies_but_refuse_to_share_different_ones(files, mpiexec):
    run = mpiexec(2, "-c", OWN_STUDIES, files.study, files.output)
    assert run.returncode == 0, run.stderr
    times = tht.read_study(files.study).survey.readings.time[:6]
    for rank in range(2):
        drawdown, refusals, sharing, untouched = json.loads((files.output / f"{rank}.json").read_text())
        assert drawdown == pytest.approx(theis(10, times, 1e-3 * (1 + rank), 3e-4, [(0, 0.006), (1200, 0)]), rel=2e-3)
        assert tht.read_summary(files.output / str(rank))["ranks"] == 1
        assert ["given different studies" in message for message in refusals] == [True, True]
        assert (sharing, untouched) == (2, True)


SPLIT_POLES = """
import sys, numpy as np, thtlaplace as tht
found = tht.simulate(tht.read_study(sys.argv[1]))
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    np.save(sys.argv[2], [found.effort.factorizations, *found.drawdown])
"""


def test_in_3d_two_ranks_factorize_no_shift_twice(files, mpiexec):
    files.write("pumping.csv", "test,well,start_time_s,rate_m3_s\nT1,P,0,0.006\nT2,A,0,0.004\n")
    rows = [f"{test},B,{time}\n" for test in ("T1", "T2") for time in (1, 30, 1000, 30000)]
    files.write("observations.csv", "test,well,time_s\n" + "".join(rows))
    files.add(*BOX[:3], "nodes = [11, 9, 5]", "degree = 2", "[aquifer]", "thickness = 10")
    files.add("conductivity = 2e-4", "specific_storage = 3e-5")
    run = mpiexec(2, "-c", SPLIT_POLES, files.study, files.folder / "found")
    assert run.returncode == 0, run.stderr
    alone, (factorizations, *drawdown) = tht.simulate(tht.read_study(files.study)), np.load(files.folder / "found.npy")
    assert factorizations == alone.effort.factorizations == 2
    assert drawdown == pytest.approx(alone.drawdown, rel=1e-9, abs=1e-12)
