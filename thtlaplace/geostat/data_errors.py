"""The covariance R of the data's errors."""

from functools import cached_property

import numpy as np
from scipy import linalg

from thtlaplace.arrays import Floats


class DataErrors:
    """Independent errors of these variances, plus any `shared` ones with a full covariance."""

    def __init__(self, variances: Floats, shared: Floats | None = None) -> None:
        self.variances, self.shared = variances, shared

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variances if self.shared is None else self.variances + np.diag(self.shared))

    def added_to(self, matrix: Floats, factor: float = 1.0) -> Floats:
        total = matrix.copy() if self.shared is None else matrix + factor * self.shared
        total[np.diag_indices_from(total)] += factor * self.variances
        return total

    def whiten(self, vectors: Floats, transposed: bool = False) -> Floats:
        """L⁻¹ or L⁻ᵀ times the vectors, where R = LLᵀ."""
        if self.shared is None:
            return (vectors.T / np.sqrt(self.variances)).T
        return linalg.solve_triangular(self._factor, vectors, lower=True, trans=int(transposed))

    def draw(self, random: np.random.Generator) -> Floats:
        white = random.normal(size=len(self.variances))
        return np.sqrt(self.variances) * white if self.shared is None else self._factor @ white

    @cached_property
    def _factor(self) -> Floats:
        return linalg.cholesky(self.added_to(np.zeros((len(self.variances),) * 2)), lower=True)
