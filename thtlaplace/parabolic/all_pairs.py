"""The readings and their Jacobian for all pairs of ports at once, from the one basis that the ports share.

With φ the source's field and ψ the receiver's, the transfer function changes by -ψᵀ(δK + z δM)φ. A parameter's δK
touches few unknowns. So at each of a few shifts, one small matrix product gives that parameter's effect on every pair.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats, Numbers, end_to_end, pieces
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.poles import shared_poles
from thtlaplace.krylov.shared_basis import ReducedPencil, SharedBasisSolver
from thtlaplace.krylov.solver import z_factor_at
from thtlaplace.laplace.few_shifts import FewShifts
from thtlaplace.parabolic.derivatives import Derivative, SlicedDerivative
from thtlaplace.parabolic.laplace_scheme import LaplaceScheme
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.tally import mixtures
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.threads import in_threads
from thtlaplace.tensor_basis import TensorBasis

_GAIN_A_ROUND = 0.05  # the error that a round leaves, over the change that it makes
_MOST_ROUNDS = 6
_PARAMETERS_AT_ONCE, _PRODUCTS_AT_ONCE = 512, 2**18


@dataclass(frozen=True)
class Columns:
    """Some columns of a Jacobian: one for each of `count` parameters, or for each mode of a `basis` on those."""

    derivatives: Sequence[Derivative]
    count: int
    basis: TensorBasis | None = None

    @property
    def width(self) -> int:
        return len(self.basis.kept) if self.basis else self.count


class AllPairs:
    """What stays the same from one pencil to the next.

    The readings are nearly `expansion @ mixing @ h`. There h holds each pair's transfer function at the few
    shifts, and then the same under each hold. The Jacobian has a row for each row of `mixing`.
    """

    def __init__(self, problem: Problem, jacobian_error: float, compress: bool | None = None) -> None:
        """With `compress`, the rows are entries of h, and not readings. By default they are if that makes fewer."""
        scheme = problem.scheme
        assert isinstance(scheme, LaplaceScheme)
        self.problem, self.scheme, receivers = problem, scheme, problem.schedule.receivers
        held = [hold.ports for hold in problem.schedule.holds]
        self.solver = SharedBasisSolver(problem.team, scheme.effort)
        self.sources, self.receivers = np.array(problem.sources, int), np.unique(np.hstack([receivers, *held]))
        self.ports = np.append(self.receivers, np.setdiff1d(self.sources, self.receivers))
        self.source_places = np.argmax(self.sources[:, None] == self.ports, axis=1)
        self.few = FewShifts.of(
            scheme.shifts, scheme.pole_count, problem.schedule.lags, scheme.quadrature.weights, jacobian_error
        )
        self.parts = 1 + np.iscomplexobj(self.few.shifts)
        weights = self._weights()
        used = np.unique(weights.indices)
        if len(used) < len(receivers) if compress is None else compress:
            self.expansion, self.mixing = weights[:, used], sparse.eye_array(weights.shape[1], format="csr")[used]
            row_receivers = used // self.parts % len(self.receivers)
        else:
            self.expansion, self.mixing = sparse.eye_array(len(receivers), format="csr"), weights
            row_receivers = np.searchsorted(self.receivers, receivers)
        # A rank has all the rows of its receivers, so that errors which a series shares never join two ranks.
        owners = row_receivers * problem.comm.size // len(self.receivers)
        self.rows_of_ranks = [np.flatnonzero(owners == rank) for rank in range(problem.comm.size)]

    def solve(self, pencil: Pencil, errors: Floats | float, gains: Floats | float = 1.0) -> SharedSolution:
        """The basis grows until the readings, times their `gains`, are within their `errors` as a root mean square.

        One number is a share of the largest reading.
        """
        problem, times = self.problem, self.scheme.quadrature.times
        poles = shared_poles(times, bool((self.scheme.shifts == 0).any()), pencil.is_solid and np.ndim(errors) > 0)
        loads, readings = problem.loads(pencil)[self.ports], np.zeros(len(problem.schedule.times))
        for reduced in self.solver.rounds(pencil, loads, poles):
            before, readings = readings, self._readings(reduced)
            allowed = (errors * abs(gains * readings).max() + 1e-300 if isinstance(errors, float) else errors) / gains
            change = math.sqrt(np.mean(((readings - before) / allowed) ** 2)) if len(reduced.blocks) > 1 else math.inf
            if (
                problem.comm.broadcast(_GAIN_A_ROUND * change < 1 or not len(times))
                or len(reduced.blocks) == _MOST_ROUNDS
            ):
                break
        return SharedSolution(self, reduced, problem.comm.broadcast(readings))

    def mixing_for(self, reduced: ReducedPencil) -> sparse.csr_array:
        """On the changes of the transfer functions with no port held. Held ports mix those at both of their ends."""
        if not (holds := self.problem.schedule.holds):
            return self.mixing
        blocks = [sparse.eye_array(self.mixing.shape[1] // (1 + len(holds)))]
        for hold in holds:
            at_sources, at_receivers = (np.searchsorted(each, hold.ports) for each in (self.sources, self.receivers))
            responses = reduced.transfer(self.few.shifts, at_receivers)
            sources = mixtures(responses[:, self.source_places], at_sources)
            receivers = mixtures(responses[:, : len(self.receivers)], at_receivers)
            receivers[:, at_receivers] *= -1  # a higher response takes a lower rate
            by_shift = (sparse.kron(*map(sparse.csr_array, each)) for each in zip(sources, receivers, strict=True))
            block = sparse.block_diag(list(by_shift), format="csr")
            if self.parts == 2:
                block = sparse.kron(block.real, np.eye(2)) + sparse.kron(block.imag, [[0, -1], [1, 0]])
            blocks.append(block)
        return self.mixing @ sparse.vstack(blocks, format="csr")

    def _readings(self, reduced: ReducedPencil) -> Floats:
        problem, shifts = self.problem, self.scheme.shifts
        own, tally, count = problem.team.part(len(shifts)), problem.tally(), problem.ports.shape[0]
        if own.stop > own.start:
            transfer = np.zeros((len(self.sources), count + len(problem.states), len(shifts[own])), complex)
            transfer[:, self.ports] = reduced.transfer(shifts[own], self.source_places).T
            for source, values in zip(self.sources.tolist(), transfer, strict=True):
                tally.add(source, values[:count], own)
        return tally.total(problem.team)

    def _weights(self) -> sparse.csr_array:
        """(readings, h), where h is laid out as [hold, shift, source, receiver, real or imaginary]."""
        schedule, lanes = self.problem.schedule, np.arange(self.few.fit.shape[1])
        receivers, holds = np.searchsorted(self.receivers, schedule.receivers), np.zeros(len(schedule.times), int)
        for number, hold in enumerate(schedule.holds, start=1):
            holds[hold.readings] = number
        shape = 1 + len(schedule.holds), len(self.few.shifts), len(self.sources), len(self.receivers), self.parts
        rows, places, values = [], [], []
        for number, source in enumerate(self.sources.tolist()):
            felt = np.unique((weights := self.problem.weights[source]).row)
            shifts, parts = np.divmod(lanes, self.parts)
            rows.append(np.repeat(felt, len(lanes)))
            where = holds[felt, None], shifts, number, receivers[felt, None], parts
            places.append(np.ravel_multi_index(where, shape).ravel())
            values.append((weights.tocsr()[felt] @ self.few.fit).real.ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(places))
        whole = sparse.csr_array(entries, (len(receivers), math.prod(shape)))
        whole.eliminate_zeros()
        return whole


@dataclass(frozen=True)
class SharedSolution:
    pairs: AllPairs
    reduced: ReducedPencil
    readings: Floats

    def jacobian(self, blocks: Sequence[Columns], dtype: type = float) -> RowMatrix:
        """The paper's (24), on the rows of `mixing`. Ranks and threads split the parameters, and then the rows."""
        pairs, comm = self.pairs, self.pairs.problem.comm
        tasks = [(block, part) for block in blocks for part in _parts(block)]
        found: dict[int, Numbers] = {}
        for theirs in comm.exchange(
            self._own_parts(tasks, dtype)
        ):  # ranks that share a mesh each have a share of a part
            found |= {i: found[i] + each if i in found else each for i, each in theirs.items()}
            theirs.clear()
        own = pairs.rows_of_ranks[comm.rank]
        local: Numbers = np.empty((len(own), sum(block.width for block in blocks)), dtype)
        for block, columns in zip(blocks, end_to_end(block.width for block in blocks), strict=True):
            _join([found.pop(i) for i, task in enumerate(tasks) if task[0] is block], block.basis, local[:, columns])
        return RowMatrix(comm, pairs.mixing.shape[0], own, local)

    def _own_parts(self, tasks: list[tuple[Columns, slice]], dtype: type) -> list[dict[int, Numbers]]:
        """For each rank, its rows of those tasks that this one takes, by their numbers."""
        pairs, team = self.pairs, self.pairs.problem.team
        fields = self.reduced.fields(pairs.few.shifts, np.arange(len(pairs.ports)), team, dtype)
        products = _PairProducts(pairs, fields, pairs.mixing_for(self.reduced))
        mine = range(len(tasks))[team.rank :: team.size]
        done = list(in_threads(lambda i: products.of_part(*tasks[i]), mine))
        return [{i: each[rank] for i, each in zip(mine, done, strict=True)} for rank in range(len(pairs.rows_of_ranks))]


