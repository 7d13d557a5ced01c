"""Compress each well pair's readings by an SVD of their sensitivities.

Few combinations are needed, because sensitivities vary smoothly with time and a reciprocal pair shares them.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices
from thtlaplace.krylov.solver import Basis
from thtlaplace.parabolic.schedule import Coupling

Couplings = dict[int, list[Coupling]]


class ReadingGroups:
    """The readings of one receiver that feel the same sources. A lone source and its receiver are interchangeable."""

    def __init__(self, couplings: Couplings, receivers: Indices, states: Iterable[int]) -> None:
        sources: list[list[int]] = [[] for _ in receivers]
        for source, own in couplings.items():
            for row in np.concatenate([coupling.readings for coupling in own]).tolist():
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
        self.weights: dict[int, sparse.csr_array] = {}  # (readings, columns) of each source, after the swaps
        for source, own in couplings.items():
            for coupling in own:
                for port, chosen in ((source, False), (coupling.receiver, True)):
                    part = np.flatnonzero(self.swapped[coupling.readings] == chosen)
                    places = coupling.readings[part], part
                    spread = sparse.csr_array((np.ones(len(part)), places), (len(receivers), len(coupling.readings)))
                    self.weights[port] = spread @ coupling.weights + self.weights.get(port, 0)


def energy_rows(adjoint: Basis, forward: Basis, small: Floats, power: int) -> Floats:
    """A row for each reading, whose length is about the sum of its sensitivities' magnitudes."""
    return (adjoint.isometry(power)[0] @ small @ forward.isometry(power)[0].T).reshape(len(small), -1)


def mixtures(
    groups: ReadingGroups, features: Mapping[int, Floats], std: Floats, least_signal: float
) -> sparse.csr_array:
    """(combinations, readings): those whose sensitivities reach `least_signal`, scaled so that their noise is one."""
    blocks, columns = [], []
    for number, rows in enumerate(groups.rows):
        if number in features:
            directions, sizes, _ = np.linalg.svd(features[number] / std[rows, None], full_matrices=False)
            blocks.append(directions[:, : max(1, np.sum(sizes > least_signal))].T / std[rows])
            columns.append(rows)
    whole = sparse.block_diag([sparse.coo_array(block) for block in blocks], format="csr")
    places = np.concatenate(columns)[whole.indices]
    return sparse.csr_array((whole.data, places, whole.indptr), shape=(whole.shape[0], len(std)))
