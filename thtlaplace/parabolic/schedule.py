"""What is driven, and what is read when."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.laplace.inverse import distinct_lags
from thtlaplace.laplace.signals import Signal


@dataclass(frozen=True)
class Drive:
    """A signal fed into a port, and the readings that feel it.

    The signal of another test runs on a clock that is `lead` ahead. A reading then shows only the change of its
    response since the reading's `zeroed_at`.
    """

    port: int
    signal: Signal
    readings: Indices
    lead: float = 0.0


@dataclass(frozen=True)
class Hold:
    """For some readings, these ports swap roles: a drive gives the level there, and a reading is of the rate."""

    ports: Indices
    readings: Indices


@dataclass(frozen=True)
class QuadratureTerms:
    """The part of a coupling that falls in one batch, without the readings and columns that are idle."""

    readings: Indices
    first: int  # the batch's first column
    columns: Indices  # numbered from there
    weights: sparse.csr_array


@dataclass(frozen=True)
class Coupling:
    """What one source adds to some readings of one receiver: Re(weights @ H).

    H holds b_receiverᵀ x_source at each shift or time step, and the weights hold the scheme and the signal.
    """

    receiver: int
    readings: Indices
    weights: sparse.csr_array
    _last: dict[tuple[int, int], QuadratureTerms] = field(default_factory=dict)

    def within(self, batch: slice) -> QuadratureTerms:
        key = batch.start, batch.stop
        if key not in self._last:
            weights = self.weights if key == (0, self.weights.shape[1]) else self.weights[:, batch]
            rows = np.flatnonzero(np.diff(weights.indptr))
            columns, places = np.unique(weights.indices, return_inverse=True)
            entries = weights.data, places, np.append(weights.indptr[rows], weights.nnz)
            self._last.clear()
            self._last[key] = QuadratureTerms(
                self.readings[rows], batch.start, columns, sparse.csr_array(entries, (len(rows), len(columns)))
            )
        return self._last[key]


@dataclass(frozen=True)
class Samples:
    """(readings, any): a reading that is a mean over time is the sum of its shares of the response at these times.

    One with no shares is taken at its own time.
    """

    times: Floats
    shares: Floats


@dataclass(frozen=True)
class Schedule:
    """Reading i is b_receivers[i]ᵀ u(times[i]).

    A port is a vector b. The pencil is symmetric, so one port serves as source and as receiver.
    """

    receivers: Indices
    times: Floats
    drives: Sequence[Drive]
    samples: Samples | None = None
    holds: Sequence[Hold] = ()
    zeroed_at: Floats | None = None  # the time from which each reading counts; by default zero

    @cached_property
    def signal_lags(self) -> list[tuple[Signal, Floats]]:
        """Each drive's signal, with the distinct times from its changes to the readings that feel them."""
        return [(drive.signal, distinct_lags(drive.signal, self._felt(drive)[1])) for drive in self.drives]

    @cached_property
    def lags(self) -> Floats:
        return np.unique(np.concatenate([np.empty(0), *(lags for _, lags in self.signal_lags)]))

    def weights(self, weigh: Callable[[Signal, Floats], sparse.csr_array]) -> dict[int, sparse.csr_array]:
        """(readings, columns) for each source that any reading feels."""
        by_source: dict[int, sparse.csr_array] = {}
        for drive in self.drives:
            rows, times, shares = self._felt(drive)
            times, columns = np.unique(times, return_inverse=True)
            spread = sparse.csr_array((shares, (rows, columns)), (len(self.times), len(times)))
            weights = spread @ weigh(drive.signal, times)
            if weights.nnz:
                by_source[drive.port] = by_source[drive.port] + weights if drive.port in by_source else weights
        return by_source

    @cached_property
    def latest(self) -> float:
        """The longest time from the start of any test to a reading that feels it."""
        led = (self.times[drive.readings].max(initial=0) + drive.lead for drive in self.drives if drive.lead > 0)
        return float(max([self.times.max(initial=0), *led]))

    def _felt(self, drive: Drive) -> tuple[Indices, Floats, Floats]:
        """As `sampled`, on the clock of the drive's signal."""
        rows, times, shares = self.sampled(drive.readings)
        if not drive.lead:
            return rows, times, shares
        zeros = np.zeros(len(drive.readings)) if self.zeroed_at is None else self.zeroed_at[drive.readings]
        times = np.maximum(np.append(times, zeros) + drive.lead, 0.0)
        return np.append(rows, drive.readings), times, np.append(shares, np.full(len(zeros), -1.0))

    def sampled(self, readings: Indices) -> tuple[Indices, Floats, Floats]:
        """The reading, the time and the share of each sample."""
        if self.samples is None:
            return readings, self.times[readings], np.ones(len(readings))
        shares = self.samples.shares[readings]
        times = np.column_stack([self.times[readings], self.samples.times[readings]])
        shares = np.column_stack([~shares.any(axis=1), shares])
        rows, columns = np.nonzero(shares)
        return readings[rows], times[rows, columns], shares[rows, columns]


def by_receiver(by_source: Mapping[int, sparse.csr_array], receivers: Indices) -> dict[int, list[Coupling]]:
    """From each source's weights (readings, columns)."""
    couplings = {}
    for source, weights in sorted(by_source.items()):
        felt = np.flatnonzero(np.diff(weights.indptr))
        groups = {int(port): felt[receivers[felt] == port] for port in np.unique(receivers[felt])}
        couplings[source] = [Coupling(port, readings, weights[readings]) for port, readings in groups.items()]
    return {source: own for source, own in couplings.items() if own}
