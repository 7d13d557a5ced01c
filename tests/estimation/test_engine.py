"""The shared basis, the layered elements, and the guards on an inversion's start and end."""

import pickle
from dataclasses import replace

import campaigns
import numpy as np
import pytest
import xarray
from environment import recent
from references import error_of_peak
from scipy import linalg, sparse, special

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.map_grid import ESTIMATE_GRID, choose_grid
from thtlaplace.aquifer.response import ParameterMap, Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.estimation import problem as estimation_problem
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.estimation.linearization import basis_for
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone
from thtlaplace.study.grids import Map

PLACES = [(0, 0), (7, 1), (2, 6)]
WELLS = [
    tht.Well(f"{'ABC'[i]}{k}", x, y, z_top=z, z_bottom=z)
    for i, (x, y) in enumerate(PLACES)
    for k, z in enumerate([-1, -3, -5])
]
TIMES = np.geomspace(5, 900, 5)


def survey(pumped=("A0", "B2"), wells=WELLS):
    read = [tht.Readings(p, w.name, TIMES) for p in pumped for w in wells if w.name[0] != p[0]]
    return tht.Survey(wells, [tht.Pumping(p, p, 0, 2e-4) for p in pumped], read)


def in_level_beds(logs, distance, source, receiver, times, specific_yield):
    """By the modes of the vertical problem on 600 thin layers, each of which spreads as K₀."""
    z = np.linspace(-6, 0, 601)
    heights, levels = np.r_[0.005, np.full(599, 0.01), 0.005], np.linspace(-6, 0, 7)
    sideways, links = (
        heights * np.exp(np.interp(z, levels, logs)),
        np.exp(np.interp(z[1:] - 0.005, levels, logs)) / 0.01,
    )
    storage, roots = 5e-5 * heights + specific_yield * (z == 0), np.sqrt(sideways)
    source, receiver = (np.argmin(abs(z - each)) for each in (source, receiver))

    def transform(s):
        diagonal = (np.r_[links, 0] + np.r_[0, links] + s * storage) / sideways
        rates, modes = linalg.eigh_tridiagonal(diagonal, -links / roots[1:] / roots[:-1])
        spread = modes[source] * modes[receiver] @ special.k0(distance * np.sqrt(rates))
        return 2e-4 * spread / (2 * np.pi * s * roots[source] * roots[receiver])

    stehfest = np.array([-1, 145, -2718, 16394, -43130, 56190, -35840, 8960]) / 3
    return np.array([np.log(2) / t * stehfest @ [transform(k * np.log(2) / t) for k in range(1, 9)] for t in times])


@pytest.mark.parametrize("specific_yield", [None, 0.1])
def test_a_map_that_changes_thirtyfold_between_levels_gives_the_drawdown_of_its_beds(specific_yield):
    logs = np.log(1e-4) + np.log(30) * (np.arange(7) % 2 - 0.5)
    axes = np.linspace(-3000, 3000, 601), np.linspace(-3000, 3000, 601), np.linspace(-6, 0, 7)
    field = Map(axes, np.broadcast_to(logs[:, None, None], (7, 601, 601)), float(logs.mean()))
    aquifer = tht.Aquifer(thickness=6, conductivity=field, specific_storage=5e-5, specific_yield=specific_yield)
    found = tht.simulate(tht.Study(survey(["A1"]), aquifer=aquifer))
    for well in WELLS[3:]:
        exact = in_level_beds(logs, np.hypot(well.x, well.y), -3, well.z_top, TIMES, specific_yield or 0)
        assert error_of_peak(found.drawdown[found.readings.well == well.name], exact) < 0.03


def test_the_maps_layers_follow_the_screens():
    wells = [
        tht.Well(f"{n}{k}", x, 0, z_top=-k - 0.5, z_bottom=-k - 0.5) for n, x in (("A", 0), ("B", 9)) for k in range(20)
    ]
    setup = Setup(tht.Study(survey(["A0"], wells), aquifer=tht.Aquifer(thickness=20)), alone())
    assert np.diff(choose_grid(setup.site, tht.Domain(), [], ESTIMATE_GRID)[2]) == pytest.approx(0.5)


