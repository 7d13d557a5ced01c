"""The drawdown at a site's readings, as a function of the aquifer's properties in each cell."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.bores import Bores, ring_radii
from thtlaplace.aquifer.medium import Medium, sample
from thtlaplace.aquifer.meshing import SiteMesh
from thtlaplace.aquifer.ports import Ports, at_once
from thtlaplace.aquifer.properties import Function
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.terms import Codes, Term, terms
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem.space import OutsideError, Space
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.matrices import to_petsc, to_scipy
from thtlaplace.parabolic.cell_derivative import CellDerivative
from thtlaplace.parabolic.derivatives import Derivative, ScalarDerivative
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.team import world

# A property's name, and how some parameters move its code: (cells, parameters), or wells for the skin.
Spread = tuple[str, sparse.csr_array]


class AquiferModel:
    """S ∂s/∂t - ∇·(T ∇s) + s/c = Σ Q(t) δ_well for the drawdown s, or the like in 3D.

    The unknowns are those of the mesh, and then the bores' levels.
    """

    def __init__(
        self, site: Site, medium: Medium, mesh: SiteMesh, solver: Solver, adjoint: bool, skin_floors: Floats
    ) -> None:
        self.site, self.medium, self.mesh, self.skin_floors = site, medium, mesh, skin_floors
        group = world().grid(solver.group_size)[0]
        at_wells = mesh.near(site.positions, 3 * ring_radii(site, skin_floors)) if group.size > 1 else None
        self.space = Space(mesh.mesh, mesh.degree, mesh.classify, group, at_wells)
        with world().together():
            try:
                self.ports = Ports(site, mesh, self.space)
                self.bores = Bores(site, mesh, self.space, skin_floors) if site.bores and group.leads else None
            except OutsideError as error:
                raise InputError(
                    f"The well '{site.wells[error.args[0]].name}' is not wholly inside the mesh."
                ) from None
        self._subdomain = self.space.subdomain(len(site.bores))
        self.cell_count, self.own_size = len(self.space.corners), self.ports.vectors.shape[1]
        self.size = self._subdomain.total if self._subdomain else self.own_size
        self.solid_share = self.bores.solid_share() if self.bores else 1.0
        self._states = [self._state(test, function) for test, function in site.initial.items()]
        self.at_once = at_once(site, self.ports, self._states)
        self.problem = Problem(self.ports.vectors, self.ports.schedule, solver, world(), adjoint, self._states)

    @cached_property
    def forward_problem(self) -> Problem:
        """Without the receivers' bases."""
        return Problem(
            self.ports.vectors, self.ports.schedule, self.problem.scheme.settings, world(), False, self._states
        )

    def effort(self) -> Effort:
        return Effort.total(
            [vars(self)[name].effort() for name in ("problem", "forward_problem") if name in vars(self)]
        )

    def pencil(self, codes: Codes) -> Pencil:
        parts = terms(self.medium, codes, self.solid_share)
        K, M = (self.space.assemble({t.form: t.coefficient for t in parts if t.power == power}) for power in (0, 1))
        with world().together():
            links = self.bores and self.bores.stiffness(codes[self.medium.conduction], codes["skin"])
        if self.bores is None:
            return Pencil(K, M, self._subdomain)
        mass = sparse.block_diag([to_scipy(M), sparse.diags_array(self.bores.storage)])
        return Pencil(to_petsc(self.widened(to_scipy(K)) + links), to_petsc(mass), self._subdomain)

    def solve(self, codes: Codes, spreads: Sequence[Spread] = (), slack: float = 0.1) -> Response:
        """The Jacobian will have the parameters of `spreads` in their order, and `slack` times the solver's error."""
        return Response(self, codes, spreads, slack * self.problem.scheme.settings.tolerance)

    def widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        matrix.resize((self.own_size, self.own_size))
        return matrix

    def _state(self, test: str, function: Function) -> Floats:
        state = self.space.project(lambda points: sample(f"initial: {test}", function, points + self.mesh.origin))
        return np.append(state, self.bores.levels(state)) if self.bores else state


class Response:
    def __init__(self, model: AquiferModel, codes: Codes, spreads: Sequence[Spread], tolerance: float) -> None:
        self._model, self._codes, self._spreads, self._tolerance = model, codes, spreads, min(tolerance, 1e-3)
        self._solution = (model.problem if spreads or not model.problem.adjoint else model.forward_problem).solve(
            model.pencil(codes)
        )
        own = model.ports.own_readings
        extra, self._extra_slopes = own.correction(codes) if own else (np.zeros(len(model.at_once)), {})
        self.readings: Floats = self._solution.readings + model.space.group.broadcast(extra) + model.at_once
        self.compression = self._solution.compression

    def jacobian(self, mixing: sparse.csr_array | None = None) -> RowMatrix:
        parts = terms(self._model.medium, self._codes, self._model.solid_share)
        sizes = [spread.shape[1] for _, spread in self._spreads]
        jacobian = self._solution.jacobian([self._derivatives(parts, *each) for each in self._spreads], sizes, mixing)
        for (name, spread), end in zip(self._spreads, np.cumsum(sizes), strict=True):
            slopes = self._extra_slopes[name] @ spread if name in self._extra_slopes else None
            if (slopes := self._model.space.group.broadcast(slopes)) is not None:
                extra = sparse.coo_array((slopes if mixing is None else mixing @ slopes)[jacobian.rows])
                np.add.at(jacobian.local, (extra.row, end - spread.shape[1] + extra.col), extra.data)
        return jacobian

    def _derivatives(self, parts: list[Term], name: str, spread: sparse.csr_array) -> list[Derivative]:
        model, codes = self._model, self._codes
        moved = [term for term in parts if name in term.slopes]
        found = [self._of_cells(moved, name, spread)] if moved else []
        if model.bores and name in ("skin", model.medium.conduction):
            found.append(model.bores.derivative(codes[model.medium.conduction], codes["skin"], name == "skin", spread))
        return found

    def _of_cells(self, moved: list[Term], name: str, spread: sparse.csr_array) -> Derivative:
        """The terms that one property weighs all have one power and one support."""
        space, power = self._model.space, moved[0].power
        if spread.shape[1] == 1:
            matrix = space.assemble({term.form: term.slopes[name] * spread.toarray()[:, 0] for term in moved})
            return ScalarDerivative(power, self._model.widened(to_scipy(matrix)))
        cells = space.support(moved[0].form)
        matrices = sum(term.slopes[name][cells, None, None] * space.element_matrices(term.form) for term in moved)
        return CellDerivative(power, np.asarray(matrices), space.cell_unknowns[cells], spread[cells], self._tolerance)
