"""The contours and the paper's solvers, for use on one's own matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thtlaplace.arrays import Complexes, Floats
from thtlaplace.errors import InputError
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.krylov.published import PublishedSolver
from thtlaplace.matrices import to_petsc
from thtlaplace.parabolic.settings import PUBLISHED, Solver, choose_contours


@dataclass(frozen=True, repr=False)
class ShiftedSolution:
    """solutions: (shifts, size).

    residuals: (iterations + 1, shifts), relative to the load, and NaN once a shift has converged.
    eta: for each shift, the η of the paper's proposition. FOM's residual is -η times a unit vector.
    """

    solutions: Complexes
    residuals: Floats
    eta: Complexes
    iterations: int

    def __repr__(self) -> str:
        return f"<ShiftedSolution: {len(self.solutions)} shifts in {self.iterations} iterations>"


def contour(times: ArrayLike, solver: Solver | None = None) -> tuple[Complexes, Complexes]:
    """Give the quadrature of the inverse Laplace transform, as a solver would choose it.

    Parameters
    ----------
    times : s
        All above zero.
    solver : Solver
        Its contour, contour_points and tolerance decide the rule.

    Returns
    -------
    shifts, weights
        The shifts z in 1/s, and the matrix W (times, shifts), with f(times) ≈ Re(W @ F(z)).
    """
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not times.size or not (np.isfinite(times) & (times > 0)).all():
        raise InputError("A contour needs a flat list of times above zero.")
    _, contours = choose_contours(solver or Solver(), np.unique(times))
    return contours.shifts.ravel(), contours.weights(times).toarray()


def solve_shifted(stiffness: Any, mass: Any, load: ArrayLike, shifts: ArrayLike, solver: Solver) -> ShiftedSolution:
    """Solve (K + zM) x = b for all shifts from one basis. These are the paper's systems (11).

    Parameters
    ----------
    stiffness, mass : sparse or dense matrices
        K and M, real and symmetric.
    load : array
        The real vector b.
    shifts : 1/s
        The complex z.
    solver : Solver
        Its method must be "flexible-gmres", "flexible-fom", "single-gmres" or "single-fom".

    Returns
    -------
    ShiftedSolution
        `solutions` (shifts, size), each shift's history of `residuals`, its `eta`, and the number of
        `iterations`.
    """
    if solver.method not in PUBLISHED:
        raise InputError(f"method: must be one of {', '.join(PUBLISHED)}.")
    matrices = [sparse.csr_array(matrix) for matrix in (stiffness, mass)]
    load, shifts = np.asarray(load), np.array(shifts, dtype=complex, ndmin=1)
    for matrix in matrices:
        if matrix.shape != load.shape * 2 or np.iscomplexobj(matrix) or np.iscomplexobj(load):
            raise InputError("K and M must be real and square, and the load a real vector of their size.")
        if not abs(matrix - matrix.T).max() <= 1e-10 * abs(matrix).max():
            raise InputError("K and M must be finite and symmetric.")
    if shifts.ndim != 1 or not shifts.size or not (np.isfinite(shifts).all() and np.isfinite(load).all()):
        raise InputError("The load and the shifts must be flat lists of finite numbers.")
    method = PublishedSolver(solver.method, solver.tolerance, solver.max_iterations, sequence=solver.shifts)
    (run,) = method.runs(Pencil(*map(to_petsc, matrices)), sparse.csr_array(load[None].astype(float)), shifts)
    solutions = run.coefficients().T @ np.reshape(run.directions, (-1, len(load)))
    return ShiftedSolution(solutions, np.array(run.residuals), run.eta, len(run.directions))
