"""The factorizations at the poles, each made by one rank of a team."""

import weakref
from collections import defaultdict

import numpy as np

from thtlaplace.arrays import Floats, end_to_end
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.parallel.communicator import Communicator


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
