"""The drawdown at a site's readings, as a function of the aquifer's properties in each cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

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
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.matrices import to_petsc, to_scipy
from thtlaplace.parabolic.cell_derivative import CellDerivative
from thtlaplace.parabolic.derivatives import Derivative, ScalarDerivative
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.reduction import Compression
from thtlaplace.parabolic.settings import Accuracy, Solver
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.study.aquifer import Function

# A property's name, and the matrix (cells, parameters) from some estimated parameters to its log-parameter in each
# cell. For the skin the rows are the wells.
ParameterMap = tuple[str, sparse.csr_array]

_DROPPED = (
    0.5  # of the least signal that a compression keeps: smaller parts of a combination's sensitivity are left out
)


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
        lowest_skins: Floats,
    ) -> None:
        self.comm, self.site, self.medium, self.mesh, self.lowest_skins = comm, site, medium, mesh, lowest_skins
        group = comm.mesh_group(solver.group_size)
        at_wells = mesh.near(site.positions, 3 * ring_radii(site, lowest_skins)) if group.size > 1 else None
        self.space = Space(mesh.mesh, mesh.degree, partial(mesh.classify, comm), group, at_wells)
        with self.comm.failing_together():
            try:
                self.ports = Ports(site, mesh, self.space)
                self.wellbores = (
                    Wellbores(site, mesh, self.space, lowest_skins) if site.wellbores and group.is_root else None
                )
            except OutsideError as error:
                raise InputError(
                    f"The well '{site.wells[error.args[0]].name}' is not wholly inside the mesh."
                ) from None
        self._subdomain = self.space.subdomain(len(site.wellbores))
        self.cell_count, self.local_size = len(self.space.corners), self.ports.vectors.shape[1]
        self.size = self._subdomain.total if self._subdomain else self.local_size
        self._share_outside_boreholes = self.wellbores.share_outside_boreholes() if self.wellbores else 1.0
        self._states = [self._state(test, function) for test, function in site.initial.items()]
        self._instant_drawdown = instant_drawdown(site, self.ports, self._states)
        self.problem = Problem(self.ports.vectors, self.ports.schedule, solver, self.comm, adjoint, self._states)

    def weighted_forms(self, log_parameters: LogParameters) -> list[tuple[int, WeightedForm]]:
        """Each form with its power of z. No storage lies in the part of a cell that a borehole takes."""
        found = []
        for term, part in self.medium.weighted_forms(log_parameters):
            if term.z_power and part.form == forms.capacity:
                part = part.scaled(self._share_outside_boreholes, part.form)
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
        return Pencil(to_petsc(self.padded_for_wellbores(to_scipy(K)) + links), to_petsc(mass), self._subdomain)

    def solve(self, log_parameters: LogParameters, accuracy: Accuracy | None = None) -> Response:
        return Response(self, log_parameters, accuracy)

    def added_drawdown(self, log_parameters: LogParameters) -> tuple[Floats, dict[str, sparse.csr_array]]:
        """What the readings show beside the finite-element solution, and on the group's root its derivatives."""
        correction = self.ports.pumped_well_correction
        extra, slopes = correction.correction(self.medium, log_parameters) if correction else (np.zeros(1), {})
        return self.space.group.broadcast(extra) + self._instant_drawdown, slopes

    def padded_for_wellbores(self, matrix: sparse.csr_array) -> sparse.csr_array:
        matrix.resize((self.local_size, self.local_size))
        return matrix

    def _state(self, test: str, function: Function) -> Floats:
        state = self.space.project(lambda points: sample(f"initial: {test}", function, points + self.mesh.origin))
        return np.append(state, self.wellbores.levels(state)) if self.wellbores else state


