"""Products with a stationary covariance on a regular grid, in O(n log n) and without forming it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from thtlaplace.arrays import Floats
from thtlaplace.geostat.covariance.circulant import FieldSampler, circulant_spectrum
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.tensor_basis import TensorBasis

_CACHED_ENTRIES = 2**16  # of the fields that are transformed at once


class FftCovariance:
    """Embeds the Toeplitz matrix in a circulant one. `axes` are x, y, z, and x varies fastest."""

    def __init__(self, prior: Prior, axes: Sequence[Floats], reach: Sequence[float] | None = None) -> None:
        """Given a `reach` along each axis beyond which the correlation may be wrong, the transforms are shorter."""
        self._prior, self._axes = prior, axes
        self._shape = tuple(len(axis) for axis in reversed(axes))
        margins = [len(axis) - 1 for axis in axes]
        if reach is not None:
            margins = [
                min(len(axis) - 1, math.ceil(far / (axis[1] - axis[0]))) for axis, far in zip(axes, reach, strict=False)
            ]
        self._padded = tuple(
            fft.next_fast_len(count + margin, real=True)
            for count, margin in zip(self._shape, margins[::-1], strict=True)
        )
        self._spectrum = circulant_spectrum(prior, axes, self._padded)
        if any(margin < len(axis) - 1 for margin, axis in zip(margins, axes, strict=True)):
            self._spectrum = self._spectrum.clip(0)  # a correlation that wraps round need not be definite
        self.size, self.variance = int(np.prod(self._shape)), prior.variance or 0.0

    def times(self, rows: Floats) -> Floats:
        """rows @ Q, for rows of shape (count, size), in their own precision."""
        product, spectrum = np.empty_like(rows), self._spectrum.astype(rows.dtype)
        count = max(1, _CACHED_ENTRIES // spectrum.size)
        for start in range(0, len(rows), count):
            fields = rows[start : start + count].reshape(-1, *self._shape)
            product[start : start + count] = self._convolve(fields, spectrum).reshape(len(fields), -1)
        return product

    @cached_property
    def by_lag(self) -> Floats:
        """The covariance at each offset along each axis, from the most negative on."""
        offsets = (
            np.arange(1 - count, count) % period for count, period in zip(self._shape, self._padded, strict=True)
        )
        return fft.irfftn(self._spectrum, self._padded)[np.ix_(*offsets)]

    def between(self, left: TensorBasis, right: TensorBasis) -> Floats:
        """The covariance of the amplitudes in two bases. It is summed one axis at a time, for any kernel."""
        first, *later = (_overlaps(mine, theirs) for mine, theirs in zip(left.duals, right.duals, strict=True))
        sheets = self.by_lag
        for overlaps in later:
            sheets = np.tensordot(sheets, overlaps, (1, 0))
        sheets = sheets.transpose(0, *range(1, sheets.ndim, 2), *range(2, sheets.ndim, 2))
        sheets = sheets.reshape(len(sheets), math.prod(left.counts[1:]), -1)
        (own, across, places), (theirs, their_across, their_places) = left.in_sheets, right.in_sheets
        sheets, product = sheets[:, :, theirs], np.empty((len(left.kept), len(right.kept)))
        for function in np.unique(across):
            rows = across == function
            box = np.tensordot(first[:, function], sheets[:, own[places[rows]]], (0, 0))
            product[rows] = box[their_across, :, their_places].T
        return product

    def draw(self, random: np.random.Generator) -> Floats:
        return self._sampler.draw(random).ravel()

    @cached_property
    def _sampler(self) -> FieldSampler:
        return FieldSampler(self._prior, self._axes)

    def _convolve(self, fields: Floats, spectrum: Floats) -> Floats:
        """One axis at a time, so that lines that are all padding are never transformed."""
        leading = range(len(self._shape) - 1)
        waves = fft.rfft(fields, self._padded[-1])
        for axis in reversed(leading):
            waves = fft.fft(waves, self._padded[axis], axis + 1, overwrite_x=True)
        waves *= spectrum
        for axis in leading:
            waves = fft.ifft(waves, axis=axis + 1, overwrite_x=True)
            waves = waves[(slice(None),) * (axis + 1) + (slice(self._shape[axis]),)]
        return fft.irfft(waves, self._padded[-1])[..., : self._shape[-1]]


def _overlaps(left: Floats, right: Floats) -> Floats:
    """(offsets, left's columns, right's): Σᵢ left[i] right[i - offset]."""
    count = len(left)
    return np.array([left[max(0, k) : count + k].T @ right[max(0, -k) : count - k] for k in range(1 - count, count)])
