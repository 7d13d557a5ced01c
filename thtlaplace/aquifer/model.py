"""The drawdown at a site's readings, as a function of the aquifer's properties in each cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.medium import Medium, sample
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.ports import Ports, instant_drawdown
from thtlaplace.aquifer.wells.wellbores import Wellbores, ring_radii
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.space import OutsideError, Space
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.matrices import to_petsc, to_scipy
from thtlaplace.parabolic.cell_derivative import CellDerivative
from thtlaplace.parabolic.derivatives import Derivative, ScalarDerivative
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.study.aquifer import Function

# A property's name, and the matrix that takes some parameters to its log-parameters:
# (cells, parameters), or wells for the skin.
ParameterMap = tuple[str, sparse.csr_array]


class AquiferModel:
    """S ∂s/∂t - ∇·(T ∇s) + s/c = Σ Q(t) δ_well for the drawdown s, or the like in 3D.

    The unknowns are those of the mesh, and then the wellbores' levels.
    """

    def __init__(
        self,
        comm: Communicator,
        site: Site,
        medium: Medium,
        mesh: SiteMesh,
        solver: Solver,
        adjoint: bool,
        skin_floors: Floats,
    ) -> None:
        self.comm, self.site, self.medium, self.mesh, self.skin_floors = comm, site, medium, mesh, skin_floors
        group = comm.mesh_group(solver.group_size)
        at_wells = mesh.near(site.positions, 3 * ring_radii(site, skin_floors)) if group.size > 1 else None
        self.space = Space(mesh.mesh, mesh.degree, partial(mesh.classify, comm), group, at_wells)
        with self.comm.failing_together():
            try:
                self.ports = Ports(site, mesh, self.space)
                self.wellbores = (
                    Wellbores(site, mesh, self.space, skin_floors) if site.wellbores and group.is_root else None
                )
            except OutsideError as error:
                raise InputError(
                    f"The well '{site.wells[error.args[0]].name}' is not wholly inside the mesh."
                ) from None
        self._subdomain = self.space.subdomain(len(site.wellbores))
        self.cell_count, self.own_size = len(self.space.corners), self.ports.vectors.shape[1]
        self.size = self._subdomain.total if self._subdomain else self.own_size
        self._solid_share = self.wellbores.solid_share() if self.wellbores else 1.0
        self._states = [self._state(test, function) for test, function in site.initial.items()]
        self.instant_drawdown = instant_drawdown(site, self.ports, self._states)
        self.problem = Problem(self.ports.vectors, self.ports.schedule, solver, self.comm, adjoint, self._states)

    @cached_property
    def forward_problem(self) -> Problem:
        """Without the receivers' bases."""
        return Problem(
            self.ports.vectors, self.ports.schedule, self.problem.scheme.settings, self.comm, False, self._states
        )

    def effort(self) -> Effort:
        return Effort.total(
            [vars(self)[name].effort() for name in ("problem", "forward_problem") if name in vars(self)]
        )

    def weighted_forms(self, log_parameters: LogParameters) -> list[tuple[int, WeightedForm]]:
        """Each form with its power of z. No storage lies in the part of a cell that a borehole takes."""
        found = []
        for term, part in self.medium.weighted_forms(log_parameters):
            if term.z_power and part.form == forms.capacity:
                slopes = {name: self._solid_share * slope for name, slope in part.slopes.items()}
                part = WeightedForm(part.form, self._solid_share * part.coefficient, slopes)
            found.append((term.z_power, part))
        return found

    def pencil(self, log_parameters: LogParameters) -> Pencil:
        """K and M of the paper's equation (4)."""
        parts = self.weighted_forms(log_parameters)
        K, M = (
            self.space.assemble(_summed((part.form, part.coefficient) for power, part in parts if power == z_power))
            for z_power in (0, 1)
        )
        with self.comm.failing_together():
            links = self.wellbores and self.wellbores.stiffness(
                log_parameters[self.medium.conduction], log_parameters["skin"]
            )
        if self.wellbores is None:
            return Pencil(K, M, self._subdomain)
        mass = sparse.block_diag([to_scipy(M), sparse.diags_array(self.wellbores.storage)])
        return Pencil(to_petsc(self.widened(to_scipy(K)) + links), to_petsc(mass), self._subdomain)

    def solve(
        self, log_parameters: LogParameters, parameter_maps: Sequence[ParameterMap] = (), slack: float = 0.1
    ) -> Response:
        """The Jacobian will have a column for each of the maps' parameters, and `slack` times the solver's error."""
        return Response(self, log_parameters, parameter_maps, slack * self.problem.scheme.settings.tolerance)

    def widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        matrix.resize((self.own_size, self.own_size))
        return matrix

    def _state(self, test: str, function: Function) -> Floats:
        state = self.space.project(lambda points: sample(f"initial: {test}", function, points + self.mesh.origin))
        return np.append(state, self.wellbores.levels(state)) if self.wellbores else state


