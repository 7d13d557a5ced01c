import gc

import numpy as np
import pytest
from pencils import as_pencil, energy_errors, in_time, responses, talbot
from references import chain, step_response
from scipy import sparse

from thtlaplace.errors import ConvergenceError, Error
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.bound import ErrorBound
from thtlaplace.krylov.direct import DirectSolver
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.galerkin import GalerkinSolver
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.poles import OwnFactors
from thtlaplace.krylov.projection import Projection
from thtlaplace.krylov.solver import Basis
from thtlaplace.matrices import to_petsc


@pytest.mark.parametrize("shift", [0.3, 0.3 + 2j, -4 + 0.5j])
def test_a_factorization_solves_blocks_and_can_be_reused(shift):
    factorization = Factorization(effort := Effort())
    loads = np.random.default_rng(0).normal(size=(3, 10))
    for seed in range(2):
        K, M = chain(10, seed)
        factorization.factorize(as_pencil(K, M), shift)
        assert factorization.solve(loads) == pytest.approx(np.linalg.solve(K + shift * M, loads.T).T)
    assert (effort.factorizations, effort.solves) == (2, 6)


def test_a_singular_matrix_raises():
    with pytest.raises(ConvergenceError, match="could not factorize"):
        Factorization(Effort()).factorize(as_pencil(np.ones((2, 2)), np.ones((2, 2))), 1.0)


def test_the_basis_stays_orthonormal_for_nearly_dependent_vectors():
    K, M = chain(60)
    basis, vector = OrthonormalBasis(60, sparse.csr_array(M)), np.ones(60)
    for _ in range(25):
        vector = np.linalg.solve(K + M, vector)
        column, _ = basis.append(vector)
        assert np.linalg.norm(column[: len(basis.vectors)] @ basis.vectors - vector) < 1e-12 * np.linalg.norm(vector)
    assert basis.vectors @ M @ basis.vectors.T == pytest.approx(np.eye(len(basis.vectors)), abs=1e-12)


def test_direct_matches_the_eigendecomposition():
    (K, M), load, times = chain(30), np.eye(30)[[7]], np.array([0.1, 5, 400])
    assert responses(DirectSolver(), K, M, load, times)[0] == pytest.approx(
        step_response(K, M, load[0], times), abs=1e-11
    )


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("window", [(50, 50), (10, 300), (0.05, 5e4)])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-9])
def test_galerkin_honours_its_tolerance(tolerance, window, closed):
    K, M = chain(400, closed=closed)
    loads, times = np.vstack([np.eye(400)[150], np.linspace(0, 1, 400)]), np.unique(np.geomspace(*window, 60))
    computed = responses(GalerkinSolver(tolerance, 400, 2), K, M, loads, times)
    for load, field in zip(loads, computed, strict=True):
        assert energy_errors(K, M, field, step_response(K, M, load, times), times).max() < tolerance


def test_the_bound_is_above_the_error_but_near_it():
    (K, M), load, times = chain(400), np.eye(400)[150], np.array([300.0])
    quadrature, projection, pole = talbot(times, 28), Projection(as_pencil(K, M), load), 0.02
    projection.extend(np.linalg.solve(K + pole * M, load), pole)
    for _ in range(15):
        solution = np.linalg.solve(K + pole * M, projection.residual)
        amplification = ErrorBound(quadrature).amplification(projection.modes(), projection.poles)
        field = in_time(Basis(projection.vectors, projection.modes().coefficients(quadrature.shifts)), quadrature)
        error = energy_errors(K, M, field, step_response(K, M, load, times), times)
        assert error < amplification.bound(pole, solution @ projection.residual) < 10 * error
        projection.extend(solution, pole)


def test_galerkin_is_exact_once_the_space_is_whole_and_skips_a_zero_load():
    (K, M), loads, times = chain(3), np.array([[1.0, 0, 0], [0, 0, 0]]), np.geomspace(0.01, 100, 9)
    computed = responses(GalerkinSolver(1e-12, 400, 2), K, M, loads, times)
    assert computed[0] == pytest.approx(step_response(K, M, loads[0], times), abs=1e-11)
    assert not computed[1].any()


