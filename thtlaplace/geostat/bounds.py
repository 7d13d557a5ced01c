"""Keeping a parameter between two bounds, by a smooth map that leaves it as it is away from them."""

import math
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats

_WIDEST_MARGIN = 0.5


@dataclass(frozen=True)
class Bounds:
    """Within a margin of a bound, the map turns towards it like x / √(1 + x²). That slope falls off slowly enough
    for an estimate to come back. A bound may be infinite.
    """

    low: float
    high: float

    def __call__(self, free: Floats) -> Floats:
        inner, excess = self._split(free)
        return inner + excess / np.hypot(1, excess / self._margin)

    def slopes(self, free: Floats) -> Floats:
        return np.hypot(1, self._split(free)[1] / self._margin) ** -3

    def inverse(self, bounded: Floats) -> Floats:
        """A value that is at or beyond a bound is taken to lie a little inside it."""
        inner, excess = self._split(bounded)
        share = np.clip(excess / self._margin, -0.9, 0.9)
        return inner + self._margin * share / np.sqrt(1 - share**2)

    @property
    def _margin(self) -> float:
        return min(_WIDEST_MARGIN, (self.high - self.low) / 4)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        inner = np.clip(values, self.low + self._margin, self.high - self._margin)
        return inner, values - inner


def log_bounds(low: float, high: float) -> Bounds:
    return Bounds(math.log(low) if low else -math.inf, math.log(high))
