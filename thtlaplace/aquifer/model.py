"""The drawdown at a site's readings, as a function of the aquifer's properties in each cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.delays import with_single_delays
from thtlaplace.aquifer.medium import Medium, sample
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.ports import Ports, instant_drawdown
from thtlaplace.aquifer.wells.well_loss import squared_rates
from thtlaplace.aquifer.wells.wellbores import Wellbores, ring_radii
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.space import OutsideError, Space
from thtlaplace.krylov.pencil import DelayedTerm, Pencil
from thtlaplace.krylov.solver import ZFactor
from thtlaplace.laplace.relaxation import Relaxation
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
# cell. For the skin and the well loss, the rows are the wells.
ParameterMap = tuple[str, sparse.csr_array]

_DROPPED = 0.5  # of the least signal that a compression keeps: smaller parts of a sensitivity are left out
_MOST_DELAYS = 8  # that a compression looks at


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
        if site.is_steady.any() and not (
            medium.has_inflow or any(group.gather(len(self.space.free) < self.space.dof_count))
        ):
            raise InputError(
                "An aquifer that is closed on all sides has no steady state. Give it a fixed edge, or leakage."
            )
        self._subdomain = self.space.subdomain(len(site.wellbores))
        self.cell_count, self.local_size = len(self.space.corners), self.ports.vectors.shape[1]
        self.size = self._subdomain.total if self._subdomain else self.local_size
        self._share_outside_boreholes = self.wellbores.share_outside_boreholes() if self.wellbores else 1.0
        self._states = [self._state(test, function) for test, function in site.initial.items()]
        self._instant_drawdown = instant_drawdown(site, self.ports, self._states)
        self.problem = Problem(self.ports.vectors, self.ports.schedule, solver, self.comm, adjoint, self._states)

    def weighted_forms(self, log_parameters: LogParameters) -> list[tuple[ZFactor, WeightedForm]]:
        """Each form with its factor in z. No storage lies in the part of a cell that a borehole takes."""
        found: list[tuple[ZFactor, WeightedForm]] = []
        for term, part in self.medium.weighted_forms(log_parameters):
            if term.z_power and part.form == forms.capacity:
                part = part.scaled(self._share_outside_boreholes, part.form)
            if part.delay is None:
                found.append((term.z_power, part))
            else:
                found += with_single_delays(part, self.space.support(part.form), self.space.group)
        return found

    def pencil(self, log_parameters: LogParameters) -> Pencil:
        """K and M of the paper's equation (4), and any delayed terms."""
        parts = self.weighted_forms(log_parameters)
        K, M = (
            self.space.assemble(_summed((part.form, part.coefficient) for factor, part in parts if factor == z_power))
            for z_power in (0, 1)
        )
        delayed = [
            DelayedTerm(factor, self.matrix_of(part.form, part.coefficient))
            for factor, part in parts
            if isinstance(factor, Relaxation)
        ]
        with self.comm.failing_together():
            links = self.wellbores and self.wellbores.stiffness(
                log_parameters[self.medium.conduction], log_parameters["skin"]
            )
        if self.wellbores is not None:
            K = to_petsc(self.padded_for_wellbores(to_scipy(K)) + links)
            M = to_petsc(sparse.block_diag([to_scipy(M), sparse.diags_array(self.wellbores.storage)]))
        return Pencil(K, M, self._subdomain, delayed)

    def matrix_of(self, form: Form, coefficient: Floats) -> sparse.csr_array:
        matrix = self.padded_for_wellbores(to_scipy(self.space.assemble({form: coefficient})))
        matrix.eliminate_zeros()
        return matrix

    def solve(self, log_parameters: LogParameters, accuracy: Accuracy | None = None) -> Response:
        return Response(self, log_parameters, accuracy)

    def added_drawdown(self, log_parameters: LogParameters) -> tuple[Floats, dict[str, sparse.csr_array]]:
        """What the readings show beside the finite-element solution, and on the group's root its derivatives."""
        correction = self.ports.pumped_well_correction
        extra, slopes = correction.correction(self.medium, log_parameters) if correction else (np.zeros(1), {})
        if "well_loss" in log_parameters:
            slopes["well_loss"] = self._squared_rates @ sparse.diags_array(np.exp(log_parameters["well_loss"]))
            extra = extra + slopes["well_loss"].sum(axis=1)
        return self.space.group.broadcast(extra) + self._instant_drawdown, slopes

    @cached_property
    def _squared_rates(self) -> sparse.csr_array:
        return squared_rates(self.site)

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
        delayed = [factor for factor, _ in self._model.weighted_forms(self._log_parameters) if callable(factor)]
        some = delayed[:: -(-len(delayed) // _MOST_DELAYS)] if delayed else []  # neighbouring delays act alike
        return self.solution.compression(std, least_signal, np.column_stack(slopes), [0, 1, *some])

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
        self, parts: list[tuple[ZFactor, WeightedForm]], name: str, parameter_map: sparse.csr_array, floor: float
    ) -> list[Derivative]:
        model, log_parameters = self._model, self._log_parameters
        if parameter_map.shape[1] > 1 and not parameter_map.nnz:
            return []
        moved: dict[tuple[ZFactor, str | None], list[tuple[Form, Floats]]] = {}  # by the factor in z, and the support
        for factor, part in parts:
            if name in part.slopes:
                moved.setdefault((factor, part.form.boundary), []).append((part.form, part.slopes[name]))
        found = [self._of_cells(factor, _summed(slopes), parameter_map, floor) for (factor, _), slopes in moved.items()]
        if model.wellbores and name in ("skin", model.medium.conduction):
            found.append(
                model.wellbores.derivative(
                    log_parameters[model.medium.conduction], log_parameters["skin"], name == "skin", parameter_map
                )
            )
        return found

    def _of_cells(
        self, z_factor: ZFactor, slopes: dict[Form, Floats], parameter_map: sparse.csr_array, floor: float
    ) -> Derivative:
        space = self._model.space
        if parameter_map.shape[1] == 1:
            matrix = space.assemble({form: slope * parameter_map.toarray()[:, 0] for form, slope in slopes.items()})
            return ScalarDerivative(z_factor, self._model.padded_for_wellbores(to_scipy(matrix)))
        support = space.support(next(iter(slopes)))
        # One of many delays acts in few of the cells.
        acting = np.any([each[support] for each in slopes.values()], axis=0) if callable(z_factor) else slice(None)
        cells = support[acting]
        matrices = sum(each[cells, None, None] * space.element_matrices(form)[acting] for form, each in slopes.items())
        return CellDerivative(
            z_factor, np.asarray(matrices), space.cell_unknowns[cells], parameter_map[cells], self._tolerance, floor
        )


def _summed(parts: Iterable[tuple[Form, Floats]]) -> dict[Form, Floats]:
    """QuadratureTerms of the same form add up."""
    totals: dict[Form, Floats] = {}
    for form, coefficient in parts:
        totals[form] = totals[form] + coefficient if form in totals else coefficient
    return totals
