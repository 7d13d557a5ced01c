"""A sum of exponentials through samples: Prony's problem, by the matrix pencil method of Hua and Sarkar."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.interpolate import CubicSpline

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.errors import InputError
from thtlaplace.laplace.signals import Exponentials
from thtlaplace.log import warn

_MOST_SAMPLES = 1500


class FittedExponentials(Exponentials):
    """`error` is the largest misfit to the samples' spline, over their peak. The fit holds up to `end`."""

    def __init__(self, amplitudes: Complexes, exponents: Complexes, times: Floats, values: Floats) -> None:
        super().__init__(amplitudes, exponents, times[0])
        self.end = float(times[-1])
        self.error = float(abs(self(times) - values).max() / abs(values).max())

    def check(self, lags: Floats) -> None:
        if self.start + lags.max() > self.end * (1 + 1e-9):
            raise InputError(f"A source is sampled up to {self.end:g} s, but read at {self.start + lags.max():g} s.")


def fit_exponentials(
    times: ArrayLike, values: ArrayLike, *, tolerance: float = 1e-6, max_terms: int = 30
) -> FittedExponentials:
    """Fit the fewest exponentials that match a smooth source. A record with jumps is better given as `Steps`.

    Parameters
    ----------
    times : s
        At least four, ascending. The source starts at the first.
    values : the source's unit
        One for each time.
    tolerance : fraction
        The largest misfit allowed, over the peak.
    max_terms : int
        If this many terms miss the tolerance, the best fit is returned with a warning.

    Returns
    -------
    Exponentials
        Its `error` is the largest misfit over the peak. It holds up to the last time.
    """
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    if times.ndim != 1 or times.shape != values.shape or len(times) < 4 or max_terms < 1:
        raise InputError("Fitting exponentials needs at least four times, a value for each, and one term.")
    if not (np.isfinite([times, values]).all() and (np.diff(times) > 0).all() and values.any()):
        raise InputError("Fitting exponentials needs ascending times, and finite values that are not all zero.")
    count = int(np.clip(round(np.ptp(times) / np.diff(times).min()) + 1, 4, _MOST_SAMPLES))
    even, spacing = np.linspace(times[0], times[-1], count, retstep=True)
    curve = CubicSpline(times, values)
    samples, times = curve(even), np.union1d(times, even)  # so that the fit cannot swing between sparse samples
    wanted: Floats = curve(times)
    signal_space = linalg.svd(linalg.hankel(samples[: count // 2 + 1], samples[count // 2 :]))[0]
    fits = []
    for terms in range(1, min(max_terms, count // 2) + 1):
        ratios = linalg.eigvals(linalg.lstsq(signal_space[:-1, :terms], signal_space[1:, :terms])[0])
        exponents = np.log(ratios[(ratios.imag >= 0) & (ratios != 0)]) / spacing
        exponents = np.minimum(exponents.real, 20 / np.ptp(times)) + 1j * exponents.imag
        if len(exponents):
            fits.append(_with_amplitudes(exponents, times, wanted))
            if fits[-1].error <= tolerance:
                return fits[-1]
    best = min(fits or [_with_amplitudes(np.zeros(1, complex), times, wanted)], key=lambda fit: fit.error)
    warn(f"The exponentials miss the samples by {best.error:.1e} of their peak, above the tolerance of {tolerance:g}.")
    return best


def _with_amplitudes(exponents: Complexes, times: Floats, values: Floats) -> FittedExponentials:
    waves = np.exp(np.outer(times - times[0], exponents))
    scales = abs(waves).max(axis=0)
    parts = linalg.lstsq(np.hstack([waves.real / scales, -waves.imag / scales]), values, cond=1e-10)[0]
    return FittedExponentials([1, 1j] @ parts.reshape(2, -1) / scales, exponents, times, values)