class Response:
    def __init__(
        self,
        model: AquiferModel,
        log_parameters: LogParameters,
        parameter_maps: Sequence[ParameterMap],
        tolerance: float,
    ) -> None:
        self._model, self._log_parameters, self._parameter_maps, self._tolerance = (
            model,
            log_parameters,
            parameter_maps,
            min(tolerance, 1e-3),
        )
        self._solution = (
            model.problem if parameter_maps or not model.problem.adjoint else model.forward_problem
        ).solve(model.pencil(log_parameters))
        own = model.ports.pumped_well_correction
        extra, self._extra_slopes = (
            own.correction(model.medium, log_parameters) if own else (np.zeros(len(model.instant_drawdown)), {})
        )
        self.readings: Floats = self._solution.readings + model.space.group.broadcast(extra) + model.instant_drawdown
        self.compression = self._solution.compression

    def jacobian(self, mixing: sparse.csr_array | None = None) -> RowMatrix:
        parts = self._model.weighted_forms(self._log_parameters)
        sizes = [parameter_map.shape[1] for _, parameter_map in self._parameter_maps]
        jacobian = self._solution.jacobian(
            [self._derivatives(parts, *each) for each in self._parameter_maps], sizes, mixing
        )
        for (name, parameter_map), end in zip(self._parameter_maps, np.cumsum(sizes), strict=True):
            slopes = self._extra_slopes[name] @ parameter_map if name in self._extra_slopes else None
            if (slopes := self._model.space.group.broadcast(slopes)) is not None:
                extra = sparse.coo_array((slopes if mixing is None else mixing @ slopes)[jacobian.rows])
                np.add.at(jacobian.local, (extra.row, end - parameter_map.shape[1] + extra.col), extra.data)
        return jacobian

    def _derivatives(
        self, parts: list[tuple[int, WeightedForm]], name: str, parameter_map: sparse.csr_array
    ) -> list[Derivative]:
        model, log_parameters = self._model, self._log_parameters
        moved: dict[tuple[int, str | None], list[tuple[Form, Floats]]] = {}  # by the power of z, and the support
        for power, part in parts:
            if name in part.slopes:
                moved.setdefault((power, part.form.boundary), []).append((part.form, part.slopes[name]))
        found = [self._of_cells(power, _summed(slopes), parameter_map) for (power, _), slopes in moved.items()]
        if model.wellbores and name in ("skin", model.medium.conduction):
            found.append(
                model.wellbores.derivative(
                    log_parameters[model.medium.conduction], log_parameters["skin"], name == "skin", parameter_map
                )
            )
        return found

    def _of_cells(self, power: int, slopes: dict[Form, Floats], parameter_map: sparse.csr_array) -> Derivative:
        space = self._model.space
        if parameter_map.shape[1] == 1:
            matrix = space.assemble({form: slope * parameter_map.toarray()[:, 0] for form, slope in slopes.items()})
            return ScalarDerivative(power, self._model.widened(to_scipy(matrix)))
        cells = space.support(next(iter(slopes)))
        matrices = sum(slope[cells, None, None] * space.element_matrices(form) for form, slope in slopes.items())
        return CellDerivative(
            power, np.asarray(matrices), space.cell_unknowns[cells], parameter_map[cells], self._tolerance
        )


def _summed(parts: Iterable[tuple[Form, Floats]]) -> dict[Form, Floats]:
    """Terms of the same form add up."""
    totals: dict[Form, Floats] = {}
    for form, coefficient in parts:
        totals[form] = totals[form] + coefficient if form in totals else coefficient
    return totals
