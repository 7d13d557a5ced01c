"""How a mode spreads from a well: in an open plane, beside straight edges, or in another dimension than two.

Places are complex numbers. Each function gives 2π times the drawdown of a unit rate, as (pairs, shifts, modes).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from thtlaplace.arrays import Complexes, Floats, Numbers

_IMAGES, _WAVES = 3, 24  # to each side, and across a strip
_WORTH_SORTING = 3000
_NARROW = 3.0  # κ times a strip's width, below which its images fade too slowly to be summed


@dataclass(frozen=True)
class Edge:
    """A straight line through `foot`, whose outward unit `normal` is that. Its images have this `sign`."""

    foot: complex
    normal: complex
    sign: int

    def frame(self, places: Complexes) -> Complexes:
        """The real part is the distance inwards from the edge, and the imaginary part runs along it."""
        return (self.foot - places) / self.normal


@dataclass(frozen=True)
class FlowDimension:
    """Barker's (1988). At the distance `reference`, the flow passes the same area as in a plane."""

    dimension: float
    reference: float

    def __call__(self, decays: Numbers, distances: Floats) -> Numbers:
        order, r = 1 - self.dimension / 2, distances[:, None, None]
        scale = (2 * r / (decays * self.reference**2)) ** order / special.gamma(1 - order)
        return scale * special.kve(order, (r * decays)) * np.exp(-r * decays)


def scaled_k(order: int, x: Numbers) -> Numbers:
    """K(x) exp(x), which is ten times as quick for real numbers."""
    if not np.iscomplexobj(x):
        return (special.k1e if order else special.k0e)(x)
    is_large = abs(x) > 1e7  # SciPy gives up there
    return np.where(is_large, np.sqrt(np.pi / 2 / x), special.kve(order, np.where(is_large, 1, x)))


def in_the_open(decays: Numbers, distances: Floats, rims: Floats) -> Numbers:
    """K₀(κr) exp(κ rims), which does not overflow where the wells' rims leave a gap."""
    keys, places = distances + 1j * np.minimum(rims, distances), slice(None)
    if len(keys) * decays.size > _WORTH_SORTING:  # the screens of two boreholes all share one distance
        keys, places = np.unique(keys.round(9), return_inverse=True)  # type: ignore[assignment]
    r, rim = keys.real[:, None, None], keys.imag[:, None, None]
    return (scaled_k(0, r * decays) * np.exp((rim - r) * decays))[places]


def reflected(
    decays: Numbers, edges: Sequence[Edge], sources: Complexes, receivers: Complexes, rims: Floats
) -> Numbers:
    """What one edge, or two parallel ones, add to the open plane."""
    source, receiver = edges[0].frame(sources), edges[0].frame(receivers)
    mirrored = receiver + source.conjugate()
    found = edges[0].sign * in_the_open(decays, abs(mirrored), rims)
    if len(edges) == 1:
        return found
    width, turn = float(edges[0].frame(np.array(edges[1].foot)).real), edges[0].sign * edges[1].sign
    rows = (_row(decays, offsets, rims, 2 * width, turn) for offsets in (receiver - source, mirrored))
    return found + next(rows) + edges[0].sign * next(rows)


def _row(decays: Numbers, offsets: Complexes, rims: Floats, period: float, turn: int) -> Numbers:
    """Σ turnʲ K₀(κ |offset + j period|), over all j but zero.

    In a narrow strip the sum is taken at a larger κ, and the difference is added as a series of waves across the strip.
    """
    steps = np.array([*range(-_IMAGES - 1, 0), *range(1, _IMAGES + 1)])
    is_narrow, wide, nothing = decays.real * period < 2 * _NARROW, 2 * _NARROW / period, np.zeros(len(offsets))

    def images(own: Numbers, rim: Floats) -> Numbers:
        each = in_the_open(own, abs(offsets + period * steps[:, None]).ravel(), np.tile(rim, len(steps)))
        return np.tensordot(turn ** abs(steps), each.reshape(len(steps), len(offsets), *own.shape), 1)

    found = np.empty((len(offsets), *decays.shape), decays.dtype)
    found[:, ~is_narrow] = images(decays[~is_narrow][None], rims)[:, 0]
    both = np.append(decays[is_narrow], wide)[None]
    numbers = (2 * np.arange(_WAVES) + (turn < 0)) * np.pi / period
    rates, crests = np.sqrt(both.T**2 + numbers**2), np.cos(np.outer(offsets.real, numbers)) * (1 + (numbers > 0))
    waves = np.einsum("pm,pkm->pk", crests, np.exp(-abs(offsets.imag)[:, None, None] * rates) / rates) * np.pi / period
    rest = waves - in_the_open(both, abs(offsets).clip(1e-6), nothing)[:, 0]
    total = images(both[:, -1:], nothing)[:, 0] + rest[:, :-1] - rest[:, -1:]
    found[:, is_narrow] = total * np.exp(np.outer(rims, decays[is_narrow]))
    return found
