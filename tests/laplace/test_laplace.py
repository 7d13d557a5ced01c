import numpy as np
import pytest
from scipy import special

import thtlaplace as tht
from thtlaplace.laplace.signals import superposition

TIMES = np.array([0.01, 1.0, 3e5])
RATES = np.append(0, np.geomspace(1e-9, 1e7, 200))


@pytest.mark.parametrize(("shape", "rate"), [("talbot", 3.89), ("parabola", 2.85), ("hyperbola", 3.20)])
def test_each_contour_converges_at_its_rate(shape, rate):
    points, errors = np.arange(8, 24, 2), []
    for count in points.tolist():
        z, weights = tht.contour(1, tht.Solver(contour=shape, contour_points=count))
        errors.append(abs((weights @ (1 / (z[:, None] + RATES))).real - np.exp(-RATES)).max())
    assert np.exp(-np.polyfit(points, np.log(errors), 1)[0]) == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize("times", [TIMES, np.geomspace(2, 5, 9), np.geomspace(0.1, 1e4, 300)], ids=len)
@pytest.mark.parametrize("shape", ["talbot", "parabola", "hyperbola", "window"])
@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-6, 1e-9, 1e-11])
def test_the_chosen_points_leave_most_of_the_tolerance_to_the_solver(tolerance, shape, times):
    """Over all decay rates λ, for the transform 1/(z(z + λ)) of (1 - exp(-λt))/λ."""
    z, weights = tht.contour(times, tht.Solver(contour=shape, tolerance=tolerance))
    computed = (weights @ (1 / (z[:, None] * (z[:, None] + RATES)))).real
    assert abs(computed / (times[:, None] * special.exprel(-np.outer(times, RATES))) - 1).max() < tolerance / 10


def test_many_times_share_a_few_windows():
    assert len(tht.contour(np.geomspace(1, 1e4, 1000))[0]) < 120


def test_steps_superpose_to_the_signal():
    signal = tht.Steps([10.0, 20, 30, 40], [2.0, 2, -1, 0])
    ((which, lags, heights),) = superposition(signal, np.array([0, 10, 15, 25, 35, 45.0]))
    assert np.bincount(which, heights).tolist() == [0, 0, 2, 2, -1, 0]
    assert lags[which == 5].tolist() == [35, 15, 5]


def test_round_off_in_a_time_makes_no_tiny_lag():
    ((_, lags, _),) = superposition(tht.Steps([0, 0.3], [1.0, 0]), np.array([0.1 + 0.2]))
    assert lags == pytest.approx([0.3])


def test_the_fit_finds_the_exponents_of_a_sum_of_exponentials():
    times = np.linspace(5, 105, 200)
    values = 2 - np.exp(-(times - 5) / 7) + 0.5 * np.exp(-(times - 5) / 40) * np.sin(0.3 * times)
    fit = tht.fit_exponentials(times, values, tolerance=1e-9)
    assert np.sort_complex(fit.exponents) == pytest.approx([-1 / 7, -1 / 40 + 0.3j, 0], abs=1e-8)
    assert fit.error < 1e-9


@pytest.mark.parametrize("times", [np.linspace(0, 60, 300), np.append(0, np.geomspace(0.05, 60, 400))])
def test_the_fit_reports_its_true_error(times):
    def rate(t):
        return t / (3 + t) + 0.2 * np.exp(-(((t - 30) / 12) ** 2))

    fit, between = tht.fit_exponentials(times, rate(times), tolerance=1e-5), np.linspace(0, 60, 1777)
    assert 0.5 * fit.error < abs(fit(between) - rate(between)).max() / rate(times).max() < 2 * fit.error < 2e-5


def test_noise_gives_a_stable_fit_and_a_warning(caplog):
    times = np.linspace(0, 100, 400)
    clean = 1 - np.exp(-times / 10)
    fit = tht.fit_exponentials(times, clean + np.random.default_rng(0).normal(0, 0.01, 400))
    assert abs(fit(times) - clean).max() < 0.03
    assert "miss the samples" in caplog.text