@pytest.fixture(scope="module")
def bedded():
    """Under a water table, and so bedded that no real uniform aquifer comes near its readings."""

    def conductivity(x, y, z):
        return 1e-4 * np.exp(2.2 * np.cos(1.1 * z + 2.5 + 0.05 * x) * (np.hypot(x, y) < 60))

    truth = tht.Aquifer(thickness=6, conductivity=conductivity, specific_storage=5e-5, specific_yield=0.2)
    study = tht.Study(survey(["A0", "A2", "B1", "C2"]), aquifer=truth, domain=tht.Domain(refinement=0.7))
    exact = tht.simulate(study).drawdown
    study.survey.readings.drawdown[:] = np.random.default_rng(0).normal(exact, np.hypot(2e-4, 0.02 * exact))
    return replace(study, aquifer=tht.Aquifer(thickness=6, specific_yield=0.1), domain=tht.Domain())


@pytest.mark.parametrize("threads", [1, 3])
def test_all_pairs_on_modes_give_the_readings_and_the_jacobian_of_one_pair_at_a_time(bedded, threads, monkeypatch):
    problem = InverseProblem(bedded, alone(), maps=True)
    values = {"conductivity": 1e-4, "specific_storage": 5e-5, "specific_yield": 0.1}
    mesh = problem.mesh(values, patches=problem.patches, domain=tht.Domain(refinement=0.5))
    model = problem.model(mesh, values, adjoint=True)
    logs, to_cells = Cells(model).all_log_parameters(values), Cells(model).interpolation(problem.axes)
    logs["conductivity"] = logs["conductivity"] + to_cells @ np.random.default_rng(0).normal(size=to_cells.shape[1])
    basis = basis_for(problem.site, problem.axes, tht.Prior(variance=1, length=5, vertical_length=1), 40)
    maps = [ParameterMap(name, sparse.csr_array(to_cells.T), basis) for name in ("conductivity", "specific_storage")]
    monkeypatch.setattr("thtlaplace.parallel.threads.thread_count", lambda: threads)
    plain, shared = Response(model, logs), Response(model, logs, AllPairs(model.problem, 0.01), 1e-4)
    assert np.sqrt(np.mean((shared.readings - plain.readings) ** 2)) < 1e-4 * plain.readings.max()
    exact = plain.whole_jacobian(maps)
    assert np.linalg.norm(shared.whole_jacobian(maps) - exact) < 0.02 * np.linalg.norm(exact)


@pytest.mark.parametrize(("explained", "storage"), [(0.9, 4e-6), (0.6, 3e-5)])
def test_an_absurd_uniform_fit_is_not_the_start_nor_is_the_storage_of_a_poor_one(bedded, explained, storage):
    problem = InverseProblem(bedded, alone(), maps=True)
    fitted = {"conductivity": 2e-4, "specific_storage": 4e-6, "specific_yield": 0.6}
    start = problem.plausible(fitted, explained * problem.readings.drawdown)
    assert [start[name] for name in fitted] == pytest.approx([2e-4, storage, 0.1])


@pytest.mark.long
def test_bedded_ground_is_mapped_and_the_stored_map_is_the_fitted_one(bedded, tmp_path, monkeypatch):
    monkeypatch.setattr(estimation_problem, "MOST_WHOLE_ROWS", 0)  # as for a campaign of full size
    result = tht.invert(bedded)
    assert result.posterior.modes is not None
    assert result.rmse < 0.2 * result.uniform.rmse
    assert result.parameters["specific_yield"].high <= 0.6 >= result.uniform.parameters["specific_yield"].value
    tht.write_results(result, tmp_path)
    stored, fresh = (tht.predict(each, bedded) for each in (tht.read_posterior(tmp_path), result))
    assert np.sqrt(np.mean(((stored.drawdown - result.drawdown) / result.noise) ** 2)) < 0.25
    assert stored.std == pytest.approx(fresh.std, rel=1e-3)
    fields = xarray.load_dataset(tmp_path / "fields.nc").log_conductivity
    published = Map(tuple(fields[axis].values for axis in "xyz"), fields.values, fields.attrs["mean"])
    finer = replace(
        result.fitted,
        aquifer=result.aquifer.model_copy(update={"conductivity": published}),
        domain=tht.Domain(refinement=1.5),
    )
    assert error_of_peak(tht.simulate(finer).drawdown, stored.drawdown) < 0.02


