"""The drawdown at a site's readings, as a function of the aquifer's properties in each cell."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from thtlaplace.aquifer.delays import with_single_delays
from thtlaplace.aquifer.dewatering import true_drawdown, true_readings
from thtlaplace.aquifer.lines.terms import LineTerms
from thtlaplace.aquifer.medium import Medium, sample
from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import NO_WELL, Site
from thtlaplace.aquifer.wells.ports import Ports, instant_drawdown
from thtlaplace.aquifer.wells.rings import AnySpace
from thtlaplace.aquifer.wells.well_loss import squared_rates
from thtlaplace.aquifer.wells.wellbores import Wellbores, ring_radii
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.forms import Form
from thtlaplace.fem.repeated.layered_space import LayeredSpace
from thtlaplace.fem.repeated.stacked_space import StackedSpace
from thtlaplace.fem.space import OutsideError, Space
from thtlaplace.krylov.pencil import DelayedTerm, Pencil
from thtlaplace.krylov.solver import ZFactor
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.matrices import to_petsc, to_scipy
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.term import LogParameters, WeightedForm
from thtlaplace.study.aquifer import Function
from thtlaplace.study.geology.lines import Barrier
from thtlaplace.study.readings import sources_of

_SEALED = 1e-7  # an entry of K, at a conduction of one, that is smaller crosses a sealed barrier


@dataclass(frozen=True)
class Completed:
    readings: Floats
    gains: Floats  # their derivatives by what the ports read
    slopes: dict[str, sparse.csr_array]  # on the group's root, those of all that is added, by property


class AquiferModel:
    """S ∂s/∂t - ∇·(T ∇s) + s/c = Σ Q(t) δ_well for the drawdown s, or the like in 3D or in a stack.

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
        self.solver, group = solver, comm.mesh_group(solver.group_size)
        at_wells = mesh.near(site.positions, 3 * ring_radii(site, lowest_skins)) if group.size > 1 else None
        space = Space(mesh.mesh, mesh.degree, partial(mesh.classify, comm), group, at_wells)
        self.space: AnySpace = StackedSpace(space, mesh.aquifers) if mesh.aquifers else space
        if mesh.slabs and mesh.levels is not None:
            self.space = LayeredSpace(space, mesh.levels, mesh.slabs)
        self.lines = LineTerms(site, medium, mesh, self.space)
        flows = np.flatnonzero((site.readings.flow_scale > 0) & (site.schedule.receivers == NO_WELL))
        sources = sources_of(site.readings[flows])
        self._of_streams = {name: flows[sources == name] for name in np.unique(sources).tolist()}
        streams = {name: self.lines.stream_port(name) for name in self._of_streams}
        with self.comm.failing_together():
            try:
                self.ports = Ports(site, mesh, self.space, streams)
                self.wellbores = (
                    Wellbores(site, mesh, self.space, medium.conductions, lowest_skins)
                    if site.wellbores and group.is_root
                    else None
                )
            except OutsideError as error:
                raise InputError(
                    f"The well '{site.wells[error.args[0]].name}' is not wholly inside the mesh."
                ) from None
        self._subdomain = self.space.subdomain(len(site.wellbores))
        self.cell_count, self.local_size = self.space.cell_count, self.ports.vectors.shape[1]
        self.size = self._subdomain.total if self._subdomain else self.local_size
        self._share_outside_boreholes = self.wellbores.share_outside_boreholes() if self.wellbores else 1.0
        self._states = [self._state(test, function) for test, function in site.initial.items()]
        self._instant_drawdown = instant_drawdown(site, self.ports, self._states)
        self.problem = Problem(self.ports.vectors, self.ports.schedule, solver, self.comm, adjoint, self._states)
        if site.is_steady.any():
            self._require_a_steady_state()

    def weighted_forms(self, log_parameters: LogParameters) -> list[tuple[ZFactor, WeightedForm]]:
        """Each form with its factor in z. No storage lies in the part of a cell that a borehole takes."""
        ground = []
        for term, part in self.medium.weighted_forms(log_parameters):
            if term.z_power and part.form.in_plan == forms.capacity:
                part = part.scaled(self._share_outside_boreholes, part.form)
            if part.form == forms.vertical and isinstance(self.space, LayeredSpace):
                mean = self.space.in_series(part.coefficient)
                part = replace(part.scaled((mean / part.coefficient) ** 2, part.form), coefficient=mean)
            ground.append((term.z_power, part))
        found: list[tuple[ZFactor, WeightedForm]] = []
        for z_power, part in self.lines.added_to(ground, log_parameters):
            if part.delay is None:
                found.append((z_power, part))
            else:
                found += with_single_delays(part, self.space.support(part.form), self.space.group)
        return found

    def pencil(self, log_parameters: LogParameters) -> Pencil:
        """K and M of the paper's equation (4), and any delayed terms."""
        parts = self.weighted_forms(log_parameters)
        K, M = (
            self.space.assemble(summed((part.form, part.coefficient) for factor, part in parts if factor == z_power))
            for z_power in (0, 1)
        )
        delayed = [
            DelayedTerm(factor, self.matrix_of({part.form: part.coefficient}))
            for factor, part in parts
            if isinstance(factor, Relaxation)
        ]
        with self.comm.failing_together():
            links = self.wellbores and self.wellbores.stiffness(log_parameters)
        if self.wellbores is not None:
            K = to_petsc(self.padded_for_wellbores(to_scipy(K)) + links)
            M = to_petsc(sparse.block_diag([to_scipy(M), sparse.diags_array(self.wellbores.storage)]))
        return Pencil(K, M, self._subdomain, delayed, is_solid=bool(self.mesh.slabs))

    def matrix_of(self, terms: Mapping[Form, Floats]) -> sparse.csr_array:
        matrix = self.padded_for_wellbores(to_scipy(self.space.assemble(terms)))
        matrix.eliminate_zeros()
        return matrix

    def drawdown(self, log_parameters: LogParameters, tolerance: float | None = None) -> Floats:
        """By the study's own method, which bounds its error."""
        return self.completed(self.problem.readings(self.pencil(log_parameters), tolerance), log_parameters).readings

    def drawdown_at(self, points: Floats) -> Callable[[LogParameters], Floats]:
        """The function that gives (readings, points): the drawdown in each reading's test and at its time."""
        at_points = self.space.evaluation(*self.space.locate(points))[:, self.space.free]
        at_points.resize((len(points), self.local_size))
        count, schedule = self.ports.vectors.shape[0], self.ports.schedule
        drives = [replace(each, port=each.port + len(points) * (each.port >= count)) for each in schedule.drives]
        ports, settings = sparse.vstack([self.ports.vectors, at_points], format="csr"), self.solver
        problem = Problem(ports, replace(schedule, drives=drives), settings, self.comm, False, self._states)
        thickness = self.medium.saturated_thickness
        return lambda logs: true_drawdown(
            problem.readings(self.pencil(logs), at_every_port=True)[:, count:], thickness
        )[0]

    def gains(self, log_parameters: LogParameters) -> Floats:
        """The factors that turn what the ports read into readings. They differ from one for flows only."""
        gains = np.where((scales := self.site.readings.flow_scale) > 0, scales, 1.0)
        for name, rows in self._of_streams.items():
            gains[rows] *= self.lines.conductance(name, log_parameters)[0]
        return gains

    def completed(self, at_ports: Floats, log_parameters: LogParameters) -> Completed:
        """The readings, from what the ports read. The derivatives leave out any levelling."""
        correction, gains, rows = self.ports.pumped_well_correction, self.gains(log_parameters), self.site.readings
        extra, slopes = correction.correction(self.medium, log_parameters) if correction else (np.zeros(1), {})
        readings = gains * at_ports + self.space.group.broadcast(extra) + self._instant_drawdown
        if self.medium.saturated_thickness:
            usual = [float(np.exp(log_parameters[name].mean())) for name in ("transmissivity", "storativity")]
            left = self.site.left_by_earlier_tests(*self.space.group.broadcast(usual))
            readings, steepening = true_readings(rows, readings, self.medium.saturated_thickness, left)
            gains = steepening * gains
            slopes = {name: sparse.diags_array(steepening) @ slope for name, slope in slopes.items()}
        if "well_loss" in log_parameters:
            slopes["well_loss"] = self._squared_rates @ sparse.diags_array(np.exp(log_parameters["well_loss"]))
            readings = readings + slopes["well_loss"].sum(axis=1)
        for name, own in self._of_streams.items():  # its conductance is that of any one cell
            entries = readings[own], (own, 0 * own)
            slopes[f"{name}.bed_conductance"] = sparse.csr_array(entries, (len(readings), self.cell_count))
        return Completed(self.site.as_read(readings), gains, slopes)

    @cached_property
    def _squared_rates(self) -> sparse.csr_array:
        return squared_rates(self.site)

    def padded_for_wellbores(self, matrix: sparse.csr_array) -> sparse.csr_array:
        matrix.resize((self.local_size, self.local_size))
        return matrix

    def _require_a_steady_state(self) -> None:
        space, medium = self.space, self.medium
        if not (medium.has_inflow or any(space.group.gather(len(space.free) < space.dof_count))):
            raise InputError(
                "An aquifer that is closed on all sides has no steady state. Give it a fixed edge, or leakage."
            )
        if space.group.size > 1 or all(medium.lines[name].has_parameter for name in medium.lines_of(Barrier)):
            return
        logs = dict.fromkeys(medium.names, np.zeros(self.cell_count)) | {"skin": np.zeros(len(self.site.wells))}
        K = self.pencil(logs).K
        parts = connected_components(abs(K) > _SEALED, directed=False)[1]
        is_closed = (np.bincount(parts, K.sum(axis=1)) < 1e3 * _SEALED)[parts]
        for drive in (each for each in self.site.schedule.drives if self.site.is_steady[each.readings].any()):
            if abs(self.ports.vectors[[drive.port]]) @ is_closed > 0.5:
                raise InputError(
                    f"The well '{self.site.wells[drive.port].name}' is sealed off by barriers, so it has no steady "
                    "state. Give one of them a conductance above zero, or ask for a late time."
                )

    def _state(self, test: str, function: Function) -> Floats:
        state = self.space.project(lambda points: sample(f"initial: {test}", function, points + self.mesh.origin))
        return np.append(state, self.wellbores.levels(state)) if self.wellbores else state


def summed(parts: Iterable[tuple[Form, Floats]]) -> dict[Form, Floats]:
    """Terms of the same form add up."""
    totals: dict[Form, Floats] = {}
    for form, coefficient in parts:
        totals[form] = totals[form] + coefficient if form in totals else coefficient
    return totals
