"""The default solver: a flexible Krylov basis from a few real shifts, and a Galerkin projection."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.krylov.bound import Amplification, ErrorBound
from thtlaplace.krylov.delayed_projection import DelayedProjection
from thtlaplace.krylov.effort import Effort
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.poles import OwnFactors, Poles, choose_poles, solve_in_team
from thtlaplace.krylov.projection import Projection
from thtlaplace.krylov.solver import Batch
from thtlaplace.laplace.quadrature import Quadrature
from thtlaplace.parallel.communicator import Communicator, alone

_BLOCK_ENTRIES = 2**23  # right-hand sides solved at once; larger blocks gain little and cost memory
_WORTH_A_WORKER = 40_000  # unknowns, whose one factorization takes longer than a process takes to start


class GalerkinSolver:
    compact = True

    def __init__(self, tolerance: float, max_iterations: int, total_loads: int) -> None:
        """`total_loads` counts the loads of all ranks, so that the poles do not depend on their number."""
        self.effort = Effort()
        self._tolerance, self._max_iterations, self._total_loads = tolerance, max_iterations, total_loads
        self._factors = OwnFactors(self.effort, _WORTH_A_WORKER)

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

    def solve(
        self,
        pencil: Pencil,
        loads: sparse.csr_array,
        quadrature: Quadrature,
        tolerance: float | None = None,
        peers: Communicator | None = None,
    ) -> Iterator[Batch]:
        """In 3D, where factorizing is the larger cost, the peers split the poles and solve for each other."""
        tolerance = tolerance or self._tolerance
        poles = choose_poles(quadrature.times, self._tolerance, self._total_loads, pencil.is_solid)
        poles = poles.with_steady() if (quadrature.shifts == 0).any() else poles
        bound = ErrorBound(quadrature) if len(quadrature.times) else None
        runs = [_Run(pencil, load, poles, bound) for load in loads.toarray()]
        team = alone()
        if peers and pencil.is_solid and pencil.group.size == 1:
            team = peers.split(-(-peers.size // len(poles.values)))[1]
        most = max(1, _BLOCK_ENTRIES // max(pencil.group.gather(pencil.size)))
        owners = team.size * min(len(poles.values), self._factors.processes(pencil))
        while any(team.gather(bool(waiting := [run for run in runs if not run.error <= tolerance]))):
            blocks = _next_blocks(waiting, most, owners)
            residuals = {pole: np.stack([run.next_load() for run in block]) for pole, block in blocks.items()}
            solutions = solve_in_team(self._factors, pencil, poles.values, residuals, team)
            with team.failing_together():
                for pole, block in blocks.items():
                    self._advance(block, solutions[pole], tolerance)
        bases = []
        while runs:  # each run's working arrays are freed as its basis is copied
            run = runs.pop(0)
            bases.append(run.projection.basis(run.modes, quadrature.shifts))
        yield Batch(slice(0, len(quadrature.shifts)), bases)

    def _advance(self, block: list["_Run"], solutions: Floats, tolerance: float) -> None:
        for run, solution in zip(block, solutions, strict=True):
            run.step(solution)
            self.effort.iterations = max(self.effort.iterations, run.steps)
            if run.steps >= self._max_iterations and not run.error <= tolerance:
                raise ConvergenceError(
                    f"The Krylov solver stopped after {run.steps} iterations with an error bound of "
                    f"{run.error:.1e}, above the tolerance of {tolerance:.1e}. "
                    "Raise the solver's max_iterations or its tolerance."
                )


def _next_blocks(waiting: list["_Run"], most: int, owners: int) -> dict[int, list["_Run"]]:
    """The runs to advance next, by pole.

    All runs tend to want the same pole at once. Where the poles have several owners, holding some runs back staggers
    them, so that no owner stands idle.
    """
    wanted = Counter(run.next_pole for run in waiting).most_common(1 if owners == 1 else None)
    most = min(most, -(-len(waiting) // owners))
    return {pole: [run for run in waiting if run.next_pole == pole][:most] for pole, _ in wanted}


class _Run:
    """One load's iteration. It picks its own poles, so its result does not depend on the other loads."""

    def __init__(self, pencil: Pencil, load: Floats, poles: Poles, bound: ErrorBound | None) -> None:
        """With no `bound`, only the steady state is wanted."""
        self._poles, self._bound, self._group = poles, bound, pencil.group
        self._amplification: Amplification | None = None
        self.projection = (DelayedProjection if pencil.delayed else Projection)(pencil, load)
        self.modes = self.projection.modes()
        self.steps, self.next_pole = 0, poles.first
        self.error = np.inf if any(pencil.group.gather(load.any())) else 0.0

    def next_load(self) -> Floats:
        return self.projection.next_load(self._poles.values[self.next_pole])

    def step(self, solution: Floats) -> None:
        """The solution measures the residual that it came from, so `error` is the one before this step."""
        pole = self._poles.values[self.next_pole]
        if not np.isfinite(energy := self.projection.energy(solution, pole)):
            raise ConvergenceError("A sparse solve overflowed: the coefficients span too wide a range.")
        error = np.inf
        if self._amplification is not None:
            error = self._amplification.bound(pole, energy).max()
        self.projection.extend(solution, pole)
        self.steps += 1
        self.modes = self.projection.modes()
        if self._bound is None:
            self.error = 0.0
            return
        self._amplification = self._bound.amplification(self.modes, self.projection.poles)
        worst_time = self._bound.times[np.argmax(self._amplification.bound(self._poles.values[0]))]
        self.error, self.next_pole = self._group.broadcast((error, self._poles.serving(worst_time)))
