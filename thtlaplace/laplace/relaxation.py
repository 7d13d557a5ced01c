"""Storage that answers late, as a function of z."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from thtlaplace.arrays import Complexes, Floats

BlockShape = Literal["lumped", "slab", "sphere"]

_EXACT_MODES, _PANELS, _PANEL_WIDTH = 12, 12, 0.8  # the last is in ln(mode number), so they pass the 100,000th


@dataclass(frozen=True, eq=False)
class Relaxation:
    """g(z) = Σ shares × z / (1 + z delays): each stage of the storage follows the head with a delay of its own."""

    delays: Floats
    shares: Floats  # they add up to one

    @classmethod
    def of(cls, shape: BlockShape, delay: float) -> Relaxation:
        """With τ the mean delay, g/z is 1/(1 + zτ) for a lumped block (Warren and Root 1963); tanh(x)/x with x² = 3zτ
        for slabs; and 3(x coth x - 1)/x² with x² = 15zτ for spheres.
        """
        delays, shares = _stages(shape)
        return cls(delay * delays, shares)

    def __call__(self, z: Complexes | complex) -> Complexes:
        return z * (1 / (1 + np.multiply.outer(z, self.delays)) @ self.shares)

    def slope(self, z: float) -> float:
        """dg/dz"""
        return float((1 + z * self.delays) ** -2 @ self.shares)

    def by_log_delay(self, z: Complexes) -> Complexes:
        """The derivative of g by the logarithm of a factor on all the delays."""
        products = np.multiply.outer(z, self.delays)
        return -z * (products / (1 + products) ** 2 @ self.shares)


@cache
def _stages(shape: BlockShape) -> tuple[Floats, Floats]:
    """The modes of diffusion into a block. Beyond the first few, their sum becomes an integral, by Gauss's rule."""
    if shape == "lumped":
        return np.ones(1), np.ones(1)
    numbers = np.arange(1, _EXACT_MODES + 1) - (0.5 if shape == "slab" else 0.0)
    places, weights = np.polynomial.legendre.leggauss(3)
    later = (numbers[-1] + 0.5) * np.exp(_PANEL_WIDTH * (np.arange(_PANELS)[:, None] + (1 + places) / 2))
    numbers, counts = np.append(numbers, later), np.append(np.ones(len(numbers)), _PANEL_WIDTH / 2 * weights * later)
    shares = counts / numbers**2
    shares[-1] += np.exp(-_PANEL_WIDTH * _PANELS) / (numbers[_EXACT_MODES - 1] + 0.5)  # that of all the modes beyond
    return (3 if shape == "slab" else 15) / (np.pi * numbers) ** 2, shares / shares.sum()
