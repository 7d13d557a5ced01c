"""Readings of M u' + K u = Σ q(t) b, and their Jacobian."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, end_to_end, pieces
from thtlaplace.errors import InputError
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, ZFactor
from thtlaplace.laplace.signals import Steps
from thtlaplace.parabolic.crank_nicolson import CrankNicolson
from thtlaplace.parabolic.derivatives import Derivative, SlicedDerivative
from thtlaplace.parabolic.laplace_scheme import LaplaceScheme
from thtlaplace.parabolic.layout import Layout
from thtlaplace.parabolic.schedule import Coupling, QuadratureTerms, Schedule, by_receiver
from thtlaplace.parabolic.scheme import Scheme
from thtlaplace.parabolic.settings import Solver, sources_at_once
from thtlaplace.parabolic.tally import Tally
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix

Derivatives = Sequence[Sequence[Derivative]]  # for each block of parameters, the terms that it enters

_PARAMETERS_AT_ONCE = 4096


@dataclass(frozen=True)
class _Solved:
    """This rank's bases for some columns, which are numbered as in the whole scheme."""

    columns: slice
    bases: dict[int, Basis]


class Problem:
    """A schedule on fixed ports (one a row), to be solved for one pencil after another.

    An initial state u₀ is an impulse on the port M u₀. Such ports are numbered after the fixed ones.
    With `adjoint`, the receivers get bases too, which the Jacobian needs.
    """

    def __init__(
        self,
        ports: sparse.csr_array,
        schedule: Schedule,
        settings: Solver,
        comm: Communicator,
        adjoint: bool,
        states: Sequence[Floats] = (),
    ) -> None:
        self.ports, self.schedule, self.comm, self.adjoint = ports, schedule, comm, adjoint
        self.team = across = comm.across_groups(settings.group_size)  # the ranks that hold the same part of the mesh
        self.states = dict(enumerate(states, start=ports.shape[0]))
        wanted = {drive.port for drive in schedule.drives} | set(schedule.receivers.tolist() if adjoint else ())
        self.scheme: Scheme = (
            CrankNicolson(schedule, settings)
            if settings.method == "crank-nicolson"
            else LaplaceScheme(schedule, settings, max(1, len(wanted)))
        )
        weights = schedule.weights(self.scheme.weights)
        for port in {port for hold in schedule.holds for port in hold.ports.tolist()} - weights.keys():
            weights[port] = 0 * self.scheme.weights(Steps(), np.zeros(len(schedule.times)))  # one that is held at rest
        self.weights = {source: own.tocsc().tocoo() for source, own in weights.items()}  # in order of their columns
        self.sources = sorted(weights)
        felt = np.unique(
            np.concatenate([np.empty(0, int), *(schedule.receivers[own.row] for own in self.weights.values())])
        )
        solved = [*self.sources, *(np.setdiff1d(felt, self.sources).tolist() if adjoint else [])]
        self.layout = Layout.plan(across, self.scheme.divide(across.size), solved)

    @cached_property
    def couplings(self) -> dict[int, list[Coupling]]:
        return by_receiver({source: own.tocsr() for source, own in self.weights.items()}, self.schedule.receivers)

    def effort(self) -> Effort:
        """The work of all ranks so far."""
        return Effort.total(self.team.gather(self.scheme.effort))

    def loads(self, pencil: Pencil) -> sparse.csr_array:
        """The paper's equation (5), as its systems (10): one load for each port, and M u₀ for each initial state."""
        from_states = [sparse.csr_array((pencil.M @ state)[None]) for state in self.states.values()]
        return sparse.vstack([self.ports, *from_states], format="csr")

    def solve(self, pencil: Pencil, tolerance: float | None = None) -> Solution:
        """The default method works to this `tolerance`, if one is given, in place of its own."""
        solution = Solution(self, pencil, tolerance, tally := self.tally())
        solution.readings = tally.total(self.comm)
        return solution

    def readings(self, pencil: Pencil, tolerance: float | None = None, at_every_port: bool = False) -> Floats:
        """Those alone. Where factors are kept, a large model's sources go a few at a time, to hold fewer bases."""
        share, tally = len(self.sources) / self.team.size, self.tally(at_every_port)
        at_once = sources_at_once(max(pencil.group.gather(pencil.size)))
        parts = math.ceil(share / at_once) if self.scheme.keeps_factors and share else 1
        for i in range(parts):
            Solution(self, pencil, tolerance, tally, slice(i, None, parts))
        return tally.total(self.comm)

    def tally(self, at_every_port: bool = False) -> Tally:
        return Tally(self.schedule, self.weights, self.ports.shape[0], at_every_port)


