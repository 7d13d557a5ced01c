"""The weights of a long record of steps, in time that grows with the record and not with its square.

A contour serves a window of lags. For a reading at t, it needs Σ h exp(z (t - t₀)) over the steps whose lags lie in
that window. Cut time into blocks as long as the window. Those steps then lie in two blocks at most, and their sum
follows from the blocks' running sums. No exponent spans more than two windows, so none can overflow.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from thtlaplace.arrays import Complexes, Floats, Indices
from thtlaplace.laplace.contours import Contours
from thtlaplace.laplace.signals import SAME_TIME, Signal, Steps

_MANY_PAIRS, _MANY_STEPS = 2**18, 50


def is_long(signal: Signal, times: Floats) -> bool:
    count = len(signal.onsets)
    return isinstance(signal, Steps) and count > _MANY_STEPS and count * len(times) > _MANY_PAIRS


def representative_lags(signal: Signal, times: Floats) -> Floats:
    """The shortest lag, the longest, and others a hundredth apart between them."""
    onsets = signal.onsets[signal.heights != 0]
    last = np.searchsorted(onsets, times * (1 - SAME_TIME)) - 1
    if not (is_felt := last >= 0).any():
        return np.empty(0)
    least, most = (times - onsets[last])[is_felt].min(), times.max() - onsets[0]
    return np.unique(np.geomspace(least, most, 2 + int(100 * np.log(most / least))))


def step_weights(contours: Contours, signal: Signal, times: Floats) -> sparse.csr_array:
    """(times, shifts), as if each step were weighed by itself."""
    acts = signal.heights != 0
    onsets, heights, blocks = signal.onsets[acts], signal.heights[acts], []
    felt = np.searchsorted(onsets, times * (1 - SAME_TIME))
    for number, (latest, z, steps) in enumerate(zip(contours.latest, contours.shifts, contours.steps, strict=True)):
        is_last = number == len(contours.latest) - 1
        first = 0 * felt if is_last else np.minimum(np.searchsorted(onsets, times - latest * (1 + 1e-9)), felt)
        blocks.append(sparse.csr_array(_window_sums(onsets, heights, times, first, felt, latest, z) * steps / z))
        felt = first
    return sparse.hstack(blocks, format="csr")


def _window_sums(
    onsets: Floats, heights: Floats, times: Floats, first: Indices, end: Indices, width: float, z: Complexes
) -> Complexes:
    """(times, z): Σ h exp(z (t - t₀)) over the steps from `first` up to `end`, which span `width` at most."""
    sums, rows = np.zeros((len(times), len(z)), complex), np.flatnonzero(end > first)
    if not len(rows):
        return sums
    first, last, times = first[rows], end[rows] - 1, times[rows]
    block = (onsets / (width * (1 + 1e-8))).astype(int)
    block_end = np.searchsorted(block, block[first], side="right") - 1
    is_split = block_end < last
    has_start = (first > 0) & (block[first - 1] == block[first])
    running = _running_sums(onsets, heights, block, z)
    for steps, sign, counts in ((last, 1, last >= 0), (block_end, 1, is_split), (first - 1, -1, has_start)):
        lags = times[counts] - onsets[steps[counts]]
        sums[rows[counts]] += sign * running[:, steps[counts]].T * _exponentials(lags, z).T
    return sums


def _running_sums(onsets: Floats, heights: Floats, block: Indices, z: Complexes) -> Complexes:
    """(z, steps): Σ h exp(z (t₁ - t₀)) over the steps of each block, up to the one at t₁. It is a bidiagonal solve."""
    is_joined = np.diff(block) == 0
    factors = is_joined * _exponentials(np.diff(onsets) * is_joined, z)
    bands = np.ones((2, len(z), len(onsets)), complex)
    bands[1] = np.pad(-factors, ((0, 0), (0, 1)))
    loads = np.tile(heights + 0j, len(z))[:, None]
    return lapack.ztbtrs(bands.reshape(2, -1), loads, uplo="L", diag="U")[0].reshape(len(z), -1)


def _exponentials(lags: Floats, z: Complexes) -> Complexes:
    """(z, lags). A logger's lags are few, and repeat."""
    distinct, places = np.unique(lags, return_inverse=True)
    return np.exp(np.outer(z, distinct))[:, places]
