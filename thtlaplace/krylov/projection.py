"""The Galerkin projection of one load's shifted systems on a rational Krylov space."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import daxpy

from thtlaplace.arrays import Floats
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Modes

_DRIFT = 1e-10


class Projection:
    """An M-orthonormal basis U, with UᵀKU and Uᵀb.

    The residuals of all shifts are multiples of one vector, `residual` = b - MUUᵀb. Each step adds
    (K + τM)⁻¹ residual. That spans the space of the flexible Arnoldi process, is already conjugate to U,
    and measures the residual for the stopping rule at no further cost.
    """

    def __init__(self, pencil: Pencil, load: Floats) -> None:
        self._pencil = pencil
        self._basis = OrthonormalBasis(pencil.size, pencil)
        self._stiffness = np.empty((0, 0))
        self._load = np.empty(0)
        self._support = np.flatnonzero(load)
        self._entries = load[self._support]
        self.residual = load.copy()
        self.poles: list[float] = []

    @property
    def vectors(self) -> Floats:
        return self._basis.vectors

    def energy(self, solution: Floats) -> float:
        return float(self._pencil.total(solution @ self.residual))

    def extend(self, solution: Floats, pole: float) -> None:
        """Add `solution` = (K + pole M)⁻¹ residual to the rational Krylov space of the paper's equation (17)."""
        column, mass_image = self._basis.append(solution)
        if column[-1] == 0:
            return
        newest = self.vectors[-1]
        stiffness = np.empty((len(column), len(column)))
        stiffness[:-1, :-1] = self._stiffness
        stiffness[-1] = stiffness[:, -1] = self._pencil.total(self.vectors @ (self._pencil.K @ newest))
        self._stiffness = stiffness
        # From b itself: the residual's shares hold its drift, which would add up from step to step.
        self._load = np.append(self._load, self._pencil.total(newest[self._support] @ self._entries))
        shares = self._pencil.total(self.vectors @ self.residual)
        if np.linalg.norm(shares[:-1]) < _DRIFT * abs(shares[-1]):
            self.residual = daxpy(mass_image, self.residual, a=-shares[-1])
        else:  # at times too early for the mesh the residual shrinks fast, down to the round-off of earlier steps
            self.residual -= self._pencil.M @ (shares @ self.vectors)
        self.poles.append(pole)

    def modes(self) -> Modes:
        middle = np.sqrt(min(self.poles, default=1.0) * max(self.poles, default=1.0))
        rates, shapes = ritz_pairs(self._stiffness, middle)
        return Modes(rates, shapes, self._load @ shapes)


def ritz_pairs(stiffness: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Solved as the eigenproblem of (UᵀKU + σ)⁻¹, lest the fast modes' round-off swamp the slow ones."""
    if not len(stiffness):
        return np.empty(0), stiffness
    identity = np.eye(len(stiffness))
    inverses, shapes = eigh(identity, stiffness + sigma * identity, check_finite=False)
    return 1 / inverses[::-1] - sigma, shapes[:, ::-1] / np.linalg.norm(shapes[:, ::-1], axis=0)
