"""Readings of M u' + K u = Σ q(t) b, and their Jacobian."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats, Indices, Numbers
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, ZFactor
from thtlaplace.parabolic.crank_nicolson import CrankNicolson
from thtlaplace.parabolic.derivatives import Derivative
from thtlaplace.parabolic.laplace_scheme import LaplaceScheme
from thtlaplace.parabolic.layout import Layout
from thtlaplace.parabolic.reduction import Compression, Couplings, ReadingGroups, energy_rows
from thtlaplace.parabolic.schedule import QuadratureTerms, Schedule, by_receiver
from thtlaplace.parabolic.scheme import Scheme
from thtlaplace.parabolic.settings import Accuracy, Solver
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix

Derivatives = Sequence[Sequence[Derivative]]  # for each block of parameters, the terms that it enters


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
        self._across = across = comm.across_groups(settings.group_size)
        self.states = dict(enumerate(states, start=ports.shape[0]))
        wanted = {drive.port for drive in schedule.drives} | set(schedule.receivers.tolist() if adjoint else ())
        self.scheme: Scheme = (
            CrankNicolson(schedule, settings)
            if settings.method == "crank-nicolson"
            else LaplaceScheme(schedule, settings, max(1, len(wanted)))
        )
        weights = schedule.weights(self.scheme.weights)
        self._weights = {source: own.tocsc().tocoo() for source, own in weights.items()}  # in order of their columns
        self.couplings = by_receiver(weights, schedule.receivers)
        receivers = {c.receiver for couplings in self.couplings.values() for c in couplings}
        solved = [*self.couplings, *(sorted(receivers - self.couplings.keys()) if adjoint else [])]
        self.layout = Layout.plan(across, self.scheme.divide(across.size), solved)

    def effort(self) -> Effort:
        """The work of all ranks so far."""
        return Effort.total(self._across.gather(self.scheme.effort))

    @cached_property
    def groups(self) -> ReadingGroups:
        return ReadingGroups(
            {source: own.tocsr() for source, own in self._weights.items()}, self.schedule.receivers, self.states
        )

    def solve(self, pencil: Pencil, accuracy: Accuracy | None = None) -> Solution:
        return Solution(self, pencil, accuracy)

    def add_readings(self, readings: Floats, source: int, transfer: Numbers, columns: slice) -> None:
        """Add what a source contributes, given its field at each port: (ports, these columns)."""
        weights = self._weights[source]
        here = slice(*np.searchsorted(weights.col, [columns.start, columns.stop]))
        rows = weights.row[here]
        terms = weights.data[here] * transfer[self.schedule.receivers[rows], weights.col[here] - columns.start]
        readings += np.bincount(rows, terms.real, len(readings))


class Solution:
    """Where that costs no more, the wells that are only read are solved for once a Jacobian needs them."""

    def __init__(self, problem: Problem, pencil: Pencil, accuracy: Accuracy | None) -> None:
        self._problem, self._pencil, self._accuracy = problem, pencil, accuracy
        self._kept: list[_Solved] = []
        self._has_receivers = problem.scheme.compact and not problem.scheme.keeps_factors
        readings, sources = np.zeros(len(problem.schedule.times)), self._own_ports(pumping=True)
        with problem.comm.failing_together():
            ports = problem.layout.own_ports if self._has_receivers else sources
            for solved in self._solve(ports, accuracy.sources if accuracy else None):
                for source in sources:
                    problem.add_readings(readings, source, solved.bases[source].read(problem.ports), solved.columns)
                if problem.scheme.compact:
                    self._kept.append(solved)
        self.readings: Floats = problem.comm.sum(readings)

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

    def jacobian(
        self,
        derivatives: Derivatives,
        sizes: Sequence[int],
        mixing: sparse.csr_array | None = None,
        dtype: type = float,
    ) -> RowMatrix:
        """The paper's equation (24): (readings, parameters), or `mixing` times that, for a mixing from `compression`.

        A compact solver's bases serve again; any other solves anew.
        """
        problem, receivers, couplings = self._problem, self._problem.schedule.receivers, self._problem.couplings
        if not problem.adjoint:
            raise ValueError("A Jacobian needs a problem that was made with adjoint=True.")
        if mixing is not None:
            receivers = problem.groups.receivers[mixing.indices[mixing.indptr[:-1]]]
            couplings = by_receiver({port: mixing @ own for port, own in problem.groups.weights.items()}, receivers)
        unsolved = ~np.isin(receivers, list(problem.layout.owners))  # their rows are zero, but need a home
        rows = np.flatnonzero(np.isin(receivers, problem.layout.own_ports) | (unsolved & problem.comm.is_root))
        ends = np.cumsum(sizes)
        local: Numbers = np.zeros((len(rows), ends[-1]), dtype)
        with problem.comm.failing_together():
            for source, forward, pairs in self._pairs(couplings):
                for block, target in zip(derivatives, np.split(local, ends[:-1], axis=1), strict=True):
                    for derivative in block:
                        for readings, values in self._sensitivities(derivative, source, forward, pairs):
                            for row, more in zip(np.searchsorted(rows, readings), values, strict=True):
                                target[row] += more
        return RowMatrix.from_sum(problem.comm, len(receivers), rows, local)

    def compression(
        self, std: Floats, least_signal: float, other_slopes: Floats, z_factors: Sequence[ZFactor]
    ) -> Compression:
        """Combinations of the readings that keep every sensitivity above `least_signal` times the noise `std`.

        `other_slopes` (readings, any) holds sensitivities that do not come from the pencil. `z_factors` are its terms'.
        """
        problem, groups = self._problem, self._problem.groups
        features: dict[int, Floats] = {}
        with problem.comm.failing_together():
            for _, forward, pairs in self._pairs(groups.couplings):
                for adjoint, terms in pairs:
                    smalls = {
                        each: problem.scheme.sensitivity_weights(adjoint, forward, terms, each) for each in z_factors
                    }
                    groups.add_features(features, terms.readings, energy_rows(adjoint, forward, smalls))
        parts = problem.comm.gather(features if self._pencil.group.is_root else {})
        found = groups.compression(parts, other_slopes, std, least_signal) if problem.comm.is_root else None
        return problem.comm.broadcast(found)

    def _own_ports(self, pumping: bool) -> list[int]:
        return [port for port in self._problem.layout.own_ports if (port in self._problem.couplings) == pumping]

    def _batches(self) -> Iterable[_Solved]:
        """With the bases of all this rank's ports."""
        if not self._problem.scheme.compact:
            return self._solve(self._problem.layout.own_ports, None)
        if not self._has_receivers:
            more = self._solve(self._own_ports(pumping=False), self._accuracy.receivers if self._accuracy else None)
            for solved, others in zip(self._kept, more, strict=True):
                solved.bases.update(others.bases)
            self._has_receivers = True
        return self._kept

    def _solve(self, ports: list[int], tolerance: float | None) -> Iterator[_Solved]:
        """The paper's equation (5), as its systems (10): one load for each port, and M u₀ for each initial state."""
        problem, layout = self._problem, self._problem.layout
        from_states = [sparse.csr_array((self._pencil.M @ state)[None]) for state in problem.states.values()]
        loads = sparse.vstack([problem.ports, *from_states], format="csr")[ports]
        watched = None if problem.adjoint else np.unique(problem.ports.indices)
        batches = problem.scheme.solve(self._pencil, loads, layout, watched, tolerance)
        while True:
            with layout.group.failing_together():
                batch = next(batches, None)
            if batch is None:
                return
            columns = slice(layout.columns.start + batch.columns.start, layout.columns.start + batch.columns.stop)
            yield _Solved(columns, dict(zip(ports, batch.bases, strict=True)))

    def _pairs(self, couplings: Couplings) -> Iterator[tuple[int, Basis, list[tuple[Basis, QuadratureTerms]]]]:
        """Each source's basis, with those of its receivers that this rank holds."""
        layout = self._problem.layout
        for solved in self._batches():
            for source, own in couplings.items():
                forward = layout.group.broadcast(solved.bases.get(source), layout.owners[source])
                pairs = [
                    (solved.bases[c.receiver], c.within(solved.columns)) for c in own if c.receiver in solved.bases
                ]
                pairs = [(adjoint, terms) for adjoint, terms in pairs if terms.weights.nnz and adjoint.vectors.size]
                if pairs and forward.vectors.size:
                    yield source, forward, pairs

    def _sensitivities(
        self, derivative: Derivative, source: int, forward: Basis, pairs: list[tuple[Basis, QuadratureTerms]]
    ) -> Iterator[tuple[Indices, Iterable[Floats]]]:
        state = self._problem.states.get(source) if derivative.z_factor else None
        contract = derivative.with_source(
            forward if state is None else Basis(np.vstack([forward.vectors, state]), np.empty(0))
        )
        for adjoint, terms in pairs:
            small = self._problem.scheme.sensitivity_weights(adjoint, forward, terms, derivative.z_factor)
            if state is not None:  # the load M u₀ moves too, which adds Σ w ψᵀ δM u₀
                small = np.dstack([small, (terms.weights @ adjoint.coefficients[:, terms.columns].T).real])
            yield terms.readings, contract(adjoint, small)
