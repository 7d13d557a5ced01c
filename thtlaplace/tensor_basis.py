"""A basis of smooth functions on a grid, each of which is a product of one function along each axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thtlaplace.arrays import Floats, Indices, Numbers


@dataclass(frozen=True, eq=False)
class TensorBasis:
    """A field f is nearly Σ aᵢ φᵢ, with the amplitudes aᵢ = gᵢᵀf. The gᵢ are the duals of the modes φᵢ.

    Each axis has a matrix (nodes, functions) of `modes` and one of `duals`. The last axis varies fastest. Only the
    products that `kept` numbers belong to the basis. The names of the fields are part of the stored formats.
    """

    modes: tuple[Floats, ...]
    duals: tuple[Floats, ...]
    kept: Indices

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(each) for each in self.modes)

    @property
    def nodes(self) -> int:
        return math.prod(self.shape)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(each.shape[1] for each in self.modes)

    @cached_property
    def in_sheets(self) -> tuple[Indices, Indices, Indices]:
        """A sheet is the grid without its first axis. These are the sheet's modes that the basis uses; and for each of
        the basis's own modes, its function along the first axis and its place among the sheet's.
        """
        across, within = np.divmod(self.kept, math.prod(self.counts[1:]))
        used, places = np.unique(within, return_inverse=True)
        return used, across, places

    def amplitudes(self, fields: Numbers) -> Numbers:
        """From (count, nodes) to (count, kept), by the duals."""
        return _along_axes(fields, self.duals)[:, self.kept]

    def on_modes(self, rows: Numbers) -> Numbers:
        """The product of each row with each mode."""
        return _along_axes(rows, self.modes)[:, self.kept]

    def of_duals(self, weights: Numbers) -> Numbers:
        """Σ weights[:, i] gᵢ, which is the transpose of `amplitudes`."""
        box = np.zeros((len(weights), math.prod(self.counts)), weights.dtype)
        box[:, self.kept] = weights
        return _along_axes(box, [each.T for each in self.duals])


def _along_axes(values: Numbers, matrices: tuple[Floats, ...] | list[Floats]) -> Numbers:
    count, later = len(values), 1
    for matrix in (each.astype(values.dtype) for each in reversed(matrices)):
        lines = values.reshape(-1, len(matrix), later)
        values = lines[..., 0] @ matrix if later == 1 else matrix.T @ lines
        later *= matrix.shape[1]
    return values.reshape(count, later)