def test_a_load_gets_the_same_answer_in_any_block():
    (K, M), loads, times = chain(200), np.eye(200)[[3, 100, 160]], np.geomspace(1, 1e4, 9)
    together = responses(GalerkinSolver(1e-3, 400, 3), K, M, loads, times)
    alone = responses(GalerkinSolver(1e-3, 400, 3), K, M, loads[[1]], times)
    assert alone[0] == pytest.approx(together[1], abs=1e-10)


def test_galerkin_raises_when_it_runs_out_of_iterations():
    with pytest.raises(ConvergenceError, match="after 4 iterations"):
        responses(GalerkinSolver(1e-10, 4, 1), *chain(100), np.eye(100)[[50]], np.array([10.0, 100]))


def test_a_workspace_that_is_too_small_is_enlarged(monkeypatch):
    """Tiny diagonals make MUMPS delay its pivots, far beyond what its analysis allowed for."""
    statuses, run = [], Factorization._run
    monkeypatch.setattr(Factorization, "_run", lambda self: statuses.append(run(self)) or statuses[-1])
    links = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(60, 60))
    K, M = sparse.csr_array(sparse.kronsum(links, 0.7 * links)), sparse.eye_array(3600, format="csr")
    factorization, load = Factorization(Effort(), extra_room=0), np.ones((1, 3600))
    factorization.factorize(Pencil(to_petsc(K), to_petsc(M)), -1e-9)
    assert (statuses[0], statuses[-1]) in [(-8, 0), (-9, 0)]
    assert abs((K - 1e-9 * M) @ factorization.solve(load)[0] - 1).max() < 1e-6


def test_galerkin_converges_at_times_so_early_that_its_residual_sinks_under_round_off():
    (K, M), load, times = chain(120), np.eye(120)[[47]], np.geomspace(0.1, 10, 12)
    (field,) = responses(GalerkinSolver(1e-10, 400, 2), K, M, load, times)
    assert energy_errors(K, M, field, step_response(K, M, load[0], times), times).max() < 1e-10


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr("thtlaplace.krylov.poles.has_room_for_a_worker", lambda: True)


def said_to_be_solid(size, stiffness=1.0):
    K = stiffness * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    return K, Pencil(to_petsc(K), to_petsc(sparse.eye_array(size)), is_solid=True)


def test_a_worker_process_solves_at_every_second_pole_and_follows_the_pencil(two_cores):
    factors, poles = OwnFactors(effort := Effort(), large=10), np.array([0.1, 2.0, 30.0])
    loads = dict(enumerate(np.random.default_rng(0).normal(size=(3, 2, 50))))
    for K, pencil in said_to_be_solid(50), said_to_be_solid(50, 7.0):
        for _ in range(2):
            for pole, solutions in factors.solve(pencil, poles, loads).items():
                assert solutions @ (K + poles[pole] * np.eye(50)) == pytest.approx(loads[pole])
    assert (effort.factorizations, effort.solves) == (6, 24)
    process = factors._worker._process
    del factors
    gc.collect()
    assert process.poll() is not None


def test_a_worker_process_that_fails_or_dies_is_an_error_and_the_next_solve_starts_another(two_cores):
    factors, (K, pencil), loads = (
        OwnFactors(Effort(), large=1),
        said_to_be_solid(5),
        dict.fromkeys((0, 1), np.ones((1, 5))),
    )
    with pytest.raises(ConvergenceError, match="MUMPS could not factorize"):
        factors.solve(said_to_be_solid(5, 0.0)[1], np.array([1.0, 0.0]), loads)
    factors.solve(pencil, poles := np.array([1.0, 2.0]), loads)
    factors._worker._process.kill()
    with pytest.raises(Error, match="worker process ended"):
        factors.solve(pencil, poles, loads)
    assert factors.solve(pencil, poles, loads)[1] @ (K + 2 * np.eye(5)) == pytest.approx(loads[1])