def _parts(block: Columns) -> list[slice]:
    """With a basis, each is whole sheets of the grid: levels in 3D, and rows in a plane."""
    sheet = math.prod(block.basis.shape[1:]) if block.basis else 1
    return pieces(slice(0, block.count), sheet * max(1, _PARAMETERS_AT_ONCE // sheet))


def _join(parts: list[Numbers], basis: TensorBasis | None, out: Numbers) -> None:
    """From the parts' (sheets, rows, modes of a sheet), by the modes across the sheets."""
    if basis is None:
        out[:] = np.hstack(parts)
        return
    (used, levels, places), across = basis.in_sheets, basis.modes[0].T.astype(out.dtype)

    def fill(rows: slice) -> None:
        sheets = np.concatenate([part[:, rows] for part in parts])
        box = (across @ sheets.reshape(len(sheets), -1)).reshape(len(across), -1, len(used))
        out[rows] = box.transpose(1, 0, 2).reshape(box.shape[1], -1)[:, levels * len(used) + places]

    list(in_threads(fill, pieces(slice(0, len(out)), 256)))


class _PairProducts:
    def __init__(self, pairs: AllPairs, fields: Complexes, mixing: sparse.csr_array) -> None:
        """`fields` are (size, shifts, ports)."""
        self._pairs, self._fields, self._real = pairs, fields, fields.real.dtype
        self._sources = np.ascontiguousarray(fields[:, :, pairs.source_places])
        self._width = mixing.shape[1]
        self._mixings = [-mixing[rows].astype(self._real) for rows in pairs.rows_of_ranks]

    def of_part(self, block: Columns, part: slice) -> list[Numbers]:
        """For each rank, its rows: (rows, parameters), or with a basis (sheets, rows, modes of a sheet)."""
        slices, basis = [each.sliced(part) for each in block.derivatives], block.basis
        images, count = [self._images(each) for each in slices], part.stop - part.start
        line = basis.shape[-1] if basis else 1
        found = []
        for some in pieces(slice(0, count), line * max(1, _PRODUCTS_AT_ONCE // (line * self._width))):
            changes = self._changes(slices, images, some)
            if basis:
                changes = basis.modes[-1].T.astype(self._real) @ changes.reshape(-1, line, changes.shape[1])
            found.append(changes)
        changes = np.concatenate(found)
        if basis is None:
            return [mixing @ np.ascontiguousarray(changes.T) for mixing in self._mixings]
        if len(basis.shape) == 3:
            changes = basis.modes[1].T.astype(self._real) @ changes.reshape(-1, basis.shape[1], changes[0].size)
        sheets = changes.reshape(-1, math.prod(basis.counts[1:]), self._width)[:, basis.in_sheets[0]]
        by_sheet = [np.ascontiguousarray(sheet.T) for sheet in sheets]
        return [np.stack([mixing @ sheet for sheet in by_sheet]) for mixing in self._mixings]

    def _images(self, derivative: SlicedDerivative) -> Complexes:
        """(rows + 1, shifts, sources): g(z) (∂A/∂p) φ. The last row is zero, and pads the shorter slices."""
        sources = self._mass_sources if derivative.z_factor else self._sources
        rows = derivative.rows.astype(self._real)
        rows.resize((rows.shape[0] + 1, rows.shape[1]))
        images = (rows @ sources.reshape(len(sources), -1).view(self._real)).view(sources.dtype)
        images = images.reshape(-1, *sources.shape[1:])
        if derivative.z_factor:
            images *= z_factor_at(derivative.z_factor, self._pairs.few.shifts).astype(sources.dtype)[:, None]
        return images

    @cached_property
    def _mass_sources(self) -> Complexes:
        """An initial state's load M u₀ moves with M, as if u₀/z were taken from its field."""
        pairs = self._pairs
        sources = self._sources.copy() if pairs.problem.states else self._sources
        shifts = np.where(pairs.few.shifts == 0, np.inf, pairs.few.shifts)
        for number, source in enumerate(pairs.sources.tolist()):
            if source in pairs.problem.states:
                sources[:, :, number] -= pairs.problem.states[source][:, None] / shifts
        return sources

    def _changes(self, slices: list[SlicedDerivative], images: list[Complexes], some: slice) -> Numbers:
        """(parameters, h). Parameters that touch about equally many unknowns are taken together."""
        receivers = len(self._pairs.receivers)
        total = np.zeros((some.stop - some.start, *self._sources.shape[1:], receivers), self._sources.dtype)
        for derivative, image in zip(slices, images, strict=True):
            starts = derivative.starts[some.start : some.stop + 1]
            lengths = np.diff(starts)
            kinds = np.ceil(1.5 * np.log2(lengths + 1))
            for kind in np.unique(kinds[lengths > 0]):
                alike = np.flatnonzero(kinds == kind)
                for reach in pieces(slice(0, lengths[alike].max()), 1024):
                    steps = np.arange(reach.start, reach.stop)
                    rows = np.where(steps < lengths[alike, None], starts[alike, None] + steps, -1)
                    adjoints = self._fields.take(derivative.row_unknowns[rows], axis=0)[..., :receivers]
                    products = image.take(rows, axis=0).transpose(0, 2, 3, 1) @ adjoints.transpose(0, 2, 1, 3)
                    total[alike] = products if image is images[0] and not reach.start else products + total[alike]
        return total.reshape(len(total), -1).view(self._real)
