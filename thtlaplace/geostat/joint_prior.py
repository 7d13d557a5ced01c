"""The prior of all parameters together: s ~ N(Xβ, Q), with β unknown."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, cg

from thtlaplace.arrays import Floats, end_to_end

_BLOCK_ENTRIES = 2**22
_MOST_SOLVER_STEPS = 200


class Covariance(Protocol):
    size: int

    @property
    def variance(self) -> Any:
        """One number, or one for each parameter."""

    def times(self, rows: Floats) -> Floats:
        """rows @ Q"""


class Rows(Protocol):
    """Linear functions of the parameters."""

    @property
    def row_count(self) -> int: ...

    def congruence(self, times: Callable[[Floats], Floats]) -> Floats: ...

    def between(self, covariance: Any, first: slice, second: slice) -> Floats: ...


class Independent:
    """The covariance of parameters that have no correlation."""

    def __init__(self, variance: Floats) -> None:
        self.size, self.variance = len(variance), variance

    def times(self, rows: Floats) -> Floats:
        return rows * self.variance.astype(rows.dtype)

    def draw(self, random: np.random.Generator) -> Floats:
        return np.sqrt(self.variance) * random.standard_normal(self.size)


@dataclass(frozen=True)
class PriorBlock:
    """One property's parameters. The covariance spans the first of them; any others follow the drift alone.

    With a `correlation` ρ, its field is ρ times that of the first block, rescaled, plus √(1 - ρ²) of its own.
    """

    drift: Floats  # (parameters, terms)
    covariance: Covariance | None = None
    correlation: float = 0.0


class JointPrior:
    def __init__(self, blocks: Sequence[PriorBlock]) -> None:
        self.drift: Floats = block_diag(*(block.drift for block in blocks))
        self.slices = end_to_end(len(block.drift) for block in blocks)
        # Independent fields, each with the parameters that it enters and its weight there.
        self._fields: list[tuple[Any, list[tuple[slice, float]]]] = []
        for part, block in zip(self.slices, blocks, strict=True):
            if (covariance := block.covariance) is not None:
                nodes = slice(part.start, part.start + covariance.size)
                if block.correlation:
                    leader, entries = self._fields[0]
                    entries.append((nodes, block.correlation * math.sqrt(covariance.variance / leader.variance)))
                self._fields.append((covariance, [(nodes, math.sqrt(1 - block.correlation**2))]))

    def variances(self) -> Floats:
        diagonal = np.zeros(len(self.drift))
        for covariance, entries in self._fields:
            for nodes, weight in entries:
                diagonal[nodes] += weight**2 * covariance.variance
        return diagonal

    def times(self, rows: Floats) -> Floats:
        """rows @ Q"""
        images = np.zeros_like(rows)
        for covariance, entries in self._fields:
            count = max(1, _BLOCK_ENTRIES // covariance.size)  # a few at a time, so that no second copy is held
            for i in range(0, len(rows), count):
                spread = covariance.times(sum(weight * rows[i : i + count, nodes] for nodes, weight in entries))
                for nodes, weight in entries:
                    images[i : i + count, nodes] += weight * spread
        return images

    def solve(self, field: Floats, start: Floats) -> Floats:
        """An η whose Qη is near the field, by conjugate gradients from `start`."""
        operator = LinearOperator((len(field),) * 2, lambda eta: self.times(eta.reshape(1, -1))[0], dtype=float)
        return cg(operator, field, start, maxiter=_MOST_SOLVER_STEPS)[0]

    def covariance_of(self, rows: Rows) -> Floats:
        """rows @ Q @ rowsᵀ"""
        total = np.zeros((rows.row_count,) * 2)
        for covariance, entries in self._fields:
            for (first, left), (second, right) in product(entries, repeat=2):
                total += left * right * rows.between(covariance, first, second)
        return total

    def draw(self, random: np.random.Generator) -> Floats:
        """With β zero. The covariances must be on grids."""
        sample = np.zeros(len(self.drift))
        for covariance, entries in self._fields:
            field = covariance.draw(random)
            for nodes, weight in entries:
                sample[nodes] += weight * field
        return sample


class MappedPrior(JointPrior):
    """That of As, for a prior of s. No row of A may mix parameters that are correlated."""

    def __init__(self, prior: JointPrior, mapping: sparse.csr_array) -> None:
        self._prior, self._mapping, self.drift = prior, mapping, mapping @ prior.drift

    def variances(self) -> Floats:
        return self._mapping.power(2) @ self._prior.variances()

    def times(self, rows: Floats) -> Floats:
        mapping = self._mapping.astype(rows.dtype)
        return self._prior.times(np.ascontiguousarray(rows @ mapping)) @ mapping.T

    def covariance_of(self, rows: Rows) -> Floats:
        return rows.congruence(self.times)

    def draw(self, random: np.random.Generator) -> Floats:
        return self._mapping @ self._prior.draw(random)