class Response:
    """The drawdown for one set of properties, from whose bases the Jacobian follows."""

    def __init__(
        self,
        model: AquiferModel,
        log_parameters: LogParameters,
        accuracy: Accuracy | None,
    ) -> None:
        self._model, self._log_parameters = model, log_parameters
        self._tolerance = accuracy.jacobian if accuracy else min(0.1 * model.problem.scheme.settings.tolerance, 1e-3)
        self.pencil = model.pencil(log_parameters)
        self.solution = model.problem.solve(self.pencil, accuracy)
        extra, self._extra_slopes = model.added_drawdown(log_parameters)
        self.readings: Floats = self.solution.readings + extra

    def compression(self, std: Floats, least_signal: float) -> Compression:
        """Combinations of the readings that keep every sensitivity above `least_signal` times the noise `std`."""
        slopes = [np.zeros(len(std)), *(slope.sum(axis=1) for slope in self._extra_slopes.values())]
        return self.solution.compression(std, least_signal, np.column_stack(slopes))

    def jacobian(
        self, parameter_maps: Sequence[ParameterMap], compression: Compression | None = None, dtype: type = float
    ) -> RowMatrix:
        """(readings, parameters) for the maps' parameters in their order, or a compression's `mixing` times that."""
        parts = self._model.weighted_forms(self._log_parameters)
        sizes = [parameter_map.shape[1] for _, parameter_map in parameter_maps]
        mixing, floor = (compression.mixing, _DROPPED * compression.least_signal) if compression else (None, 0.0)
        derivatives = [self._derivatives(parts, *each, floor) for each in parameter_maps]
        jacobian = self.solution.jacobian(derivatives, sizes, mixing, dtype)
        for (name, parameter_map), end in zip(parameter_maps, np.cumsum(sizes), strict=True):
            slopes = self._extra_slopes[name] @ parameter_map if name in self._extra_slopes else None
            if (slopes := self._model.space.group.broadcast(slopes)) is not None:
                extra = sparse.coo_array((slopes if mixing is None else mixing @ slopes)[jacobian.rows])
                np.add.at(jacobian.local, (extra.row, end - parameter_map.shape[1] + extra.col), extra.data)
        return jacobian

    def _derivatives(
        self, parts: list[tuple[int, WeightedForm]], name: str, parameter_map: sparse.csr_array, floor: float
    ) -> list[Derivative]:
        model, log_parameters = self._model, self._log_parameters
        if parameter_map.shape[1] > 1 and not parameter_map.nnz:
            return []
        moved: dict[tuple[int, str | None], list[tuple[Form, Floats]]] = {}  # by the power of z, and the support
        for power, part in parts:
            if name in part.slopes:
                moved.setdefault((power, part.form.boundary), []).append((part.form, part.slopes[name]))
        found = [self._of_cells(power, _summed(slopes), parameter_map, floor) for (power, _), slopes in moved.items()]
        if model.wellbores and name in ("skin", model.medium.conduction):
            found.append(
                model.wellbores.derivative(
                    log_parameters[model.medium.conduction], log_parameters["skin"], name == "skin", parameter_map
                )
            )
        return found

    def _of_cells(
        self, power: int, slopes: dict[Form, Floats], parameter_map: sparse.csr_array, floor: float
    ) -> Derivative:
        space = self._model.space
        if parameter_map.shape[1] == 1:
            matrix = space.assemble({form: slope * parameter_map.toarray()[:, 0] for form, slope in slopes.items()})
            return ScalarDerivative(power, self._model.padded_for_wellbores(to_scipy(matrix)))
        cells = space.support(next(iter(slopes)))
        matrices = sum(slope[cells, None, None] * space.element_matrices(form) for form, slope in slopes.items())
        return CellDerivative(
            power, np.asarray(matrices), space.cell_unknowns[cells], parameter_map[cells], self._tolerance, floor
        )


def _summed(parts: Iterable[tuple[Form, Floats]]) -> dict[Form, Floats]:
    """QuadratureTerms of the same form add up."""
    totals: dict[Form, Floats] = {}
    for form, coefficient in parts:
        totals[form] = totals[form] + coefficient if form in totals else coefficient
    return totals
