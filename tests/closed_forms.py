"""The classic solutions of well hydraulics, most of them inverted by Stehfest's method, which the package lacks."""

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


def layer(distance, screen, port, times, thickness, K, ratio, Ss, Sy=0.0):
    """Neuman's solution, or with no yield Hantush's. The screen and the port are elevations under a top at zero."""

    def transform(p):
        first = np.pi * np.arange(400)
        low, high = first, first + np.pi / 2
        for _ in range(60):  # the roots of ε tan ε = Sy p b / Kz
            middle = (low + high) / 2
            past = middle * np.tan(middle) > Sy * p * thickness / (K * ratio)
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
