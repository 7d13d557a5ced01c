"""The cost of the drawdown at 8, 10 and 20 minutes, by each method, against the size of the grid."""

import time
from collections.abc import Sequence

import numpy as np
from setting import log_transmissivity, observation_wells, panels, print_row, save, study

import thtlaplace as tht

# Each is set to an error of about 1e-6 or better, and the paper's two have its 20 contour points.
SOLVERS = [
    tht.Solver(method="crank-nicolson", time_step=8),
    tht.Solver(method="direct", contour_points=20),
    tht.Solver(method="flexible-gmres", contour_points=20, tolerance=1e-8),
    tht.Solver(tolerance=1e-6),
]


def main(grids: Sequence[int] = (41, 101, 201, 301)) -> dict[str, float]:
    """Prints seconds, meshing and assembly included. Returns each method's error on the last grid."""
    seconds, errors = {solver.method: [] for solver in SOLVERS}, {}
    for nodes in grids:
        parts = log_transmissivity("Franke", nodes), observation_wells(), [480, 600, 1200]
        exact = tht.simulate(study(*parts, tht.Solver(tolerance=1e-11))).drawdown
        for solver in SOLVERS:
            start = time.perf_counter()
            drawdown = tht.simulate(study(*parts, solver)).drawdown
            seconds[solver.method].append(time.perf_counter() - start)
            errors[solver.method] = float(abs(drawdown - exact).max() / exact.max())
    figure, (axes,) = panels(1)
    for method, costs in seconds.items():
        print_row(method, *costs, "error", errors[method])
        axes.loglog(np.square(grids), costs, "o-", label=method)
    axes.set(xlabel="Nodes", ylabel="Seconds")
    axes.legend()
    save(figure, "costs")
    return errors


if __name__ == "__main__":
    main()