@pytest.mark.long
def test_a_map_on_modes_is_that_on_nodes(monkeypatch):
    study = campaigns.make(replace(campaigns.SMALL, ground=campaigns.gaussian(1, 25)), seed=3).study
    study = replace(
        study,
        estimate={"transmissivity": tht.Prior(variance=1, length=25)},
        noise=tht.Noise(absolute=0.002, relative=0.01),
    )
    on_nodes = tht.invert(study).maps["transmissivity"]
    monkeypatch.setattr(estimation_problem, "MOST_WHOLE_ROWS", 0)
    on_modes = tht.invert(study).maps["transmissivity"]
    assert 0 < np.sqrt(np.mean(((on_modes.log_value - on_nodes.log_value) / on_nodes.log_std) ** 2)) < 0.1
    assert on_modes.log_std == pytest.approx(on_nodes.log_std, rel=0.05)


@pytest.mark.long
def test_maps_that_fit_only_by_an_absurd_noise_do_not_converge():
    study = campaigns.make(replace(campaigns.SMALL, ground=campaigns.gaussian(0, 1)), seed=0).study
    study.survey.readings.drawdown[:] *= np.repeat(np.random.default_rng(0).lognormal(0, 1.3, 32), 5)
    stated = {"estimate": {"transmissivity": tht.Prior(variance=0.01, length=30)}}
    with pytest.raises(tht.ConvergenceError, match=r"noise\.\w+ is \d+ % of the drawdown") as caught:
        tht.invert(replace(study, **stated))
    assert not caught.value.result.converged


def test_maps_that_fit_worse_than_a_uniform_aquifer_do_not_converge(files, monkeypatch):
    check = WorkingModel.check

    def spoiled(*arguments):
        iterate, error = check(*arguments)
        return replace(iterate, readings=1.3 * iterate.readings), error

    monkeypatch.setattr(WorkingModel, "check", spoiled)
    files.add("[domain]", "x = [-60, 60]", "y = [-50, 50]", "nodes = [41, 36]", "[noise]", "absolute = 0.05")
    with pytest.raises(tht.ConvergenceError, match="worse than a uniform aquifer"):
        tht.invert(tht.read_study(files.study))


ON_RANKS = """
import pickle, sys, thtlaplace as tht
from thtlaplace.estimation import problem
problem.MOST_WHOLE_ROWS = 0
tht.write_results(tht.invert(pickle.load(open(sys.argv[1], "rb"))), sys.argv[2])
"""


@recent
@pytest.mark.long
@pytest.mark.parametrize(("ranks", "group_size"), [(3, 1), (2, 2)])
def test_ranks_give_the_same_3d_map_on_modes(bedded, tmp_path, mpiexec, monkeypatch, ranks, group_size):
    study = replace(bedded, domain=tht.Domain(refinement=0.5), noise=tht.Noise(absolute=2e-4, relative=0.02))
    (tmp_path / "study").write_bytes(pickle.dumps(replace(study, solver=tht.Solver(group_size=group_size))))
    run = mpiexec(ranks, "-c", ON_RANKS, tmp_path / "study", tmp_path / "out")
    assert run.returncode == 0, run.stderr
    monkeypatch.setattr(estimation_problem, "MOST_WHOLE_ROWS", 0)
    result, shared = tht.invert(study), xarray.load_dataset(tmp_path / "out" / "fields.nc")
    assert result.findings.misfit < 1.2  # from the storage of its uniform fit, it would stick at six times the noise
    alone_map = result.maps["conductivity"]
    assert shared.log_conductivity.values == pytest.approx(alone_map.log_value, abs=0.02)
    assert shared.log_conductivity_std.values == pytest.approx(alone_map.log_std, abs=0.01)
