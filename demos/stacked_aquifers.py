"""Two aquifers and a clay between them, in which the tests find a window.

Run it as `python demos/stacked_aquifers.py`, under mpiexec if you like. It draws results/stacked/maps.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import thtlaplace as tht
from thtlaplace.workflows.results import Tomogram

WIDTH, WINDOW = 120.0, 96 + 24j
TRUTH = {
    "upper.transmissivity": lambda x, y: 1e-3 * np.exp(np.exp(-((y - 0.4 * x - 60) ** 2) / 900 - (x - 60) ** 2 / 2e4)),
    "clay.resistance": lambda x, y: 4e7 * np.exp(-5 * np.exp(-((abs(x + 1j * y - WINDOW) / 18) ** 4))),
    "lower.transmissivity": lambda x, y: 2e-3 * np.exp(-np.exp(-((x - 30) ** 2 + (y - 40) ** 2) / 1200)),
}


def stack(upper: object, resistance: object, lower: object, storativities: tuple[float, float]) -> list[tht.Layer]:
    return [
        tht.Layer("upper", transmissivity=upper, storativity=storativities[0]),
        tht.Layer("clay", resistance=resistance),
        tht.Layer("lower", transmissivity=lower, storativity=storativities[1]),
    ]


def campaign(side: int) -> tht.Survey:
    """Each borehole has a screen in each aquifer. Every second one is pumped, in the two aquifers by turns."""
    places = [(x, y) for x in np.linspace(0, WIDTH, side) for y in np.linspace(0, WIDTH, side)]
    wells = [
        tht.Well(f"{layer}{i}", *place, layer=layer) for i, place in enumerate(places) for layer in ("upper", "lower")
    ]
    pumped = [f"{('upper', 'lower')[turn % 2]}{i}" for turn, i in enumerate(range(0, len(places), side - 1))]
    times = np.geomspace(60, 20_000, 6)
    readings = [tht.Readings(test, well.name, times) for test in pumped for well in wells if well.name != test]
    survey = tht.Survey(wells, [tht.Pumping(name, name, 0, "3 L/s") for name in pumped], readings)
    truth = tht.Study(survey, layers=stack(*TRUTH.values(), (5e-4, 1e-4)), solver=tht.Solver(tolerance=1e-4))
    survey.readings.drawdown[:] = np.random.default_rng(0).normal(tht.simulate(truth).drawdown, 0.002)
    return survey


def main(side: int = 4, folder: Path = Path("results/stacked")) -> Tomogram:
    result = tht.invert(tht.Study(campaign(side), layers=stack(1e-3, "100 d", 1e-3, (2e-4, 2e-4))))  # rough values
    if MPI.COMM_WORLD.rank == 0:
        draw(result, folder)
    return result


def draw(result: Tomogram, folder: Path) -> None:
    figure = Figure(figsize=(12, 7), layout="constrained")
    x, y = np.meshgrid(*[np.linspace(-10, WIDTH + 10, 141)] * 2)
    wells = np.transpose([(well.x, well.y) for well in result.study.survey.wells])
    for column, (name, truth) in zip(figure.subplots(2, 3, sharex=True, sharey=True).T, TRUTH.items(), strict=True):
        scale, unit = (86_400, "d") if name == "clay.resistance" else (1, "m²/s")
        limits = {"vmin": truth(x, y).min() / scale, "vmax": truth(x, y).max() / scale}
        for axes, title, field in zip(column, ("True", "Mapped"), (truth, result.maps[name]), strict=True):
            image = axes.pcolormesh(x, y, field(x, y) / scale, norm="log", **limits)
            axes.plot(*wells, "wo", markeredgecolor="k")
            axes.set(title=f"{title} {name}", aspect="equal", xlabel="x (m)", ylabel="y (m)")
            axes.label_outer()
        figure.colorbar(image, ax=column, label=unit, shrink=0.6)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "maps.png", dpi=75)


if __name__ == "__main__":
    main()
