"""Source strengths q(t), and their Laplace transforms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from thtlaplace.arrays import Complexes, Floats, Indices, Numbers
from thtlaplace.errors import InputError
from thtlaplace.laplace.contours import make_contours

# A time this close to a start, relatively, differs from it only by the round-off of a unit conversion.
SAME_TIME = 1e-12
_PAIRS_AT_ONCE = 2**18


class Signal(ABC):
    """A sum of copies of one shape, each with its own start and height.

    A delay's factor exp(-z t₀) would grow along the contour's left end and ruin the quadrature, so the
    response is a sum of undelayed ones, each taken at its own lag t - t₀.
    """

    def __init__(self, starts: ArrayLike, heights: ArrayLike = 1.0) -> None:
        self.onsets, self.heights = _columns(type(self), float, starts, heights)
        if (self.onsets < 0).any() or (np.diff(self.onsets) <= 0).any():
            raise InputError(f"{type(self).__name__}: times must be zero or more, and ascend.")

    @abstractmethod
    def transform(self, z: Complexes) -> Complexes:
        """Of the shape, starting at zero."""

    def poles(self) -> list[tuple[complex, complex]]:
        """(p, c) for each term Re c exp(pt) of the shape whose p lies off the negative real axis."""
        return []

    def check(self, lags: Floats) -> None:  # noqa: B027  (most signals hold at any lag)
        """Raise if the shape is not known at these lags."""

    def integral(self, lags: Floats) -> Floats:
        """Of the shape, from zero to each positive lag."""
        contour = make_contours("talbot", np.ones(1), 24)
        z = contour.shifts[0] / lags[..., None]
        return (self.transform(z) / z @ contour.weights(np.ones(1)).data).real / lags

    def staircase(self, lags: Floats, count: int) -> tuple[Floats, Floats]:
        """Steps that stand for the shape, as lags and heights (lags, steps)."""
        ends = np.outer(lags, np.arange(1, count + 1) / count)
        levels = np.diff(self.integral(ends), prepend=0.0) / ends[:, :1]
        return ends[:, ::-1], np.diff(levels, prepend=0.0)


class Steps(Signal):
    """A source that is constant between changes, and zero before the first. By default it is a unit step.

    Parameters
    ----------
    starts : s
        The ascending times of the changes.
    levels : the source's unit
        The strength from each start on.
    """

    def __init__(self, starts: ArrayLike = 0.0, levels: ArrayLike = 1.0) -> None:
        self.starts, self.levels = _columns(Steps, float, starts, levels)
        super().__init__(self.starts, np.diff(self.levels, prepend=0.0))

    def transform(self, z: Complexes) -> Complexes:
        return 1 / z

    def staircase(self, lags: Floats, count: int) -> tuple[Floats, Floats]:
        return lags[:, None], np.ones((len(lags), 1))


class Impulse(Signal):
    """A pulse: q(t) = strength × δ(t - start).

    Parameters
    ----------
    strength : the source's unit times s
        The pulse's integral over time.
    start : s
        The time at which it acts.
    """

    def __init__(self, strength: float = 1.0, start: float = 0.0) -> None:
        super().__init__(start, strength)

    def transform(self, z: Complexes) -> Complexes:
        return np.ones_like(z)

    def staircase(self, lags: Floats, count: int) -> tuple[Floats, Floats]:
        return np.outer(lags, [1 + 1e-4, 1 - 1e-4]), np.outer(1 / (2e-4 * lags), [1, -1])


class Exponentials(Signal):
    """q(t) = Re Σ amplitudes[j] exp(exponents[j] (t - start)), from `start` on.

    A sine of angular frequency ω has the amplitude -1j and the exponent 1j ω.

    Parameters
    ----------
    amplitudes : the source's unit
        Real or complex.
    exponents : 1/s
        Real or complex, one for each amplitude.
    start : s
        The source is zero before this time.
    """

    def __init__(self, amplitudes: ArrayLike, exponents: ArrayLike, start: float = 0.0) -> None:
        super().__init__(start)
        amplitudes, exponents = _columns(type(self), complex, amplitudes, exponents)
        self.amplitudes: Complexes = np.where(exponents.imag < 0, amplitudes.conj(), amplitudes)
        self.exponents: Complexes = exponents.real + 1j * abs(exponents.imag)
        self.start = float(start)

    def __call__(self, times: ArrayLike) -> Floats:
        lags = np.asarray(times, dtype=float) - self.start
        return (lags >= 0) * (np.exp(np.maximum(lags, 0)[..., None] * self.exponents) @ self.amplitudes).real

    def transform(self, z: Complexes) -> Complexes:
        c, p, z = self.amplitudes, self.exponents, z[..., None]
        return np.sum(c / (z - p) + c.conj() / (z - p.conj()), axis=-1) / 2

    def poles(self) -> list[tuple[complex, complex]]:
        off_axis = (self.exponents.real > 0) | (self.exponents.imag > -1e-3 * self.exponents.real)
        return list(zip(self.exponents[off_axis].tolist(), self.amplitudes[off_axis].tolist(), strict=True))

    def integral(self, lags: Floats) -> Floats:
        powers = np.where(self.exponents == 0, -1e-300, self.exponents)
        return (special.expm1(lags[..., None] * powers) / powers @ self.amplitudes).real


class Periodic(Exponentials):
    """q(t) = Re amplitude exp(iωt), since so long ago that its start has left no trace."""

    def __init__(self, amplitude: complex, period: float) -> None:
        super().__init__(amplitude, 2j * np.pi / period)
        self.heights[:] = 0


class Steady(Periodic):
    """A constant source, since so long ago that its start has left no trace."""

    def __init__(self, level: float) -> None:
        super().__init__(level, np.inf)

    def poles(self) -> list[tuple[complex, complex]]:
        return [(0j, self.amplitudes[0])]


class Transform(Signal):
    """A source that is given by its Laplace transform.

    Parameters
    ----------
    function : callable
        It takes an array of complex z in 1/s. It may be singular on the negative real axis only, so
        oscillation and growth need `Exponentials`.
    start : s
        The time by which the source is delayed.
    """

    def __init__(self, function: Callable[[Complexes], Complexes], start: float = 0.0) -> None:
        super().__init__(start)
        self._function = function

    def transform(self, z: Complexes) -> Complexes:
        return np.broadcast_to(np.asarray(self._function(z), dtype=complex), z.shape)

    def check(self, lags: Floats) -> None:
        """A singularity that the contours miss shows when their q(t) is transformed back."""
        z, step = np.geomspace(5 / lags.max(), 1e3 / lags.min(), 30), 0.1
        times = np.exp(np.arange(np.log(1e-10 / z[-1]), np.log(40 / z[0]), step))
        with np.errstate(all="ignore"):
            back = z * step * (np.exp(-np.outer(z, times)) @ (times * self.integral(times)))
            given = self.transform(z + 0j)
            if not abs(z * (back - given)).max() <= 1e-6 * abs(z * given).max():
                raise InputError(
                    "A source's transform is singular off the negative real axis, or holds a delay. "
                    "Use Exponentials for oscillation or growth, and start for a delay."
                )


def superposition(signal: Signal, times: Floats) -> Iterator[tuple[Indices, Floats, Floats]]:
    """(i, lag, height) for each copy of the shape that starts before times[i], a block of times at once."""
    block = max(1, _PAIRS_AT_ONCE // len(signal.onsets))
    for first in range(0, len(times), block):
        some = times[first : first + block, None]
        lags = some - signal.onsets
        time, copy = np.nonzero((lags > SAME_TIME * some) & (signal.heights != 0))
        yield first + time, lags[time, copy], signal.heights[copy]


def _columns(owner: type, kind: type, *values: ArrayLike) -> list[Numbers]:
    try:
        columns = np.broadcast_arrays(*(np.array(value, dtype=kind, ndmin=1) for value in values))
    except (TypeError, ValueError) as cause:
        raise InputError(f"{owner.__name__} needs numbers, in lists of one length: {cause}") from None
    if columns[0].ndim != 1 or not columns[0].size or not np.isfinite(columns).all():
        raise InputError(f"{owner.__name__} needs finite numbers, in flat lists that are not empty.")
    return [column.copy() for column in columns]
