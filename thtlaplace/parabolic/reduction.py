"""Compress each well pair's readings by an SVD of their sensitivities.

Few combinations are needed, because sensitivities vary smoothly with time and a reciprocal pair shares them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis, ZFactor
from thtlaplace.parabolic.schedule import Coupling, by_receiver

Couplings = dict[int, list[Coupling]]


@dataclass(frozen=True)
class Compression:
    """J ≈ expansion @ mixing @ J. The combinations that `mixing` makes have unit noise."""

    mixing: sparse.csr_array  # (combinations, readings)
    expansion: sparse.csr_array  # (readings, combinations)
    least_signal: float  # smaller sensitivities were left out

    @staticmethod
    def of(orthonormal: sparse.csr_array, std: Floats, least_signal: float) -> "Compression":
        mixing, transposed = orthonormal.copy(), orthonormal.copy()
        mixing.data /= std[mixing.indices]
        transposed.data *= std[mixing.indices]
        return Compression(mixing, transposed.T.tocsr(), least_signal)


class ReadingGroups:
    """The readings of one receiver that feel the same sources. A lone source and its receiver are interchangeable."""

    def __init__(self, weights: Mapping[int, sparse.csr_array], receivers: Indices, states: Iterable[int]) -> None:
        sources: list[list[int]] = [[] for _ in receivers]
        for source, own in sorted(weights.items()):
            for row in np.flatnonzero(np.diff(own.indptr)).tolist():
                sources[row].append(source)
        members: dict[tuple[int, ...], list[int]] = {}
        self.swapped = np.zeros(len(receivers), dtype=bool)
        for row, (receiver, felt) in enumerate(zip(receivers.tolist(), sources, strict=True)):
            self.swapped[row] = len(felt) == 1 and felt[0] > receiver and felt[0] not in states
            members.setdefault((felt[0], receiver) if self.swapped[row] else (receiver, *felt), []).append(row)
        self.receivers = np.empty_like(receivers)
        self.rows = [np.array(rows) for rows in members.values()]
        for key, rows in zip(members, self.rows, strict=True):
            self.receivers[rows] = key[0]
        self._numbers, self._places = np.empty_like(receivers), np.empty_like(receivers)  # of each reading's group
        for number, rows in enumerate(self.rows):
            self._numbers[rows], self._places[rows] = number, np.arange(len(rows))
        self.weights: dict[int, sparse.csr_array] = {}  # (readings, columns) of each source, after the swaps
        for source, own in weights.items():
            ports = np.where(self.swapped, receivers, source)
            for port in np.unique(ports[np.diff(own.indptr) > 0]).tolist():
                self.weights[port] = sparse.diags_array(1.0 * (ports == port)) @ own + self.weights.get(port, 0)
        self.couplings = by_receiver(self.weights, self.receivers)

    def add_features(self, features: dict[int, Floats], readings: Indices, rows: Floats) -> None:
        """Join rows for some readings to their groups' features, of which only the products of rows matter."""
        for number in np.unique(self._numbers[readings]).tolist():
            mine = self._numbers[readings] == number
            more = np.zeros((len(self.rows[number]), rows.shape[1]))
            more[self._places[readings[mine]]] = rows[mine]
            joined = np.hstack([features[number], more]) if number in features else more
            features[number] = np.linalg.qr(joined.T, mode="r").T if len(joined) < joined.shape[1] else joined

    def compression(
        self, features: Sequence[Mapping[int, Floats]], other_slopes: Floats, std: Floats, least_signal: float
    ) -> Compression:
        """From each rank's features, the combinations whose sensitivities reach `least_signal` times their noise."""
        blocks = []
        for number, rows in enumerate(self.rows):
            joined = np.hstack([other_slopes[rows], *(part[number] for part in features if number in part)])
            directions, sizes, _ = np.linalg.svd(joined / std[rows, None], full_matrices=False)
            blocks.append(directions[:, : max(1, np.sum(sizes > least_signal))].T)
        columns = [rows for rows, block in zip(self.rows, blocks, strict=True) for _ in block]
        entries = (
            np.concatenate([block.ravel() for block in blocks]),
            np.concatenate(columns),
            np.cumsum([0, *map(len, columns)]),
        )
        orthonormal = sparse.csr_array(entries, shape=(len(columns), len(std)))
        return Compression.of(orthonormal, std, least_signal)


def energy_rows(adjoint: Basis, forward: Basis, smalls: Mapping[ZFactor, Floats]) -> Floats:
    """A row for each reading, whose length is about the sum of its sensitivities' magnitudes, in each matrix."""
    parts = [adjoint.isometry(factor)[0] @ small @ forward.isometry(factor)[0].T for factor, small in smalls.items()]
    return np.hstack([part.reshape(len(part), -1) for part in parts])
