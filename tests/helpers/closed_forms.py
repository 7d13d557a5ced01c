"""The classic solutions of well hydraulics, most of them inverted by Stehfest's method, which the package lacks."""

from itertools import pairwise
from math import comb, factorial

import numpy as np
from scipy import integrate, special

_HALF = 6
_STEHFEST = [
    (-1) ** (k + _HALF)
    * sum(
        j ** (_HALF + 1) * comb(_HALF, j) * comb(2 * j, j) * comb(j, k - j)
        for j in range((k + 1) // 2, min(k, _HALF) + 1)
    )
    / factorial(_HALF)
    for k in range(1, 2 * _HALF + 1)
]


def inverse(transform, times):
    return np.array(
        [sum(w * transform(k * p) for k, w in enumerate(_STEHFEST, 1)) * p for p in np.log(2) / np.asarray(times)]
    )


def hantush_jacob(distance, times, T, S, resistance):
    """For a unit rate, as are the others."""

    def integrand(log_time):
        time = np.exp(log_time)
        return np.exp(-(distance**2) * S / (4 * T * time) - time / (S * resistance)) / (4 * np.pi * T)

    return np.array([integrate.quad(integrand, -30, np.log(time), limit=200)[0] for time in times])


def papadopulos_cooper(distance, times, T, S, radius, casing, skin, slug=False):
    """Inside the well if the distance is its radius. A `slug` of one metre gives Cooper, Bredehoeft and Papadopulos."""
    area = np.pi * casing**2

    def transform(p):
        x = radius * np.sqrt(p * S / T)
        conductance = 2 * np.pi * T * x * special.k1e(x)
        inside = (special.k0e(x) + skin * x * special.k1e(x)) / conductance
        outside = special.k0e(x * distance / radius) * np.exp(x - x * distance / radius) / conductance
        return (area if slug else 1 / p) * (inside if distance == radius else outside) / (1 + p * area * inside)

    return inverse(transform, times)


def layer(distance, screen, port, times, thickness, K, ratio, Ss, Sy=0.0, drainage=(0.0,)):
    """Neuman's solution; with no yield Hantush's, and with drainage times Moench's.

    The screen and the port are elevations under a top at zero.
    """

    def transform(p):
        drained = Sy * np.mean(1 / (1 + p * np.array(drainage)))
        first = np.pi * np.arange(400)
        low, high = first, first + np.pi / 2
        for _ in range(60):  # the roots of ε tan ε = Sy p b / Kz
            middle = (low + high) / 2
            past = middle * np.tan(middle) > drained * p * thickness / (K * ratio)
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        waves = high / thickness
        means = [
            np.cos(waves * (np.mean(ends) + thickness)) * np.sinc(waves * np.ptp(ends) / 2 / np.pi)
            for ends in (screen, port)
        ]
        norms = thickness / 2 * (1 + np.sinc(2 * high / np.pi))
        return np.sum(means[0] * means[1] / norms * special.k0(distance * np.sqrt(Ss * p / K + ratio * waves**2))) / (
            2 * np.pi * K * p
        )

    return inverse(transform, times)


def beside_a_river(point, source_x, times, T, S, conductance):
    """The aquifer is x > 0, with the well on the x axis: an image, less a trail of images behind it."""

    def transform(p):
        def image(x):
            return special.k0(np.hypot(point[0] - x, point[1]) * np.sqrt(p * S / T)) / (2 * np.pi * T * p)

        depths, weights = np.polynomial.laguerre.laggauss(60)
        return image(source_x) + image(-source_x) - 2 * weights @ image(-source_x - depths * T / conductance)

    return inverse(transform, times)


def with_sink(distance, times, T, sink):
    """A line source in an aquifer that takes up sink(p) times the drawdown's transform."""
    return inverse(lambda p: special.k0(distance * np.sqrt(sink(p) / T)) / (2 * np.pi * T * p), times)


BLOCKS = {  # the share of their storage that blocks give, by p times their mean delay
    "lumped": lambda x: 1 / (1 + x),
    "slab": lambda x: np.tanh(np.sqrt(3 * x)) / np.sqrt(3 * x),
    "sphere": lambda x: 3 * (np.sqrt(15 * x) / np.tanh(np.sqrt(15 * x)) - 1) / (15 * x),
}


def boulton(distance, times, T, S, Sy, delay):
    """Boulton's (1963) own integral over Bessel functions, which needs no Laplace transform."""
    eta, reach = 1 + Sy / S, distance / np.sqrt(T * delay / Sy * (1 + S / Sy))

    def integrand(x, time):
        middle, gap = eta * (1 + x**2) / 2, np.sqrt(eta**2 * (1 + x**2) ** 2 - 4 * eta * x**2) / 2
        slow, fast = np.exp(-time * (middle - gap)), np.exp(-time * (middle + gap))
        return 2 * special.j0(reach * x) / x * (1 - (slow + fast) / 2 - eta * (1 - x**2) / (4 * gap) * (slow - fast))

    zeros = np.append(0, special.jn_zeros(0, 200)) / reach
    parts = [[integrate.quad(integrand, *ends, args=(t / delay,))[0] for ends in pairwise(zeros)] for t in times]
    return np.cumsum(parts, axis=1)[:, -2:].mean(axis=1) / (4 * np.pi * T)
