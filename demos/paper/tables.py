"""The iterations of single and flexible GMRES against variance, time and grid, and for 40 times at once."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import ufl

from mpi4py import MPI  # isort: skip  (must be loaded before DOLFINx)
from dolfinx import default_scalar_type, fem, mesh
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, onenormest, splu
from setting import RATE, SIDE, STORATIVITY, log_transmissivity, panels, print_row, save

import thtlaplace as tht


class Row(NamedTuple):
    field: str
    variance: float
    minutes: int
    nodes: int
    single: int
    flexible: int


PUBLISHED = [
    *(Row("Franke", v, 5, 101, *counts) for v, counts in {0.8: (73, 40), 1.6: (95, 48), 3.5: (125, 54)}.items()),
    *(Row("random", v, 5, 101, *counts) for v, counts in {0.8: (89, 45), 1.6: (126, 53), 3.5: (139, 54)}.items()),
    *(Row("Franke", 1.6, t, 101, *counts) for t, counts in {1: (134, 55), 20: (58, 33)}.items()),
    *(Row("random", 1.6, t, 101, *counts) for t, counts in {1: (145, 59), 20: (92, 45)}.items()),
    *(Row("Franke", 1.6, 5, n, *c) for n, c in {41: (96, 49), 201: (94, 45), 301: (92, 44), 401: (91, 44)}.items()),
]


def system(field: str, variance: float, nodes: int) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    square = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (SIDE, SIDE)], (nodes - 1, nodes - 1))
    space = fem.functionspace(square, ("Lagrange", 1))
    logs, (i, j) = fem.Function(space), np.rint(space.tabulate_dof_coordinates()[:, :2].T * (nodes - 1) / SIDE)
    logs.x.array[:] = log_transmissivity(field, nodes, variance)[j.astype(int), i.astype(int)]
    edge = np.flatnonzero((i % (nodes - 1) == 0) | (j % (nodes - 1) == 0)).astype(np.int32)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    K, M, loads = tht.Parabolic(
        ufl.exp(logs) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        STORATIVITY * ufl.inner(u, v) * ufl.dx,
        {"well": tht.Point((50, 50))},
        bcs=[fem.dirichletbc(default_scalar_type(0), edge, space)],
    ).matrices()
    return K, M, RATE * loads["well"]


def conditions(K: sparse.csr_array, M: sparse.csr_array, shifts: np.ndarray) -> tuple[float, float]:
    """The largest 1-norm estimate over the shifts; then the same if fixed nodes stay in, as rows of I."""
    norms = []
    for shift in shifts:
        matrix = sparse.csc_array(K + shift * M)
        lu = splu(matrix)
        inverse = LinearOperator(matrix.shape, lu.solve, lambda b, lu=lu: lu.solve(b, "H"), dtype=complex)
        norms.append((abs(matrix).sum(axis=0).max(), onenormest(inverse, t=1)))
    return float(np.prod(norms, axis=1).max()), float(np.maximum(norms, 1).prod(axis=1).max())


def measure(row: Row) -> Row:
    K, M, load = system(row.field, row.variance, row.nodes)
    shifts, _ = tht.contour(60 * row.minutes, tht.Solver(contour_points=40))
    found, seconds = [], []
    for method in ("single-gmres", "flexible-gmres"):
        start = time.perf_counter()
        found.append(tht.solve_shifted(K, M, load, shifts, tht.Solver(method=method, tolerance=1e-10)))
        seconds.append(time.perf_counter() - start)
    single, flexible = (solution.iterations for solution in found)
    condition = conditions(K, M, shifts) if row.nodes == 101 else ()
    print_row(*row[:4], f"{single} ({row.single})", f"{flexible} ({row.flexible})", seconds[0] / seconds[1], *condition)
    if row[:3] == ("Franke", 1.6, 5) and row.nodes <= 101:
        figure, plots = panels(2)
        for axes, solution, title in zip(plots, found, ("Single", "Flexible"), strict=True):
            axes.semilogy(np.maximum(solution.residuals, 1e-12), linewidth=0.8)
            axes.set(title=title, xlabel="Iteration", ylabel="Residual of each contour point", xlim=(0, single))
        save(figure, "residuals")
    return row._replace(single=single, flexible=flexible)


def forty_times(field: str, nodes: int = 101) -> int:
    shifts, _ = tht.contour(60 * np.linspace(40, 60, 40), tht.Solver(contour_points=40))
    solver = tht.Solver(method="flexible-gmres", tolerance=1e-10)
    iterations = tht.solve_shifted(*system(field, 1.6, nodes), shifts, solver).iterations
    print_row(field, "40 times from 40 to 60 min", f"{iterations} (27)")
    return iterations


def main(rows: Sequence[Row] = PUBLISHED) -> list[Row]:
    print_row("Field", "Variance", "Minutes", "Nodes", "Single", "Flexible", "Time ratio", "κ", "κ with fixed nodes")
    return [measure(row) for row in rows]


if __name__ == "__main__":
    main()
    forty_times("Franke")
    forty_times("random")