class Solution:
    """Where that costs no more, the wells that are only read are solved for once a Jacobian needs them."""

    readings: Floats

    def __init__(
        self, problem: Problem, pencil: Pencil, tolerance: float | None, tally: Tally, some: slice = slice(None)
    ) -> None:
        """With only `some` of each rank's sources, it adds their part to the tally, and has no Jacobian."""
        self._problem, self._pencil, self._tolerance = problem, pencil, tolerance
        self._kept: list[_Solved] = []
        self._has_receivers = problem.scheme.compact and not problem.scheme.keeps_factors
        sources = self._own_ports(pumping=True)[some]
        with problem.comm.failing_together():
            ports = problem.layout.own_ports if self._has_receivers else sources
            for solved in self._solve(ports):
                for source in sources:
                    tally.add(source, solved.bases[source].read(problem.ports), solved.columns)
                if problem.scheme.compact:
                    self._kept.append(solved)

    @property
    def source_bases(self) -> dict[int, Basis]:
        """Those of this rank, from a compact scheme."""
        return {port: self._kept[0].bases[port] for port in self._own_ports(pumping=True)}

    def fields(self) -> Floats:
        """(readings, size): the whole of u at each reading's time. It needs `adjoint`."""
        fields = np.zeros((len(self.readings), self._pencil.size))
        with self._problem.comm.failing_together():
            for solved in self._batches():
                for source, basis in solved.bases.items():
                    for coupling in self._problem.couplings.get(source, ()):
                        terms = coupling.within(solved.columns)
                        mixture = (terms.weights @ basis.coefficients[:, terms.columns].T).real
                        fields[terms.readings] += mixture @ basis.vectors
        return self._problem.comm.sum(fields)

    def jacobian(self, derivatives: Derivatives, sizes: Sequence[int]) -> RowMatrix:
        """The paper's equation (24): (readings, parameters), one pair of ports after another.

        A compact solver's bases serve again; any other solves anew.
        """
        problem, receivers = self._problem, self._problem.schedule.receivers
        if not problem.adjoint:
            raise ValueError("A Jacobian needs a problem that was made with adjoint=True.")
        if problem.schedule.holds:
            raise InputError('solver: only the method "galerkin" gives the sensitivities of wells that are held.')
        unsolved = ~np.isin(receivers, list(problem.layout.owners))  # their rows are zero, but need a home
        rows = np.flatnonzero(np.isin(receivers, problem.layout.own_ports) | (unsolved & problem.comm.is_root))
        local = np.zeros((len(rows), sum(sizes)))
        slices = [
            (derivative.sliced(part), local[:, columns][:, part])
            for block, size, columns in zip(derivatives, sizes, end_to_end(sizes), strict=True)
            for derivative in block
            for part in pieces(slice(0, size), _PARAMETERS_AT_ONCE)
        ]
        with problem.comm.failing_together():
            for source, forward, pairs in self._pairs():
                smalls = {
                    factor: [self._small(factor, source, forward, *pair) for pair in pairs]
                    for factor in dict.fromkeys(derivative.z_factor for derivative, _ in slices)
                }
                for derivative, target in slices:
                    contract = derivative.with_source(self._with_state(derivative, source, forward))
                    for (adjoint, terms), small in zip(pairs, smalls[derivative.z_factor], strict=True):
                        target[np.searchsorted(rows, terms.readings)] += contract(adjoint, small)
        return RowMatrix.from_sum(problem.comm, len(receivers), rows, local)

    def _own_ports(self, pumping: bool) -> list[int]:
        return [port for port in self._problem.layout.own_ports if (port in self._problem.weights) == pumping]

    def _batches(self) -> Iterable[_Solved]:
        """With the bases of all this rank's ports."""
        if not self._problem.scheme.compact:
            return self._solve(self._problem.layout.own_ports)
        if not self._has_receivers:
            more = self._solve(self._own_ports(pumping=False))
            for solved, others in zip(self._kept, more, strict=True):
                solved.bases.update(others.bases)
            self._has_receivers = True
        return self._kept

    def _solve(self, ports: list[int]) -> Iterator[_Solved]:
        """The paper's equation (5), as its systems (10): one load for each port, and M u₀ for each initial state."""
        problem, layout, loads = self._problem, self._problem.layout, self._problem.loads(self._pencil)[ports]
        watched = None if problem.adjoint else np.unique(problem.ports.indices)
        batches = problem.scheme.solve(self._pencil, loads, layout, watched, self._tolerance)
        while True:
            with layout.group.failing_together():
                batch = next(batches, None)
            if batch is None:
                return
            columns = slice(layout.columns.start + batch.columns.start, layout.columns.start + batch.columns.stop)
            yield _Solved(columns, dict(zip(ports, batch.bases, strict=True)))

    def _pairs(self) -> Iterator[tuple[int, Basis, list[tuple[Basis, QuadratureTerms]]]]:
        """Each source's basis, with those of its receivers that this rank holds."""
        layout = self._problem.layout
        for solved in self._batches():
            for source, own in self._problem.couplings.items():
                forward = layout.group.broadcast(solved.bases.get(source), layout.owners[source])
                pairs = [
                    (solved.bases[c.receiver], c.within(solved.columns)) for c in own if c.receiver in solved.bases
                ]
                pairs = [(adjoint, terms) for adjoint, terms in pairs if terms.weights.nnz and adjoint.vectors.size]
                if pairs and forward.vectors.size:
                    yield source, forward, pairs

    def _with_state(self, derivative: SlicedDerivative, source: int, forward: Basis) -> Basis:
        state = self._problem.states.get(source) if derivative.z_factor else None
        return forward if state is None else Basis(np.vstack([forward.vectors, state]), np.empty(0))

    def _small(self, z_factor: ZFactor, source: int, forward: Basis, adjoint: Basis, terms: QuadratureTerms) -> Floats:
        small = self._problem.scheme.sensitivity_weights(adjoint, forward, terms, z_factor)
        if z_factor and source in self._problem.states:  # the load M u₀ moves too, which adds Σ w ψᵀ δM u₀
            return np.dstack([small, (terms.weights @ adjoint.coefficients[:, terms.columns].T).real])
        return small
