"""From the sources' fields at the ports to the readings, also where some ports are held at a level.

Held ports need no new factorization. With H(z) the responses among them, their rates are H(z)⁻¹ times what their
levels lack. So each source acts as a mixture of itself and of the held ports, which is another at each shift.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices, Numbers
from thtlaplace.parabolic.schedule import Schedule
from thtlaplace.parallel.communicator import Communicator


def mixtures(at_held: Numbers, held: Indices) -> Numbers:
    """(shifts, ports, ports): the rates of all, for a unit rate at a free port or a unit level at a held one.

    `at_held` (shifts, ports, held ports) are the responses, and `held` the places of the held ports among them.
    """
    inverse, count = np.linalg.inv(at_held[:, held]), at_held.shape[1]
    found = np.tile(np.eye(count, dtype=at_held.dtype), (len(at_held), 1, 1))
    found[:, :, held] = -at_held @ inverse
    found[:, held[:, None], held] = inverse
    return found


class Tally:
    """Adds up what each rank's sources contribute."""

    def __init__(
        self,
        schedule: Schedule,
        weights: Mapping[int, sparse.coo_array],
        port_count: int,
        at_every_port: bool = False,
    ) -> None:
        """`at_every_port`, each reading is taken at all the ports, and not at its receiver."""
        self._schedule, self._weights, self._sources = schedule, weights, sorted(weights)
        self._sum = np.zeros((len(schedule.times), port_count) if at_every_port else len(schedule.times))
        columns = max((each.shape[1] for each in weights.values()), default=0)
        self._kept: Numbers = np.zeros((len(weights) * bool(schedule.holds), port_count, columns), complex)

    def add(self, source: int, transfer: Numbers, columns: slice) -> None:
        """`transfer` is the source's field at each port: (ports, these columns)."""
        if self._schedule.holds:
            self._kept[self._sources.index(source), :, columns] += transfer
        else:
            self._add(source, transfer, columns)

    def total(self, comm: Communicator) -> Floats:
        if not self._schedule.holds:
            return comm.sum(self._sum)
        transfers, is_free = comm.sum(self._kept).transpose(2, 0, 1), np.ones(len(self._sum), bool)
        for hold in self._schedule.holds:
            places = np.searchsorted(self._sources, hold.ports)
            rates = mixtures(transfers[:, :, hold.ports], places)
            held = rates @ transfers
            held[:, :, hold.ports], is_free[hold.readings] = rates[:, :, places], False
            self._add_all(held, hold.readings)
        self._add_all(transfers, np.flatnonzero(is_free))
        return comm.broadcast(self._sum)

    def _add_all(self, transfers: Numbers, readings: Indices) -> None:
        before = self._sum.copy()
        for number, source in enumerate(self._sources):
            self._add(source, transfers[:, number].T, slice(0, len(transfers)))
        before[readings], self._sum = self._sum[readings], before

    def _add(self, source: int, transfer: Numbers, columns: slice) -> None:
        weights = self._weights[source]
        if self._sum.ndim == 2:
            self._sum += (weights.tocsc()[:, columns] @ transfer.T).real
            return
        here = slice(*np.searchsorted(weights.col, [columns.start, columns.stop]))
        rows = weights.row[here]
        terms = weights.data[here] * transfer[self._schedule.receivers[rows], weights.col[here] - columns.start]
        self._sum += np.bincount(rows, terms.real, len(self._sum))
