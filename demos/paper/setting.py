"""The paper's aquifer, and what its scripts share. They write into results/paper."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import thtlaplace as tht

SIDE, STORATIVITY, RATE, SEED = 100.0, 1e-5, 0.85e-3, 1
OUTPUT = Path("results/paper")


def log_transmissivity(field: str, nodes: int, variance: float = 1.6) -> np.ndarray:
    """At the nodes [y, x], with the mean ln 1e-4 and this sample variance. The field is Franke or random."""
    line = np.linspace(0, SIDE, nodes)
    if field == "Franke":
        shape = tht.franke(*np.meshgrid(line / SIDE, line / SIDE))
    else:
        shape = tht.random_field(tht.Prior(variance=1, length=SIDE), line, line, seed=SEED)
    return np.log(1e-4) + np.sqrt(variance) * (shape - shape.mean()) / shape.std()


def study(logs: np.ndarray, places: ArrayLike, times: ArrayLike, solver: tht.Solver | None = None) -> tht.Study:
    """A well pumps at the centre, and all the places are read at all the times."""
    wells = [tht.Well(str(i), *place) for i, place in enumerate(np.asarray(places, dtype=float))]
    readings = [tht.Readings("T", well.name, times) for well in wells]
    return tht.Study(
        tht.Survey([tht.Well("P", 50, 50), *wells], [tht.Pumping("T", "P", 0, RATE)], readings),
        aquifer=tht.Aquifer(transmissivity=np.exp(logs), storativity=STORATIVITY),
        domain=tht.Domain(x=(0, SIDE), y=(0, SIDE), nodes=logs.shape),
        solver=solver or tht.Solver(),
    )


def observation_wells() -> np.ndarray:
    return np.stack(np.meshgrid(*[np.linspace(20, 80, 6)] * 2), axis=-1).reshape(-1, 2)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.3 * count, 3.5), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def draw_map(axes: Axes, values: np.ndarray, title: str, **style: object) -> None:
    axes.figure.colorbar(axes.imshow(values, origin="lower", extent=(0, SIDE, 0, SIDE), **style), ax=axes)
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)")


def save(figure: Figure, name: str) -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=80, metadata={"Software": None})


def print_row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
