"""Closed forms for a unit rate beside a straight line on x = 0, inside a ring, and for wells that are held."""

import numpy as np
from closed_forms import inverse
from references import theis
from scipy import integrate, special

T, S = 2e-3, 3e-4


def _well(x, y, times):
    return theis(np.hypot(x, y), times, T, S, [(0, 1)])


def _trail(x, y, length, times):
    """A row of images that fades away behind the line."""
    return integrate.quad_vec(lambda u: np.exp(-u) * _well(x + u * length, y, times), 0, 40)[0]


def leaky_fault(source, x, y, times, conductance):
    through = _trail(abs(x) + abs(source), y, T / 2 / conductance, times)
    return through if x * source < 0 else _well(x - source, y, times) + _well(x + source, y, times) - through


def hunt(source, x, y, times, conductance):
    """Hunt (1999): the drawdown."""
    return _well(x - source, y, times) - _trail(abs(x) + abs(source), y, 2 * T / conductance, times)


def hunt_depletion(source, times, conductance):
    near, bed = abs(source) * np.sqrt(S / (4 * T * times)), conductance * np.sqrt(times / (4 * S * T))
    return special.erfc(near) - np.exp(-(near**2)) * special.erfcx(near + bed)


def fracture(source, x, y, times, conductance):
    """By a Fourier transform along it. Of each wave it takes the share F k² / (F k² + 2Tκ)."""
    waves = np.geomspace(1e-7, 60 / (abs(x) + abs(source)), 4001)

    def taken(z):
        decays = np.sqrt(waves**2 + z * S / T)
        shares = 1 / (1 + 2 * T * decays / (conductance * waves**2))
        terms = shares * np.cos(waves * y) * np.exp(-decays * (abs(x) + abs(source))) / decays
        return integrate.simpson(terms * waves, x=np.log(waves)) / (2 * np.pi * T * z)

    return _well(x - source, y, times) - inverse(taken, times)


def ring(distance, radius, times, conductance):
    """Of a well at the centre of a circular wall."""

    def transform(z):
        k = np.sqrt(z * S / T)
        i0, i1, k0, k1 = (f(order, k * radius) for f in (special.iv, special.kv) for order in (0, 1))
        inner, outer = np.linalg.solve(
            [[i1, k1], [conductance * i0, -conductance * k0 - T * k * k1]], [k1, -conductance * k0]
        )
        near = special.k0(k * distance)
        return (near + inner * special.i0(k * distance) if distance < radius else outer * near) / (2 * np.pi * T * z)

    return inverse(transform, times)


def held_wells(places, radius, levels, pumped, point, times):
    """(times, held wells + 1): their yields, and the drawdown at a point. With one well it is Jacob and Lohman's.

    The places are complex, and `pumped` is that of a further well, with its rate.
    """

    def transform(z):
        def response(first, second):
            gaps = np.maximum(abs(np.subtract.outer(first, second)), radius)
            return special.k0(gaps * np.sqrt(z * S / T)) / (2 * np.pi * T)

        rates = np.linalg.solve(response(places, places), levels - pumped[1] * response(places, pumped[0]))
        return np.append(rates, response(point, places) @ rates + pumped[1] * response(point, pumped[0])) / z

    return inverse(transform, times)
