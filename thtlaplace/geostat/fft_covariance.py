"""Products with a stationary covariance on a regular grid, in O(n log n) and without forming it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from thtlaplace.arrays import Floats
from thtlaplace.geostat.circulant import FieldSampler, circulant_spectrum
from thtlaplace.geostat.kernels import Prior


class FftCovariance:
    """Embeds the Toeplitz matrix in a circulant one. `axes` are x, y, z, and x varies fastest."""

    def __init__(self, prior: Prior, axes: Sequence[Floats]) -> None:
        self._prior, self._axes = prior, axes
        self._shape = tuple(len(axis) for axis in reversed(axes))
        self._padded = tuple(fft.next_fast_len(2 * count - 1, real=True) for count in self._shape)
        self._spectrum = circulant_spectrum(prior, axes, self._padded)
        self.size, self.variance = int(np.prod(self._shape)), prior.variance or 0.0

    def times(self, rows: Floats) -> Floats:
        """rows @ Q, for rows of shape (count, size)."""
        product = np.empty(rows.shape)
        for row, result in zip(rows, product, strict=True):
            result[:] = self._convolve(row.reshape(self._shape)).ravel()
        return product

    def draw(self, random: np.random.Generator) -> Floats:
        return self._sampler.draw(random).ravel()

    @cached_property
    def _sampler(self) -> FieldSampler:
        return FieldSampler(self._prior, self._axes)

    def _convolve(self, field: Floats) -> Floats:
        """One axis at a time, so that lines that are all padding are never transformed."""
        leading = range(field.ndim - 1)
        waves = fft.rfft(field, self._padded[-1])
        for axis in leading:
            waves = fft.fft(waves, self._padded[axis], axis, overwrite_x=True)
        waves *= self._spectrum
        for axis in leading:
            waves = fft.ifft(waves, axis=axis, overwrite_x=True)
            waves = waves[(slice(None),) * axis + (slice(self._shape[axis]),)]
        return fft.irfft(waves, self._padded[-1])[..., : self._shape[-1]]
