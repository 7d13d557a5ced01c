"""A pit inside a cut-off wall, one of whose panels leaks. The map of the wall's conductance finds it.

Run it as `python demos/leaking_wall.py`, under mpiexec if you like. It draws results/wall/leak.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import thtlaplace as tht
from thtlaplace.workflows.results import Tomogram

WALL = [[0, 0], [60, 0], [60, 40], [0, 40], [0, 0]]
PANEL, PANEL_LENGTH, DAY = 41 + 40j, 5.0, 86_400
INSIDE = [(x, y) for x in (8, 23, 37, 52) for y in (7, 33)]
OUTSIDE = [(x, y) for x in (10, 30, 50) for y in (-7, 47)] + [(-7, 20), (67, 20)]


def conductance(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.where(abs(x + 1j * y - PANEL) < PANEL_LENGTH / 2, 2.0, 0.02) / DAY


def transmissivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1e-3 * np.exp(0.4 * np.sin(x / 20) * np.cos(y / 25) * np.exp(-(x**2 + y**2) / 4e4))


def trial() -> tht.Survey:
    """Three wells in the pit are held 3 m down in turn, and their yields are measured. Then one outside pumps."""
    pumps = {"W": (12, 20), "M": (30, 20), "E": (48, 20), "N": (30, 58)}
    wells = [tht.Well(f"P{i}", *place) for i, place in enumerate(INSIDE + OUTSIDE, start=1)]
    times = np.geomspace(100, 30_000, 6)
    readings = [tht.Readings(test, well.name, times) for test in pumps for well in wells]
    wells += [tht.Well(name, *place, radius=0.15) for name, place in pumps.items()]
    pumping = [*(tht.Pumping(name, name, 0, held_drawdown=3) for name in "WME"), tht.Pumping("N", "N", 0, "5 L/s")]
    flows = [tht.Flow(name, name, time) for name in "WME" for time in times]
    truth = tht.simulate(
        tht.Study(
            tht.Survey(wells, pumping, readings, flows=flows),
            aquifer=tht.Aquifer(transmissivity=transmissivity, storativity=5e-4),
            barriers={"wall": tht.Barrier(WALL, conductance=conductance)},
            solver=tht.Solver(tolerance=1e-4),
        )
    )
    random, measured = np.random.default_rng(0), truth.readings[: -len(flows)]
    measured.drawdown[:] = random.normal(truth.drawdown[: -len(flows)], 0.003)
    yields = [tht.Flow(each.test, each.source, each.time, each.rate * random.normal(1, 0.02)) for each in truth.flows]
    return tht.Survey(wells, pumping, measured, flows=yields)


def main(folder: Path = Path("results/wall")) -> Tomogram:
    result = tht.invert(tht.Study(trial(), barriers={"wall": tht.Barrier(WALL)}))
    maps = tht.simulate(result.fitted, map_at=["8 h"]).drawdown_maps
    if MPI.COMM_WORLD.rank == 0:
        draw(result, maps, folder)
    return result


def draw(result: Tomogram, maps: object, folder: Path) -> None:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    plan, graph = figure.subplots(1, 2, width_ratios=(1, 1.1))
    drawdown = maps.drawdown[maps.tests.index("M"), 0, 0]
    filled = plan.contourf(
        maps.x, maps.y, drawdown, np.geomspace(0.1, 3.2, 31), norm="log", cmap="YlGnBu", extend="min"
    )
    figure.colorbar(filled, label="Drawdown after 8 h (m)", ticks=[0.1, 0.3, 1, 3], format="%g")
    plan.plot(*np.transpose(WALL), "k")
    plan.plot(PANEL.real + np.array([-0.5, 0.5]) * PANEL_LENGTH, [PANEL.imag] * 2, color="#D55E00", linewidth=4)
    plan.plot(*np.transpose([(well.x, well.y) for well in result.study.survey.wells]), "wo", markeredgecolor="k")
    plan.set(
        aspect="equal", xlim=(-20, 80), ylim=(-15, 70), xlabel="x (m)", ylabel="y (m)", title="In the mapped aquifer"
    )
    profile = result.profiles["wall.conductance"]
    graph.fill_between(profile.distance, profile.low * DAY, profile.high * DAY, alpha=0.2, label="95 % band")
    graph.semilogy(profile.distance, profile.value * DAY, label="Mapped")
    graph.semilogy(profile.distance, conductance(profile.x, profile.y) * DAY, color="#D55E00", label="True")
    graph.set(xlabel="Along the wall, anticlockwise from (0, 0) (m)", ylabel="Conductance (m/d)")
    graph.legend(frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "leak.png", dpi=80)


if __name__ == "__main__":
    main()
