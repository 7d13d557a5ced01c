"""The Galerkin projection for a pencil with delayed terms.

A stage z f C / (1 + zτ) is a hidden head w that follows the aquifer's u. With it the pencil is symmetric and linear in
z again: K gains (f/τ)(u - w)ᵀC(u - w), and M gains f wᵀCw. So the rational Krylov process and its error bound hold as
they are. But w is never formed. A solve eliminates it, and in each basis vector it is a combination of the earlier
solutions u, so a few coordinates stand for it. A stage then costs no sparse work at all.
"""

import numpy as np

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.krylov.arnoldi import OrthonormalBasis
from thtlaplace.krylov.pencil import DelayedTerm, Pencil
from thtlaplace.krylov.projection import Projection, bordered
from thtlaplace.krylov.solver import Basis, Modes

_NEGLIGIBLE = 1e-13


class _Stages:
    """One term's hidden heads √f w, as coordinates in a basis of its own, which is orthonormal in C."""

    def __init__(self, term: DelayedTerm, pencil: Pencil) -> None:
        self.term, self._basis = term, OrthonormalBasis(len(term.support), term.on_support, pencil.group)
        self._roots = np.sqrt(term.relaxation.shares)
        self.places = np.empty((0, len(self._roots)), dtype=int)  # (vectors, stages): among a state's coordinates
        self.from_aquifer = _Rows()  # takes the coordinates of u to those of this basis

    def follow(self, newest: Floats, first_free: int) -> Floats:
        """Take in the newest vector of the basis for u. Returns the delays of the coordinates that this adds."""
        column = self._basis.append(newest[self.term.support])[0]
        self.from_aquifer.append(column[: len(self._basis.vectors)])
        if not column[-1]:
            return np.empty(0)
        self.places = np.vstack([self.places, first_free + np.arange(len(self._roots))])
        return self.term.relaxation.delays

    def level_with(self, aquifer: Floats) -> Floats:
        """The hidden heads, if they had caught up with u."""
        return np.outer(aquifer @ self.from_aquifer.array, self._roots)

    def load(self, state: Floats) -> Floats:
        """Σ f C w, on the support."""
        return self.term.on_support @ (state[self.places] @ self._roots @ self._basis.vectors)


class DelayedProjection(Projection):
    """`vectors` are a basis for u. A state, which is u with all its hidden heads, is a short vector of coordinates.

    All those are orthonormal, so the product of two states in M is their plain one.
    """

    def __init__(self, pencil: Pencil, load: Floats) -> None:
        super().__init__(pencil, load)
        self._stages = [_Stages(term, pencil) for term in pencil.delayed]
        self._aquifer = np.empty(0, dtype=int)  # the places of u among the coordinates
        self._delays = np.empty(0)  # of each coordinate; zero for those of u
        self._states, self._lags = _Rows(), _Rows()  # the Krylov space's basis, and its (u - w) √(f/τ)
        self._whole_stiffness, self._hidden_residual, self._last_load = np.empty((0, 0)), np.empty(0), load

    def next_load(self, pole: float) -> Floats:
        """The residual, once the hidden heads are eliminated."""
        self._last_load, passed_on = self.residual.copy(), self._hidden_residual / (1 + pole * self._delays)
        for each in self._stages:
            self._last_load[each.term.support] += each.load(passed_on)
        return self._last_load

    def energy(self, solution: Floats, pole: float) -> float:
        hidden = self._hidden_residual**2 @ (self._delays / (1 + pole * self._delays))
        return float(self._pencil.total(solution @ self._last_load) + hidden)

    def extend(self, solution: Floats, pole: float) -> None:
        column = self._append(solution)[0]
        if column[-1]:
            self._add_coordinates()
        state = self._level_with(column[: len(self.vectors)]) + self._delays * self._hidden_residual
        state /= 1 + pole * self._delays
        states, first_length = self._states.widened(len(state)), np.linalg.norm(state)
        for _ in range(2):
            state -= states @ state @ states
        if (length := np.linalg.norm(state)) > _NEGLIGIBLE * first_length:
            self._add_state(state / length)
            self.poles.append(pole)

    def modes(self) -> Modes:
        return self._modes_of(self._whole_stiffness, self._heads @ self._load)

    def basis(self, modes: Modes, shifts: Complexes) -> Basis:
        coefficients = self._with_steady(self._heads.T @ modes.coefficients(shifts), shifts)
        return Basis(np.asfortranarray(self.vectors), coefficients)

    @property
    def _heads(self) -> Floats:
        """The u of each state of the basis."""
        return self._states.array[:, self._aquifer]

    def _add_coordinates(self) -> None:
        self._aquifer, self._delays = np.append(self._aquifer, len(self._delays)), np.append(self._delays, 0.0)
        for each in self._stages:
            self._delays = np.append(self._delays, each.follow(self.vectors[-1], len(self._delays)))
        self._hidden_residual = np.pad(self._hidden_residual, (0, len(self._delays) - len(self._hidden_residual)))

    def _level_with(self, aquifer: Floats) -> Floats:
        """The state in which every hidden head equals this u."""
        state = np.empty(len(self._delays))
        state[self._aquifer] = aquifer
        for each in self._stages:
            state[each.places] = each.level_with(aquifer)
        return state

    def _add_state(self, state: Floats) -> None:
        """Project K on it, and take its share out of the residual."""
        self._states.append(state)
        self._lags.append((self._level_with(state[self._aquifer]) - state) / np.sqrt(self._delays + 1e-300))
        heads, lags = self._heads, self._lags.array
        self._whole_stiffness = bordered(self._whole_stiffness, heads @ (self._stiffness @ heads[-1]) + lags @ lags[-1])
        residual = self._hidden_residual.copy()
        residual[self._aquifer] = self._pencil.total(self.vectors @ self.residual)
        covered = self._states.array @ residual @ self._states.array
        self.residual -= self._pencil.M @ (covered[self._aquifer] @ self.vectors)
        self._hidden_residual -= covered * (self._delays > 0)


class _Rows:
    """A matrix that gains rows, each at least as long as the last. The earlier ones are filled up with zeros."""

    def __init__(self) -> None:
        self._store = np.zeros((16, 16))
        self.array = self._store[:0, :0]

    def append(self, row: Floats) -> None:
        self._resize(len(self.array) + 1, len(row))
        self.array[-1] = row

    def widened(self, columns: int) -> Floats:
        self._resize(len(self.array), columns)
        return self.array

    def _resize(self, *shape: int) -> None:
        room = [
            (0, 0 if wanted <= size else 2 * wanted - size)
            for wanted, size in zip(shape, self._store.shape, strict=True)
        ]
        if any(more for _, more in room):
            self._store = np.pad(self._store, room)
        self.array = self._store[: shape[0], : shape[1]]
