"""Anisotropic priors, the prior on scattered points, and random fields."""

import numpy as np
import pytest
from kernels import CORRELATIONS
from scipy.spatial.distance import cdist

import thtlaplace as tht
from thtlaplace.geostat.covariance.circulant import FieldSampler
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.hierarchical import HierarchicalCovariance

TURNED = tht.Prior(variance=2, length=9, cross_length=3, direction=30, vertical_length=1.5)


def turned_covariance(points):
    along, across = np.array([3**0.5, 1, 0]) / 2, np.array([-1, 3**0.5, 0]) / 2
    frame = np.column_stack([points @ along / 9, points @ across / 3, points[:, 2] / 1.5])
    return 2 * np.exp(-cdist(frame, frame))


def test_a_turned_kernel_on_a_grid_and_on_points():
    axes = np.arange(7.0), 2 * np.arange(5.0), 0.5 * np.arange(3)
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    for covariance in FftCovariance(TURNED, axes), HierarchicalCovariance(TURNED, points):
        np.testing.assert_allclose(covariance.times(np.eye(len(points))), turned_covariance(points), atol=1e-12)


def scattered(kind, count=6000):
    random = np.random.default_rng(0)
    if kind == "clustered":
        return np.repeat(random.normal(size=(count // 2, 2)) * 10 ** random.uniform(-2, 1.5, (count // 2, 1)), 2, 0)
    return random.uniform(
        0,
        {"line": [100], "square": [100, 100], "slab": [100, 100, 10]}[kind],
        (count, 1 + ["line", "square", "slab"].index(kind)),
    )


@pytest.mark.parametrize(
    ("settings", "correlation"), CORRELATIONS[:4], ids=lambda value: getattr(value, "get", str)("kernel")
)
@pytest.mark.parametrize(
    ("kind", "length"), [("square", 4), ("square", 70), ("clustered", 10), ("slab", 25), ("line", 9)]
)
def test_the_hierarchical_product_against_a_dense_one(settings, correlation, kind, length):
    points = scattered(kind)
    rows = np.random.default_rng(1).normal(size=(2, len(points)))
    product = HierarchicalCovariance(tht.Prior(variance=1.7, length=length, **settings), points + 5e5).times(rows)
    dense = 1.7 * rows @ correlation(cdist(points, points[::5]) / length)
    assert np.linalg.norm(product[:, ::5] - dense) < 1e-6 * np.linalg.norm(dense)


@pytest.mark.parametrize(("settings", "correlation"), CORRELATIONS[:4])
@pytest.mark.parametrize("length", [2, 10])
def test_random_fields_have_the_covariance_of_their_prior(settings, correlation, length):
    x, y = np.linspace(0, 10, 6), np.linspace(0, 6, 5)
    sampler = FieldSampler(tht.Prior(variance=1.6, length=length, **settings), [x, y])
    random, count = np.random.default_rng(0), 4000
    fields = np.array([sampler.draw(random).ravel() for _ in range(count)])
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    sampling_error = 1.6 * np.sqrt(2 / count)
    assert abs(fields.T @ fields / count - 1.6 * correlation(cdist(points, points) / length)).max() < 4 * sampling_error


def test_a_seed_fixes_a_field():
    first, again, other = (tht.random_field(TURNED, range(4), range(3), range(2), seed=seed) for seed in (1, 1, 2))
    assert first.shape == (2, 3, 4)
    assert (first == again).all()
    assert (first != other).all()
