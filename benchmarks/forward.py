"""The default solver against the other methods at 401² nodes, alone and on one thread, MUMPS's analysis included.

The time error is the largest difference of the 36 wells from a solution of tolerance 1e-12, over the largest
drawdown at the same time. Each method's setting is the cheapest that meets the error, found on a coarse mesh.
Each side is timed once.
"""

import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from harness import franke, timed
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.setup import Setup
from thtlaplace.parallel.communicator import alone

NODES, COARSE = int(sys.argv[1]) if len(sys.argv) > 1 else 401, 41
FIVE_MINUTES, DECADES = (300.0,), tuple(np.geomspace(10, 1e5, 100))


def solve(nodes: int, times: tuple[float, ...], solver: tht.Solver) -> tuple[float, np.ndarray]:
    setup = Setup(replace(franke(nodes, list(times)), solver=solver), alone())
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=False)
    pencil = model.pencil({name: Cells(model).log_parameters(name, setup.given) for name in setup.medium.names})
    return timed(lambda: model.problem.solve(pencil).readings.reshape(-1, len(times)))


@cache
def exact(nodes: int, times: tuple[float, ...]) -> np.ndarray:
    return solve(nodes, times, tht.Solver(tolerance=1e-12))[1]


def measure(nodes: int, times: tuple[float, ...], solver: tht.Solver) -> tuple[float, float]:
    """Seconds, and the time error."""
    seconds, drawdown = solve(nodes, times, solver)
    return seconds, float((abs(drawdown - exact(nodes, times)) / exact(nodes, times).max(axis=0)).max())


def cheapest(times: tuple[float, ...], error: float, solvers: Iterable[tht.Solver]) -> tht.Solver:
    return next(solver for solver in solvers if measure(COARSE, times, solver)[1] < 0.9 * error)


def tolerances(method: str) -> Iterable[tht.Solver]:
    return (tht.Solver(method=method, tolerance=10 ** (-half / 2)) for half in range(2, 25))


def steps(times: tuple[float, ...], growth: int) -> Iterable[tht.Solver]:
    counts = np.unique(np.geomspace(4, 3000, 60).round())
    return (tht.Solver(method="crank-nicolson", time_step=times[0] / count, step_growth=growth) for count in counts)


def compare(title: str, times: tuple[float, ...], ours: tht.Solver, theirs: tht.Solver) -> None:
    fast, slow = (measure(NODES, times, solver) for solver in (ours, theirs))
    print(
        f"{title}: {slow[0] / fast[0]:.1f} times ({fast[0]:.2f} s at {fast[1]:.0e}; {slow[0]:.2f} s at {slow[1]:.0e})",
        flush=True,
    )


def plot() -> None:
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    series = {
        "galerkin": [tht.Solver(tolerance=tolerance) for tolerance in (1e-2, 1e-4, 1e-6, 1e-9)],
        "crank-nicolson": [tht.Solver(method="crank-nicolson", time_step=300 / count) for count in (5, 20, 80)],
        "flexible-gmres": [tht.Solver(method="flexible-gmres", tolerance=tolerance) for tolerance in (1e-4, 1e-9)],
        "direct": [tht.Solver(method="direct", contour_points=count) for count in (6, 12)],
    }
    for (name, solvers), marker in zip(series.items(), "os^D", strict=True):
        axes.loglog(
            *np.transpose([measure(NODES, FIVE_MINUTES, solver) for solver in solvers]), marker + "-", label=name
        )
    axes.set(xlabel="Seconds in the solver", ylabel="Time error")
    axes.legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/error-against-cost.png", dpi=90, metadata={"Software": None})


def main() -> None:
    threadpool_limits(1)
    for name, times, growth, error in (
        ("even steps, error 1e-3", FIVE_MINUTES, 1, 1e-3),
        ("even steps, error 1e-6", FIVE_MINUTES, 1, 1e-6),
        ("growing steps, 100 times", DECADES, 2, 1e-6),
    ):
        settings = (cheapest(times, error, solvers) for solvers in (tolerances("galerkin"), steps(times, growth)))
        compare(f"Crank-Nicolson, {name}", times, *settings)
    tight = tht.Solver(tolerance=1e-10, contour_points=20)
    for method in ("flexible-gmres", "direct"):
        compare(method, FIVE_MINUTES, tight, tight.model_copy(update={"method": method}))
    plot()


if __name__ == "__main__":
    main()
