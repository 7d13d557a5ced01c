"""The Galerkin projection of one load's shifted systems on a rational Krylov space."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import daxpy

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, Modes

_DRIFT = 1e-10


class Projection:
    """An M-orthonormal basis U, with UᵀKU and Uᵀb.

    The residuals of all shifts are multiples of one vector, `residual` = b - MUUᵀb. Each step adds
    (K + τM)⁻¹ residual. That spans the space of the flexible Arnoldi process, is already conjugate to U,
    and measures the residual for the stopping rule at no further cost.
    """

    def __init__(self, pencil: Pencil, load: Floats) -> None:
        self._pencil = pencil
        self._basis = OrthonormalBasis(pencil.size, pencil.M, pencil.group)
        self._stiffness = np.empty((0, 0))
        self._load = np.empty(0)
        self._support = np.flatnonzero(load)
        self._entries = load[self._support]
        self.residual = load.copy()
        self._first_length = 0.0
        self.poles: list[float] = []

    @property
    def vectors(self) -> Floats:
        return self._basis.vectors

    def next_load(self, pole: float) -> Floats:
        """What to solve for at this pole."""
        return self.residual

    def energy(self, solution: Floats, pole: float) -> float:
        """rᵀ(K + pole M)⁻¹r, from the solution for `next_load`."""
        return float(self._pencil.total(solution @ self.residual))

    def extend(self, solution: Floats, pole: float) -> None:
        """Add `solution` = (K + pole M)⁻¹ residual to the rational Krylov space of the paper's equation (17)."""
        column, mass_image = self._append(solution)
        if column[-1] == 0:
            return
        shares = self._pencil.total(self.vectors @ self.residual)
        if np.linalg.norm(shares[:-1]) < _DRIFT * abs(shares[-1]):
            self.residual = daxpy(mass_image, self.residual, a=-shares[-1])
        else:  # at times too early for the mesh the residual shrinks fast, down to the round-off of earlier steps
            self.residual -= self._pencil.M @ (shares @ self.vectors)
        self.poles.append(pole)

    def modes(self) -> Modes:
        return self._modes_of(self._stiffness, self._load)

    def basis(self, modes: Modes, shifts: Complexes) -> Basis:
        """The solutions at these shifts, from the projection's latest `modes`."""
        return Basis(np.asfortranarray(self.vectors), self._with_steady(modes.coefficients(shifts), shifts))

    def _append(self, solution: Floats) -> tuple[Floats, Floats]:
        """As `OrthonormalBasis.append`. It also projects K and b on any new vector."""
        column, mass_image = self._basis.append(solution)
        if column[-1]:
            newest = self.vectors[-1]
            self._stiffness = bordered(self._stiffness, self._pencil.total(self.vectors @ (self._pencil.K @ newest)))
            # From b itself: the residual's shares hold its drift, which would add up from step to step.
            self._load = np.append(self._load, self._pencil.total(newest[self._support] @ self._entries))
            self._first_length = self._first_length or column[-1]
        return column, mass_image

    def _modes_of(self, stiffness: Floats, load: Floats) -> Modes:
        poles = [pole for pole in self.poles if pole] or [1e-300]
        rates, shapes = ritz_pairs(stiffness, np.sqrt(min(poles)) * np.sqrt(max(poles)))
        return Modes(rates, shapes, load @ shapes)

    def _with_steady(self, coefficients: Complexes, shifts: Complexes) -> Complexes:
        """A steady state is the first solve itself, which is more exact than the slowest mode."""
        if self.poles[:1] == [0]:
            coefficients[:, shifts == 0] = self._first_length * np.eye(len(coefficients), 1)
        return coefficients


def bordered(symmetric: Floats, row: Floats) -> Floats:
    """With one more row and column."""
    larger = np.empty((len(row), len(row)))
    larger[:-1, :-1] = symmetric
    larger[-1] = larger[:, -1] = row
    return larger


def ritz_pairs(stiffness: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Solved as the eigenproblem of (UᵀKU + σ)⁻¹, lest the fast modes' round-off swamp the slow ones."""
    if not len(stiffness):
        return np.empty(0), stiffness
    identity = np.eye(len(stiffness))
    try:
        inverses, shapes = eigh(identity, stiffness + sigma * identity, check_finite=False)
    except np.linalg.LinAlgError:
        raise ConvergenceError(
            "Round-off has swamped the solve. Check for absurdly high or low conductances."
        ) from None
    return 1 / inverses[::-1] - sigma, shapes[:, ::-1] / np.linalg.norm(shapes[:, ::-1], axis=0)
