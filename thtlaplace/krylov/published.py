"""The paper's solvers: which complex shifts they factorize, and how they work through the contours."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.flexible import FlexibleArnoldi
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.solver import Basis, Batch, equal_parts
from thtlaplace.laplace.quadrature import Quadrature
from thtlaplace.parallel.communicator import Communicator

_BLOCK_ENTRIES = 2**18  # each load in a block holds some hundred complex vectors


@dataclass
class PublishedSolver:
    """It stops when every shift's residual is under `tolerance` times the load."""

    method: str  # flexible- or single-, then gmres or fom
    tolerance: float
    max_iterations: int
    total_loads: int = 1
    shared: bool = False  # one basis for all times, instead of one for each contour
    sequence: Sequence[complex] = ()  # the user's τ, in turn
    effort: Effort = field(default_factory=Effort)
    compact: bool = False

    def __post_init__(self) -> None:
        self._factorizations: dict[int, Factorization] = defaultdict(lambda: Factorization(self.effort))

    def divide(self, quadrature: Quadrature, ranks: int) -> list[slice]:
        """Whole contours if there are plenty. Else spare ranks take arcs, whose own τ lie nearer their points."""
        contours = quadrature.contour_slices()
        if not self.shared and (len(contours) >= 4 * ranks or len(contours) % ranks == 0):
            return [
                slice(contours[p.start].start, contours[p.stop - 1].stop) for p in equal_parts(len(contours), ranks)
            ]
        return equal_parts(len(quadrature.shifts), max(1, ranks // self.total_loads))

    def solve(
        self,
        pencil: Pencil,
        loads: sparse.csr_array,
        quadrature: Quadrature,
        tolerance: float | None = None,
        peers: Communicator | None = None,
    ) -> Iterator[Batch]:
        for part in [slice(0, len(quadrature.shifts))] if self.shared else quadrature.contour_slices():
            yield Batch(part, [_compact(run) for run in self.runs(pencil, loads, quadrature.shifts[part])])

    def runs(self, pencil: Pencil, loads: sparse.csr_array, shifts: Complexes) -> Iterator[FlexibleArnoldi]:
        """Each load's finished iteration."""
        taus, block = self._taus(shifts), max(1, _BLOCK_ENTRIES // pencil.size)
        ready: dict[complex, Factorization] = {}
        for first in range(0, loads.shape[0], block):
            runs = [self._start(pencil, load, shifts) for load in loads[first : first + block].toarray()]
            step = 0
            while waiting := [run for run in runs if run.open.any()]:
                self._require_room(step, waiting)
                tau = taus[step % len(taus)]
                if tau not in ready:
                    ready[tau] = self._factorizations[len(ready)]
                    ready[tau].factorize(pencil, tau)
                for run, solution in zip(waiting, ready[tau].solve(np.stack([r.newest for r in waiting])), strict=True):
                    run.step(solution, tau)
                step += 1
                self.effort.iterations = max(self.effort.iterations, step)
            yield from runs

    def _start(self, pencil: Pencil, load: Floats, shifts: Complexes) -> FlexibleArnoldi:
        return FlexibleArnoldi(pencil, load, shifts, self.method.endswith("gmres"), self.tolerance)

    def _taus(self, shifts: Complexes) -> Sequence[complex]:
        leftmost, rightmost = complex(shifts[np.argmin(shifts.real)]), complex(shifts[np.argmax(shifts.real)])
        return self.sequence or ([leftmost] if self.method.startswith("single") else [leftmost] * 3 + [rightmost] * 2)

    def _require_room(self, step: int, waiting: list[FlexibleArnoldi]) -> None:
        worst = np.max([run.residuals[-1][run.open].max() for run in waiting])
        if step >= self.max_iterations or not np.isfinite(worst):
            raise ConvergenceError(
                f"The {self.method} solver stopped after {step} iterations with a residual of {worst:.1e}, above "
                f"the tolerance of {self.tolerance:.1e}. Raise the solver's max_iterations or its tolerance."
            )


def _compact(run: FlexibleArnoldi) -> Basis:
    """The directions or the solutions themselves, whichever are fewer."""
    y = run.coefficients()
    directions = np.reshape(run.directions, (len(y), run.size))
    if len(y) <= y.shape[1]:
        return Basis.of_complex(directions, y)
    return Basis.of_complex(y.T @ directions, np.eye(y.shape[1]))
