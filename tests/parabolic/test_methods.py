"""Every method in time, on every kind of source. These also run on the complex build of PETSc."""

import numpy as np
import pytest
from pencils import as_pencil
from references import chain, error_of_peak, taylor_orders
from scipy import integrate, linalg, sparse

import thtlaplace as tht
from thtlaplace.krylov.flexible import FlexibleArnoldi
from thtlaplace.krylov.published import PublishedSolver
from thtlaplace.laplace.signals import Periodic
from thtlaplace.parabolic.derivatives import SlicedDerivative
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.schedule import Drive, Schedule
from thtlaplace.parabolic.settings import PUBLISHED
from thtlaplace.parallel.communicator import alone

SIZE, SOURCE, RECEIVER = 150, 70, 74
K, M = chain(SIZE)
LOAD = np.eye(SIZE)[SOURCE]
TIMES = np.array([8.0, 20, 45])
STATE = np.sin(np.arange(SIZE) / 7) ** 2
KRYLOV = "galerkin", *PUBLISHED


def problem(signal, times=TIMES, state=None, **settings):
    rows = np.arange(len(times))
    drives = [Drive(0, signal, rows)] + ([] if state is None else [Drive(2, tht.Impulse(), rows)])
    schedule, ports = Schedule(np.ones_like(rows), times, drives), sparse.csr_array(np.eye(SIZE)[[SOURCE, RECEIVER]])
    return Problem(ports, schedule, tht.Solver(**settings), alone(), True, [] if state is None else [state])


def impulse_response(time, load=LOAD):
    rates, modes = linalg.eigh(K, M)
    return np.exp(-np.multiply.outer(time, rates)) @ (modes[RECEIVER] * (load @ modes))


def convolved(rate, start=0.0):
    nodes = np.linspace(0, 1, 4001)
    return np.array(
        [
            integrate.simpson(rate(t - lags) * impulse_response(lags), x=lags)
            for t in TIMES
            for lags in [nodes * (t - start)]
        ]
    )


def ramp(t):
    return t / (5 + t)


SAMPLES = np.linspace(0, 45, 300)
SIGNALS = {
    "steps": (
        tht.Steps([0, 15], [2, 0.5]),
        lambda: 2 * convolved(np.ones_like) - 1.5 * convolved(np.ones_like, 15) * (TIMES > 15),
    ),
    "impulse": (tht.Impulse(3, start=2), lambda: 3 * impulse_response(TIMES - 2)),
    "sine": (tht.Exponentials(-1j, 0.9j, start=1), lambda: convolved(lambda t: np.sin(0.9 * (t - 1)), 1)),
    "growth": (tht.Exponentials([1, -1], [0.1, -0.3]), lambda: convolved(lambda t: np.exp(0.1 * t) - np.exp(-0.3 * t))),
    "transform": (tht.Transform(lambda z: (z + 0.2) ** -2), lambda: convolved(lambda t: t * np.exp(-0.2 * t))),
    "sampled": (tht.fit_exponentials(SAMPLES, ramp(SAMPLES), tolerance=1e-8), lambda: convolved(ramp)),
}


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("method", ["galerkin", "direct", "flexible-gmres", "crank-nicolson"])
def test_each_signal_against_its_convolution(method, name):
    (signal, exact), tolerance = SIGNALS[name], 1e-4 if method == "crank-nicolson" else 1e-9
    readings = problem(signal, method=method, tolerance=tolerance).solve(as_pencil(K, M)).readings
    assert error_of_peak(readings, exact()) < (1e-3 if method == "crank-nicolson" else 1e-7)


@pytest.mark.parametrize("method", ["direct", *KRYLOV])
def test_an_endless_oscillation_is_one_complex_solve(method):
    readings = problem(Periodic(2, 10), method=method, tolerance=1e-10).solve(as_pencil(K, M)).readings
    transfer = np.linalg.solve(K + 0.2j * np.pi * M, LOAD)[RECEIVER]
    assert error_of_peak(readings, (2 * transfer * np.exp(0.2j * np.pi * TIMES)).real) < 1e-8


@pytest.mark.parametrize(
    "function", [lambda z: 1 / (z**2 + 1), lambda z: np.exp(-5 * z) / z, lambda z: 1 / (z - 0.5), lambda z: z * np.nan]
)
def test_a_transform_that_the_contour_cannot_invert_is_refused(function):
    with pytest.raises(tht.InputError, match="singular off the negative real axis"):
        problem(tht.Transform(function))


def test_a_sampled_source_is_not_read_past_its_samples():
    with pytest.raises(tht.InputError, match="sampled up to 45 s"):
        problem(SIGNALS["sampled"][0], np.array([50.0]))


@pytest.mark.parametrize("contour", ["talbot", "parabola", "hyperbola", "window"])
@pytest.mark.parametrize("method", KRYLOV)
def test_every_krylov_method_agrees_with_direct(method, contour):
    fast, plain = (
        problem(tht.Steps(), method=name, tolerance=1e-10, contour=contour).solve(as_pencil(K, M)).fields()
        for name in (method, "direct")
    )
    assert error_of_peak(fast, plain) < 1e-7


