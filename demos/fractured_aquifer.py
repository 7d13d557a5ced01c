"""A fractured aquifer, whose blocks give up their water late: its map is right with that storage, and wrong without.

Run it as `python demos/fractured_aquifer.py`, under mpiexec if you like. It draws results/fractured/maps.png.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import thtlaplace as tht

BLOCKS = {"storativity": 1e-4, "delayed_storativity": 5e-3, "delay": 3000.0}


def transmissivity(x, y):
    """A fracture zone that runs from the south-west to the north-east, and a tight patch beside it."""
    return 5e-4 * np.exp(1.5 * np.exp(-((x - y - 8) ** 2) / 150) - 1.2 * np.exp(-((x - 12) ** 2 + (y - 34) ** 2) / 150))


def campaign(side: int) -> tht.Survey:
    places = np.linspace(0, 45, side)
    wells = [tht.Well(f"W{i}{j}", x, y) for i, x in enumerate(places) for j, y in enumerate(places)]
    pumping = [tht.Pumping(f"T{number}", well.name, 0, "2 L/s") for number, well in enumerate(wells[:: side - 1])]
    times = np.geomspace(20, 20_000, 7)
    survey = tht.Survey(
        wells, pumping, [tht.Readings(p.test, w.name, times) for p in pumping for w in wells if w.name != p.well]
    )
    exact = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=transmissivity, **BLOCKS))).drawdown
    survey.readings.drawdown[:] = exact + np.random.default_rng(0).normal(0, 0.002, len(exact))
    return survey


def main(side: int = 4, folder: Path = Path("results/fractured")) -> dict[str, float]:
    """Returns each map's RMS error in ln T, between the wells."""
    plain = tht.Study(campaign(side))
    delayed = replace(plain, aquifer=tht.Aquifer(delayed_storativity=1e-3, delay="1 h"))  # rough starting values
    x, y = np.meshgrid(*[np.linspace(0, 45, 46)] * 2)
    fields = {"The truth": transmissivity(x, y)}
    for title, study in (("With delayed storage", delayed), ("Without it", plain)):
        try:
            result = tht.invert(study)
        except tht.ConvergenceError as error:  # a model that lacks the physics may well not converge
            result = error.result
        fields[title] = result.maps["transmissivity"](x, y)
    errors = {title: float(np.sqrt(np.mean(np.log(each / fields["The truth"]) ** 2))) for title, each in fields.items()}
    if MPI.COMM_WORLD.rank == 0:
        draw(fields, errors, plain.survey, folder)
    return errors


def draw(fields: dict[str, np.ndarray], errors: dict[str, float], survey: tht.Survey, folder: Path) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, 3), fields.items(), strict=True):
        image = axes.imshow(values, origin="lower", extent=(0, 45, 0, 45), norm="log", vmin=1e-4, vmax=3e-3)
        axes.plot(*np.transpose([(well.x, well.y) for well in survey.wells]), "wo", markeredgecolor="k", clip_on=False)
        axes.set(
            title=f"{title}: error {errors[title]:.2f}" if errors[title] else title, xlabel="x (m)", ylabel="y (m)"
        )
    figure.colorbar(image, ax=figure.axes, label="Transmissivity (m²/s)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "maps.png", dpi=80)


if __name__ == "__main__":
    found = main()
    if MPI.COMM_WORLD.rank == 0:
        print(*(f"{title}: RMS error in ln T {error:.2f}" for title, error in found.items() if error), sep="\n")
