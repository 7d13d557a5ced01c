"""Contours for the Bromwich integral f(t) = ∫ exp(zt) F(z) dz / 2πi.

F may be singular on the negative real axis only. The shapes and their rates are those of Trefethen,
Weideman and Schmelzer (2006), and the window is that of Weideman and Trefethen (2007).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats

Shape = Literal["talbot", "parabola", "hyperbola", "window"]

_WIDEST_WINDOW = 30.0


@dataclass(frozen=True)
class Contours:
    """Trapezoidal rules on upper half-contours; the lower halves are their conjugates."""

    latest: Floats  # (c,) the last time that each serves, ascending
    shifts: Complexes  # (c, n) in 1/s
    steps: Complexes  # (c, n): Δz/πi

    def weights(self, times: Floats) -> sparse.csr_array:
        """The weights of the paper's equations (8) and (9): f(times) ≈ Re(weights @ F(shifts.ravel()))."""
        count = self.shifts.shape[1]
        serving = np.minimum(np.searchsorted(self.latest, times), len(self.latest) - 1)
        values = self.steps[serving] * np.exp(self.shifts[serving] * times[:, None])
        columns = count * serving[:, None] + np.arange(count)
        entries = values.ravel(), columns.ravel(), count * np.arange(len(times) + 1)
        return sparse.csr_array(entries, shape=(len(times), self.shifts.size))


def _talbot(theta: Floats) -> tuple[Complexes, Complexes]:
    """The modified Talbot contour of the paper's equation (7), and its derivative."""
    cot = 1 / np.tan(0.6407 * theta)
    return 0.5017 * theta * cot - 0.6122 + 0.2645j * theta, 0.5017 * (cot - 0.6407 * theta * (1 + cot**2)) + 0.2645j


def _parabola(theta: Floats) -> tuple[Complexes, Complexes]:
    return 0.1309 - 0.1194 * theta**2 + 0.25j * theta, 0.25j - 0.2388 * theta


def _hyperbola(theta: Floats) -> tuple[Complexes, Complexes]:
    angle = 1.1721 - 0.3443j * theta
    return 2.246 * (1 - np.sin(angle)), 2.246 * 0.3443j * np.cos(angle)


# zt/N and its derivative at θ in (-π, π), and the factor by which each point lowers the error.
_CURVES: dict[str, Callable[[Floats], tuple[Complexes, Complexes]]] = {
    "talbot": _talbot,
    "parabola": _parabola,
    "hyperbola": _hyperbola,
}
RATES = {"talbot": 3.89, "parabola": 2.85, "hyperbola": 3.20}


def make_contours(shape: Shape, times: Floats, points: int) -> Contours:
    """Contours of so many points, both halves counted, for ascending `times`."""
    if shape == "window":
        return _windows(times, points // 2)
    place, slope = _CURVES[shape]((np.arange(points // 2) + 0.5) * 2 * np.pi / points)
    return Contours(times, np.outer(points / times, place), np.outer(1 / times, -2j * slope))


def points_needed(shape: Shape, times: Floats, tolerance: float) -> int:
    """Enough to keep a step response's error a hundred times under the tolerance, or at round-off."""
    digits = -math.log(max(tolerance / 100, 1e-14))
    if shape == "window":
        return 2 * math.ceil((digits + 4 + 1.2 * math.log(_width(times))) / _window_design(times)[2])
    return 2 * math.ceil((digits + math.log(200)) / math.log(RATES[shape]) / 2)


def _width(times: Floats) -> float:
    return float(min(times[-1] / times[0], _WIDEST_WINDOW))


def _window_design(times: Floats) -> tuple[float, float, float]:
    """The angle α and the half-length A of the parameter that maximize the rate B in exp(-Bn)."""
    alpha = np.linspace(np.pi / 4, np.pi / 2, 200)[1:-1]
    width = _width(times)
    length = np.arccosh(((np.pi - 2 * alpha) * width + 4 * alpha - np.pi) / ((4 * alpha - np.pi) * np.sin(alpha)))
    rate = np.pi * (np.pi - 2 * alpha) / length
    best = np.argmax(rate)
    return float(alpha[best]), float(length[best]), float(rate[best])


def _windows(times: Floats, count: int) -> Contours:
    """Hyperbolas z = μ(1 + sin(iu - α)), each for all the times within a factor of its last."""
    latest = [times[-1]]
    while earlier := np.searchsorted(times, latest[0] / _WIDEST_WINDOW):
        latest.insert(0, times[earlier - 1])
    alpha, length, _ = _window_design(times)
    angle = 1j * (np.arange(count) + 0.5) * length / count - alpha
    mu = np.pi * (4 * alpha - np.pi) * count / length / np.array(latest)
    steps = np.outer(mu, np.cos(angle)) * length / (count * np.pi)
    return Contours(np.array(latest), np.outer(mu, 1 + np.sin(angle)), steps)
