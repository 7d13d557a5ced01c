"""The poles of the rational Krylov space: the real shifts τ that are factorized, and which rank does each."""

import math
import weakref
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.parallel.communicator import Communicator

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


class PoleFactors:
    """Pole p belongs to rank p modulo the team's size. A factor serves again for as long as its pencil is the same."""

    def __init__(self, effort: Effort) -> None:
        self._factorizations: dict[int, Factorization] = defaultdict(lambda: Factorization(effort))
        self._made_for: dict[int, tuple[weakref.ref[Pencil], float]] = {}

    def solve(self, pencil: Pencil, poles: Floats, loads: dict[int, Floats], team: Communicator) -> dict[int, Floats]:
        """Solve (K + poles[p] M) x = b for the rows b of each `loads[p]`. Every rank of the team must call this."""
        asked = team.exchange([{p: loads[p] for p in loads if p % team.size == rank} for rank in range(team.size)])
        answers: list[dict[int, Floats]] = [{} for _ in asked]
        with team.failing_together():
            for pole in range(team.rank, len(poles), team.size):
                askers = [rank for rank, theirs in enumerate(asked) if pole in theirs]
                if askers or team.size > 1:  # the owners all factorize in the first round, and so at the same time
                    factorization = self._factorized(pencil, pole, poles[pole])
                if askers:
                    blocks = [asked[rank][pole] for rank in askers]
                    solutions = factorization.solve(blocks[0] if len(blocks) == 1 else np.vstack(blocks))
                    for rank, rows in zip(askers, end_to_end(map(len, blocks)), strict=True):
                        answers[rank][pole] = solutions[rows]
        return {pole: solutions for part in team.exchange(answers) for pole, solutions in part.items()}

    def _factorized(self, pencil: Pencil, pole: int, value: float) -> Factorization:
        if self._made_for.get(pole) != (weakref.ref(pencil), value):
            self._made_for.pop(pole, None)
            self._factorizations[pole].factorize(pencil, value)
            self._made_for[pole] = weakref.ref(pencil), value
        return self._factorizations[pole]
