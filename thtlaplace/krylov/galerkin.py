"""The default solver: a flexible Krylov basis from a few real shifts, and a Galerkin projection."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.bound import Amplification, ErrorBound
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.mumps import Factorization
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.poles import Poles, choose_poles
from thtlaplace.krylov.projection import Projection
from thtlaplace.krylov.solver import Basis, Batch
from thtlaplace.laplace.quadrature import Quadrature

_BLOCK_ENTRIES = 2**23  # right-hand sides solved at once; larger blocks gain little and cost memory


class GalerkinSolver:
    compact = True

    def __init__(self, tolerance: float, max_iterations: int, total_loads: int) -> None:
        """`total_loads` counts the loads of all ranks, so that the poles do not depend on their number."""
        self.effort = Effort()
        self._tolerance, self._max_iterations, self._total_loads = tolerance, max_iterations, total_loads
        self._factorizations: dict[int, Factorization] = defaultdict(lambda: Factorization(self.effort))

    def divide(self, quadrature: Quadrature, ranks: int) -> list[slice]:
        """Ranks split the loads first; spare ones take parts of the time window, with their own poles.

        A contour is never split, since the errors at its points cancel only within one projection.
        """
        if not quadrature.separable:
            return [slice(0, len(quadrature.shifts))]
        contours = quadrature.contour_slices()
        groups = max(1, ranks // self._total_loads)
        log_times = -np.log(abs(quadrature.shifts[[contour.start for contour in contours]]))
        cuts = np.linspace(log_times[0], log_times[-1], groups, endpoint=False)
        starts = [contours[i].start for i in np.unique(np.searchsorted(log_times, cuts))]
        return [slice(*ends) for ends in zip(starts, [*starts[1:], contours[-1].stop], strict=True)]

    def solve(self, pencil: Pencil, loads: sparse.csr_array, quadrature: Quadrature) -> Iterator[Batch]:
        poles = choose_poles(quadrature.times, self._tolerance, self._total_loads, pencil.is_solid)
        bound = ErrorBound(quadrature)
        runs = [_Run(pencil, loads[[i]].toarray()[0], poles, bound) for i in range(loads.shape[0])]
        factorized: set[int] = set()
        size = max(pencil.group.gather(pencil.size))
        while waiting := [run for run in runs if not run.error <= self._tolerance]:
            ((pole, _),) = Counter(run.next_pole for run in waiting).most_common(1)
            if pole not in factorized:
                self._factorizations[pole].factorize(pencil, poles.values[pole])
                factorized.add(pole)
            block = [run for run in waiting if run.next_pole == pole]
            self._advance(block[: max(1, _BLOCK_ENTRIES // size)], self._factorizations[pole])
        yield Batch(
            slice(0, len(quadrature.shifts)),
            [Basis(run.projection.vectors, run.modes.coefficients(quadrature.shifts), modes=run.modes) for run in runs],
        )

    def _advance(self, block: list["_Run"], factorization: Factorization) -> None:
        solutions = factorization.solve(np.stack([run.projection.residual for run in block]))
        for run, solution in zip(block, solutions, strict=True):
            run.step(solution)
            self.effort.iterations = max(self.effort.iterations, run.steps)
            if run.steps >= self._max_iterations and not run.error <= self._tolerance:
                raise ConvergenceError(
                    f"The Krylov solver stopped after {run.steps} iterations with an error bound of "
                    f"{run.error:.1e}, above the tolerance of {self._tolerance:.1e}. "
                    "Raise the solver's max_iterations or its tolerance."
                )


class _Run:
    """One load's iteration. It picks its own poles, so its result does not depend on the other loads."""

    def __init__(self, pencil: Pencil, load: Floats, poles: Poles, bound: ErrorBound) -> None:
        self._poles, self._bound, self._group = poles, bound, pencil.group
        self._amplification: Amplification | None = None
        self.projection = Projection(pencil, load)
        self.modes = self.projection.modes()
        self.steps = self.next_pole = 0
        self.error = np.inf if any(pencil.group.gather(load.any())) else 0.0

    def step(self, solution: Floats) -> None:
        """The solution measures the residual that it came from, so `error` is the one before this step."""
        if not np.isfinite(energy := self.projection.energy(solution)):
            raise ConvergenceError("A sparse solve overflowed: the coefficients span too wide a range.")
        pole = self._poles.values[self.next_pole]
        error = np.inf
        if self._amplification is not None:
            error = self._amplification.bound(pole, energy).max()
        self.projection.extend(solution, pole)
        self.steps += 1
        self.modes = self.projection.modes()
        self._amplification = self._bound.amplification(self.modes, self.projection.poles)
        worst_time = self._bound.times[np.argmax(self._amplification.bound(self._poles.values[0]))]
        self.error, self.next_pole = self._group.broadcast((error, self._poles.serving(worst_time)))
