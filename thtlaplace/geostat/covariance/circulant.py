"""A stationary covariance on a grid, embedded in a periodic one that the FFT makes diagonal."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from thtlaplace.arrays import Floats
from thtlaplace.geostat.covariance.kernels import Prior, correlation, scaled
from thtlaplace.log import warn

_LARGEST_EMBEDDING = 2**24


def circulant_spectrum(prior: Prior, axes: Sequence[Floats], periods: Sequence[int]) -> Floats:
    """The eigenvalues of the covariance on a periodic grid of the shape `periods`, as rfftn orders them."""
    steps = scaled(prior, np.diag([axis[1] - axis[0] for axis in axes]))[::-1]
    counts = np.meshgrid(*(fft.fftfreq(period, 1 / period) for period in periods), indexing="ij", sparse=True)
    squares = sum(
        sum(count * step for count, step in zip(counts, along, strict=True) if step) ** 2 for along in steps.T
    )
    return prior.variance * fft.rfftn(correlation(prior, np.sqrt(squares))).real


class FieldSampler:
    """Circulant embedding (Dietrich and Newsam), on a period long enough to be nearly definite.

    Dropping the negative eigenvalues changes no covariance by more than their mean.
    """

    def __init__(self, prior: Prior, axes: Sequence[Floats]) -> None:
        self._shape = tuple(len(axis) for axis in reversed(axes))
        per_length = 1 / np.linalg.norm(scaled(prior, np.diag([axis[1] - axis[0] for axis in axes])), axis=1)[::-1]
        for lengths in (0, *1.4 ** np.arange(16)):
            wanted = np.maximum(2 * np.array(self._shape) - 1, lengths * per_length)
            if lengths and wanted.prod() > _LARGEST_EMBEDDING:
                break
            self._periods = [fft.next_fast_len(int(period), real=True) for period in wanted]
            spectrum = circulant_spectrum(prior, axes, self._periods)
            error = -np.minimum(spectrum, 0).mean() / (prior.variance or 1.0)
            if error < 1e-4:
                break
        if error > 1e-2:
            warn(f"The grid is small for the prior's length, so draws miss its covariance by {100 * error:.0f} %.")
        self._roots = np.sqrt(np.maximum(spectrum, 0))

    def draw(self, random: np.random.Generator) -> Floats:
        periodic = fft.irfftn(self._roots * fft.rfftn(random.normal(size=self._periods)), self._periods)
        return periodic[tuple(slice(count) for count in self._shape)].copy()
