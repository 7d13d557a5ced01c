from types import SimpleNamespace

import numpy as np
import pytest
from kernels import CORRELATIONS
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

from thtlaplace.errors import ConvergenceError
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.covariance.zoned import ZonedCovariance
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.gauss_newton import PlainStage, Progress, minimize
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import JointPrior, PriorBlock
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.modes import ModeRows, Modes, leading_modes
from thtlaplace.geostat.objective import Linearized, Objective
from thtlaplace.parallel.communicator import alone
from thtlaplace.parallel.rows import RowMatrix


@pytest.mark.parametrize(("settings", "correlation"), CORRELATIONS)
@pytest.mark.parametrize("shape", [(9,), (2, 12), (8, 5), (3, 4, 6)])
def test_the_fft_prior_against_a_dense_one(settings, correlation, shape):
    axes = [100 + (1 + axis) * np.arange(count) for axis, count in enumerate(shape)]
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij"), axis=-1).reshape(-1, len(shape))
    covariance = FftCovariance(Prior(variance=1.7, length=6, **settings), axes)
    dense = 1.7 * correlation(cdist(points, points) / 6)
    np.testing.assert_allclose(covariance.times(np.eye(len(points))), dense, atol=1e-13)


class Toy:
    """y = A exp(s) on a line, with everything dense beside the fast prior."""

    def __init__(self):
        random, x = np.random.default_rng(3), np.arange(20.0)
        self.matrix = np.exp(-((x - random.uniform(0, 19, (12, 1))) ** 2) / 4)
        self.std = np.full(12, 0.1)
        self.data = self.matrix @ np.exp(1 + np.sin(x / 3)) + self.std * random.normal(size=12)
        self.prior = JointPrior([PriorBlock(np.ones((20, 1)), FftCovariance(Prior(variance=1, length=5), [x]))])
        precision = np.linalg.inv(np.exp(-abs(x - x[:, None]) / 5))
        self.precision = precision - np.outer(precision.sum(0), precision.sum(0)) / precision.sum()  # β is free

    def __call__(self, s):
        jacobian = RowMatrix(alone(), 12, np.arange(12), self.matrix * np.exp(s))
        return SimpleNamespace(readings=self.matrix @ np.exp(s), jacobian=lambda: jacobian)

    def objective(self, s):
        return np.sum(((self.data - self(s).readings) / self.std) ** 2) + s @ self.precision @ s

    def invert(self, start, model=None, max_iterations=60):
        errors, values = DataErrors.independent(self.std**2), []
        objective = Objective(
            alone(), lambda s: ((at := (model or self)(s)).readings, at), self.data, errors, self.prior
        )

        def linearize(iterate):
            values.append(objective(iterate))
            return Linearized(
                objective, iterate, Kriging(Jacobian.whole(iterate.response.jacobian()), self.prior, errors)
            )

        first = objective.start(start, linearize)
        values.clear()
        found = minimize(PlainStage(linearize, 1e-4, max_iterations), Progress(first))
        std = np.sqrt(found.linearized.kriging.variances()[0])
        return SimpleNamespace(
            failure=found.failure, history=values, values=found.progress.iterate.estimate.values, std=std
        )


@pytest.mark.parametrize("start", [np.zeros(20), np.full(20, -7.0), np.linspace(-1, 3, 20)])
def test_gauss_newton_finds_the_dense_optimum_and_its_posterior(start):
    toy = Toy()
    posterior, best = toy.invert(start), optimize.minimize(toy.objective, np.ones(20), jac="3-point")
    assert posterior.failure is None
    assert posterior.values == pytest.approx(best.x, abs=1e-4)
    assert posterior.history[-1] == pytest.approx(best.fun)
    assert (np.diff(posterior.history) < 0).all()
    weighted = toy.matrix * np.exp(best.x) / toy.std[:, None]
    assert posterior.std**2 == pytest.approx(np.diag(np.linalg.inv(weighted.T @ weighted + toy.precision)), rel=1e-3)


def test_a_step_that_the_model_cannot_solve_is_shortened():
    toy, refused = Toy(), []

    def fragile(s):
        if s.max() > 2.6:
            refused.append(s)
            raise ConvergenceError("too far")
        return toy(s)

    assert toy.invert(np.zeros(20), fragile).values == pytest.approx(toy.invert(np.zeros(20)).values, abs=1e-3)
    assert refused


def test_running_out_of_iterations_or_of_descent_is_a_failure():
    toy = Toy()
    assert "max_iterations = 2" in toy.invert(np.zeros(20), max_iterations=2).failure

    def wrong_jacobian(s):
        return SimpleNamespace(readings=toy(-s).readings, jacobian=toy(s).jacobian)

    assert "stalled" in toy.invert(np.zeros(20), wrong_jacobian).failure


def some_modes(shape, count):
    """Of a kernel that is no product over the axes, with a number after the nodes and a measurement of both."""
    axes = [(1 + axis) * np.arange(size, dtype=float) for axis, size in enumerate(shape)]
    covariance = FftCovariance(Prior(variance=1.7, length=7, cross_length=3, direction=30), axes)
    basis = leading_modes(covariance, [np.ones(size) for size in shape[::-1]], count)
    others = np.zeros((count + 2, covariance.size + 1))
    others[-2, -1], others[-1, [3, 8, -1]] = 1, [0.5, 0.5, 2]
    return covariance, ModeRows(alone(), Modes({0: basis}, sparse.csr_array(others)))


@pytest.mark.parametrize("shape", [(7, 6), (5, 4, 3)])
@pytest.mark.parametrize("is_zoned", [False, True])
def test_the_covariance_of_modes_is_that_of_the_whole_kernel(shape, is_zoned):
    covariance, rows = some_modes(shape, 17)
    if is_zoned:
        covariance = ZonedCovariance([(np.arange(covariance.size) % 5 > 1, covariance)])
    prior = JointPrior([PriorBlock(np.ones((covariance.size + 1, 1)), covariance)])
    identity = np.eye(covariance.size + 1)
    assert prior.covariance_of(rows) == pytest.approx(
        rows.times(identity) @ prior.times(identity) @ rows.times(identity).T
    )


@pytest.mark.parametrize("readings", [9, 80])
def test_kriging_on_modes_against_dense_algebra_with_fewer_and_more_data_than_modes(readings):
    (covariance, rows), random = some_modes((7, 6), 17), np.random.default_rng(0)
    prior = JointPrior([PriorBlock(np.ones((43, 1)), covariance)])
    mixtures, data, identity = random.normal(size=(readings, 19)), random.normal(size=readings), np.eye(43)
    jacobian = Jacobian(rows, sparse.eye_array(readings, format="csr"), RowMatrix.shared(alone(), mixtures))
    kriging = Kriging(jacobian, prior, DataErrors.independent(np.full(readings, 0.3)))
    J, Q = mixtures @ rows.times(identity), prior.times(identity) + 1e4
    posterior = np.linalg.inv(np.linalg.inv(Q) + J.T @ J / 0.3)
    assert kriging.estimate(data, np.zeros(1), drift_std=100).values == pytest.approx(
        posterior @ J.T @ data / 0.3, abs=1e-6
    )
    assert kriging.variances()[0] == pytest.approx(np.diag(posterior), abs=1e-6)  # with the modes that are left out
    assert kriging.variances_of(jacobian) == pytest.approx(np.diag(J @ posterior @ J.T), abs=1e-5)
    precision = np.linalg.inv(J @ Q @ J.T + 0.3 * np.eye(readings))
    assert kriging.precision().times(np.eye(readings)) == pytest.approx(precision, abs=1e-3)
