"""The poles of the rational Krylov space: the real shifts τ that are factorized, and which rank does each."""

import math
import weakref
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.worker import Worker, has_room_for_a_worker

_MANY_LOADS = 6


@dataclass(frozen=True)
class Poles:
    """τ = c/t, with t at the logarithmic centres of equal parts of the time window, latest first."""

    values: Floats
    times: Floats

    @property
    def first(self) -> int:
        """The one to start with: that of any steady state, whose solution is then in the space."""
        return len(self.times) if len(self.values) > len(self.times) else 0

    def with_steady(self) -> "Poles":
        return Poles(np.append(self.values, 0.0), self.times)

    def serving(self, time: float) -> int:
        return int(np.argmin(abs(np.log(self.times / time))))


def choose_poles(times: Floats, tolerance: float, loads: int, solid: bool) -> Poles:
    """A factorization costs about ten solves in a plane and a hundred in 3D. Many loads repay it sooner.

    The best c grows with the digits wanted. Convergence is flat within a factor of two of it.
    """
    if not len(times):
        return Poles(times, times)
    first, last = times[0], times[-1]
    decades = math.log10(last / first)
    count = max(1, math.ceil(decades / (3.1 if solid and loads < _MANY_LOADS else 2.1)))
    if loads >= _MANY_LOADS and not solid:
        count = max(count, min(3, math.ceil(decades / 1.4)))
    centres = last * (first / last) ** ((np.arange(count) + 0.5) / count)
    c = max(3.0, -math.log10(tolerance) * (0.8 + 0.8 * min(decades, 1.0)))
    return Poles(c / centres, centres)


def shared_poles(times: Floats, is_steady: bool, are_dear: bool) -> Floats:
    """For a basis that all ports share. More poles give more digits for each vector, so there are few only where
    factors `are_dear`.

    They come in pairs, so that two ranks share them evenly.
    """
    if not len(times):
        return np.zeros(1)
    decades = max(1.0, math.log10(times[-1] / times[0]))
    count = 2 * math.ceil(decades / (3.0 if are_dear else 1.6))
    places = decades * (1 + 0.6 / count) * ((np.arange(count) + 0.5) / count - 0.5)
    return np.append(2.5 / np.sqrt(times[0] * times[-1]) * 10**places, [0.0] * is_steady)


class OwnFactors:
    """One rank's factors, by the poles' numbers. Each serves again for as long as its pencil and its pole are the same.

    With a core to spare, a worker process takes every second pole of a 3D pencil that has at least `large` unknowns.
    """

    def __init__(self, effort: Effort, large: float) -> None:
        self._effort, self._large = effort, large
        self._factorizations: dict[int, Factorization] = defaultdict(lambda: Factorization(effort))
        self._made_for: dict[int, tuple[weakref.ref[Pencil], float]] = {}
        self._worker: Worker | None = None
        self._sent: weakref.ref[Pencil] | None = None

    def processes(self, pencil: Pencil) -> int:
        is_worthwhile = pencil.subdomain is None and pencil.size >= self._large and pencil.is_solid
        return 1 + (is_worthwhile and has_room_for_a_worker())

    def solve(self, pencil: Pencil, poles: Floats, loads: dict[int, Floats]) -> dict[int, Floats]:
        """Solve (K + poles[p] M) x = b for the rows b of each `loads[p]`. With no rows, it only factorizes."""
        theirs = {pole: each for pole, each in loads.items() if pole % self.processes(pencil)}
        if not theirs:
            return {pole: self._solved(pencil, pole, poles[pole], each) for pole, each in loads.items()}
        # It is held only while it is idle, so that an error in between ends it.
        worker, self._worker = self._worker, None
        is_known = worker is not None and self._sent == weakref.ref(pencil)
        worker = worker or Worker(_WorkersFactors)
        worker.ask((None if is_known else pencil, poles, theirs))
        solutions = self.solve(pencil, poles, {pole: each for pole, each in loads.items() if pole not in theirs})
        more, effort = worker.answer()
        self._worker, self._sent = worker, weakref.ref(pencil)
        self._effort.factorizations += effort.factorizations
        self._effort.solves += effort.solves
        return {pole: (solutions | more)[pole] for pole in loads}

    def _solved(self, pencil: Pencil, pole: int, value: float, loads: Floats) -> Floats:
        if self._made_for.get(pole) != (weakref.ref(pencil), value):
            self._made_for.pop(pole, None)
            self._factorizations[pole].factorize(pencil, value)
            self._made_for[pole] = weakref.ref(pencil), value
        return self._factorizations[pole].solve(loads) if len(loads) else loads


class _WorkersFactors:
    """What a worker process does for `OwnFactors`. It keeps the last pencil that it was sent."""

    def __init__(self) -> None:
        self._effort = Effort()
        self._factors = OwnFactors(self._effort, math.inf)

    def __call__(self, request: tuple[Pencil | None, Floats, dict[int, Floats]]) -> tuple[dict[int, Floats], Effort]:
        pencil, poles, loads = request
        if pencil:
            self._pencil = pencil
        before = replace(self._effort)
        return self._factors.solve(self._pencil, poles, loads), self._effort.since(before)


def solve_in_team(
    factors: OwnFactors, pencil: Pencil, poles: Floats, loads: dict[int, Floats], team: Communicator
) -> dict[int, Floats]:
    """As `factors.solve`, where pole p belongs to rank p modulo the team's size. Every rank must call this."""
    asked = team.exchange([{p: loads[p] for p in loads if p % team.size == rank} for rank in range(team.size)])
    nothing, is_shared = np.empty((0, pencil.size)), team.size * factors.processes(pencil) > 1
    # Where the poles have several owners, those all factorize in the first round, and so at the same time.
    blocks = {
        pole: [theirs.get(pole, nothing) for theirs in asked]
        for pole in range(team.rank, len(poles), team.size)
        if is_shared or pole in loads
    }
    with team.failing_together():
        stacked = {pole: np.vstack(parts) if parts[1:] else parts[0] for pole, parts in blocks.items()}
        solutions = factors.solve(pencil, poles, stacked)
    rows = {pole: end_to_end(map(len, parts)) for pole, parts in blocks.items()}
    answers = [{pole: solutions[pole][rows[pole][rank]] for pole in theirs} for rank, theirs in enumerate(asked)]
    return {pole: solved for part in team.exchange(answers) for pole, solved in part.items()}
