"""The inverse Laplace transform of H(z) q̂(z), as weights on the values of H."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.laplace.contours import Contours
from thtlaplace.laplace.long_records import is_long, representative_lags, step_weights
from thtlaplace.laplace.quadrature import Quadrature, thinned
from thtlaplace.laplace.signals import Periodic, Signal, Steady, Steps, superposition

_MOST_WINDOWS = 20  # with more, each contour serves one lag


class Inverse:
    """The shifts are the contours' points, and then the signals' poles p off the negative real axis.

    Such a pole leaves the contour as t grows. But (H(z) - H(p))/(z - p) has none there, so the rule
    serves that part wherever p lies, and the rest is H(p) exp(pt) exactly.
    """

    def __init__(self, contours: Contours, signals: Sequence[Signal]) -> None:
        self._poles = list(dict.fromkeys(pole for signal in signals for pole, _ in signal.poles()))
        self._is_steady = bool(signals) and all(isinstance(signal, Steady) for signal in signals)
        self._contours = Contours(*(part[:0] for part in vars(contours).values())) if self._is_steady else contours
        self.pole_count = len(self._poles)
        self.shifts: Complexes = np.append(self._contours.shifts, self._poles)

    def weights(self, signal: Signal, times: Floats) -> sparse.csr_array:
        """The response to the signal at `times` is Re(weights @ H(shifts)). This is the paper's equation (6)."""
        if isinstance(signal, Periodic):
            return self._steady(*signal.poles()[0], times)
        distinct, rows = np.unique(times, return_inverse=True)
        if is_long(signal, distinct) and len(self._contours.latest) <= _MOST_WINDOWS:
            total = step_weights(self._contours, signal, distinct)
            total.resize((len(distinct), len(self.shifts)))
            return total[rows]
        total = sparse.csr_array((len(distinct), len(self.shifts)), dtype=complex)
        for time, lags, heights in superposition(signal, distinct):
            lags, lag = np.unique(lags, return_inverse=True)
            copies = sparse.csr_array((heights, (time, lag)), shape=(len(distinct), len(lags)))
            total += copies @ self._shape_weights(signal, lags)
        return total[rows]

    def quadrature(self, signals: Sequence[tuple[Signal, Floats]]) -> Quadrature:
        """A sample of the responses to these signals, each given with its distinct lags."""
        if self._is_steady:  # its one solve is exact, so there is no response to judge
            return Quadrature(np.empty(0), self.shifts, sparse.csr_array((0, 1)), np.zeros(1, int), separable=False)
        stepped = [lags for signal, lags in signals if isinstance(signal, Steps)]
        shapes = [(signal, lags) for signal, lags in signals if not isinstance(signal, Steps)]
        times, rows = [], []
        for signal, lags in [(Steps(), np.unique(np.concatenate([np.empty(0), *stepped]))), *shapes]:
            if len(lags):
                times.append(np.union1d(thinned(lags), np.intersect1d(lags, self._contours.latest)))
                rows.append(sparse.diags_array(1 / _size(signal, times[-1])) @ self._shape_weights(signal, times[-1]))
        for pole in self._poles:
            if pole and abs(pole.real) <= pole.imag:  # it rings, so its own time scale needs resolving
                times.append(np.full(2, 2 * np.pi / abs(pole)))
                rows += [self._steady(pole, phase, np.zeros(1)) for phase in (1, 1j)]
        if not rows:  # nothing is read, so any one response will do
            return self.quadrature([(Steps(), self._contours.latest)])
        order = np.argsort(np.concatenate(times), kind="stable")
        count, points = self._contours.shifts.shape
        numbers = np.append(np.repeat(np.arange(count), points), count + np.arange(len(self._poles)))
        weights = sparse.csr_array(sparse.vstack(rows, format="csr")[order])
        return Quadrature(np.concatenate(times)[order], self.shifts, weights, numbers, separable=not self._poles)

    def _shape_weights(self, signal: Signal, lags: Floats) -> sparse.csr_array:
        rule, z = self._contours.weights(lags), self._contours.shifts.ravel()
        at_poles = np.zeros((len(lags), len(self._poles)), dtype=complex)
        for pole, amplitude in signal.poles():
            by_rule = (rule @ (1 / (z - pole)) + (rule @ (1 / (z - pole.conjugate()))).conj()) / 2
            at_poles[:, self._poles.index(pole)] += amplitude * (np.exp(pole * lags) - by_rule)
        rule.data *= signal.transform(z)[rule.indices]
        return sparse.hstack([rule, sparse.csr_array(at_poles)], format="csr") if self._poles else rule

    def _steady(self, pole: complex, amplitude: complex, times: Floats) -> sparse.csr_array:
        column = np.full(len(times), self._contours.shifts.size + self._poles.index(pole))
        entries = amplitude * np.exp(pole * times), (np.arange(len(times)), column)
        return sparse.csr_array(entries, shape=(len(times), len(self.shifts)))


def distinct_lags(signal: Signal, times: Floats) -> Floats:
    """From the signal's changes to the times. For a long record, some that stand for all."""
    if is_long(signal, times := np.unique(times)):
        return representative_lags(signal, times)
    lags = np.unique(np.concatenate([np.empty(0), *(np.unique(own) for _, own, _ in superposition(signal, times))]))
    if len(lags):
        signal.check(lags)
    return lags


def _size(signal: Signal, times: Floats) -> Floats:
    """The height of a step that would have about as much effect as the shape, by each time."""
    z = np.outer(1 / times, [1, 3 + 1j])
    sizes = [*abs(z * signal.transform(z)).T, *(abs(c * np.exp(p * times)) for p, c in signal.poles())]
    return np.maximum(np.max(sizes, axis=0), 1e-300)