@pytest.mark.parametrize("options", [{"share_shifts": True}, {"shifts": [0.5, [-1, 1], "0.1+0.2j"]}])
def test_shared_shifts_and_a_sequence_of_ones_own(options):
    chosen = problem(tht.Steps(), method="flexible-fom", tolerance=1e-10, **options)
    assert error_of_peak(chosen.solve(as_pencil(K, M)).readings, convolved(np.ones_like)) < 1e-7
    assert chosen.effort().factorizations == (2 if "share_shifts" in options else 9)


def test_the_published_sequence_of_shifts():
    shifts, _ = tht.contour(20, tht.Solver(contour_points=40))
    left, right = sorted(shifts, key=lambda z: z.real)[:: len(shifts) - 1]
    for method, sequence in ("flexible-gmres", [left] * 3 + [right] * 2), ("single-gmres", [left]):
        default, stated = (
            tht.solve_shifted(K, M, LOAD, shifts, tht.Solver(method=method, shifts=given)) for given in ((), sequence)
        )
        np.testing.assert_array_equal(default.residuals, stated.residuals)


@pytest.mark.parametrize("method", PUBLISHED)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-8])
def test_the_histories_end_at_the_true_residuals_and_eta_is_that_of_fom(method, tolerance):
    shifts, _ = tht.contour(20, tht.Solver(contour_points=40))
    found = tht.solve_shifted(K, M, 3 * LOAD, shifts, tht.Solver(method=method, tolerance=tolerance))
    true = np.linalg.norm(3 * LOAD - found.solutions @ K - shifts[:, None] * found.solutions @ M, axis=1)
    last = [history[~np.isnan(history)][-1] for history in found.residuals.T]
    assert last == pytest.approx(true / 3, rel=1e-4, abs=1e-13)
    assert true.max() <= 3 * tolerance
    if method.endswith("fom"):
        assert abs(found.eta) == pytest.approx(true, rel=1e-4, abs=1e-13)
    else:
        assert not (np.diff(found.residuals, axis=0) > 0).any()


def test_the_residual_of_fom_is_minus_eta_times_the_next_vector():
    shift, tau = -0.2 + 0.4j, 0.3 + 0.1j
    run = FlexibleArnoldi(as_pencil(K, M), LOAD, np.array([shift]), minimal=False, tolerance=1e-3)
    while run.open.any():
        run.step(np.linalg.solve(K + tau * M, run.newest), tau)
    residual = LOAD - (K + shift * M) @ (run.coefficients()[:, 0] @ run.directions)
    assert residual == pytest.approx(-run.eta * run.newest, abs=1e-12)


def test_the_published_solver_raises_when_it_runs_out_of_iterations():
    with pytest.raises(tht.ConvergenceError, match="after 3 iterations"):
        list(
            PublishedSolver("single-fom", 1e-10, 3).runs(
                as_pencil(K, M), sparse.csr_array(LOAD[None]), np.array([1j, 1])
            )
        )


def test_crank_nicolson_is_of_second_order_at_the_source_itself_with_one_factorization():
    rates, modes = linalg.eigh(1e4 * K, M)  # so stiff that an undamped start would ring
    exact, errors = (1 - np.exp(-rates * 0.02)) / rates * modes[SOURCE] @ modes.T, []
    for steps in (10, 20, 40, 80):
        stepping = problem(tht.Steps(), np.array([0.02]), method="crank-nicolson", time_step=0.02 / steps)
        errors.append(error_of_peak(stepping.solve(as_pencil(1e4 * K, M)).fields()[0], exact))
        assert stepping.effort().factorizations == 1
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("growth", [None, 3])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_crank_nicolson_meets_its_tolerance(tolerance, growth):
    times = np.geomspace(3, 100, 12)
    stepped, exact = (
        problem(tht.Steps(), times, **settings).solve(as_pencil(K, M)).fields()
        for settings in (
            {"method": "crank-nicolson", "tolerance": tolerance, "step_growth": growth},
            {"tolerance": 1e-10},
        )
    )
    assert max(map(error_of_peak, stepped, exact)) < tolerance


@pytest.mark.parametrize("method", ["galerkin", "direct", "crank-nicolson"])
def test_an_initial_state_decays_as_its_modes_do(method):
    readings = problem(tht.Steps(levels=0), state=STATE, method=method, tolerance=1e-6).solve(as_pencil(K, M)).readings
    assert error_of_peak(readings, impulse_response(TIMES, M @ STATE)) < 1e-5


@pytest.mark.parametrize("power", [0, 1])
@pytest.mark.parametrize("method", ["direct", "crank-nicolson", *KRYLOV])
def test_taylor_with_an_initial_state_and_an_oscillation(method, power):
    settings = {"time_step": 1} if method == "crank-nicolson" else {"tolerance": 1e-11}
    task, change = problem(SIGNALS["sine"][0], state=STATE, method=method, **settings), chain(SIZE, seed=5)[power]

    def solution(step):
        return task.solve(as_pencil(K + step * change * (power == 0), M + step * change * power))

    slope = solution(0).jacobian([[SlicedDerivative.of_one(power, sparse.csr_array(change))]], [1]).whole()[:, 0]
    assert taylor_orders(lambda step: solution(step).readings, slope, (2e-3, 1e-3, 5e-4)) == pytest.approx(2, abs=0.05)
