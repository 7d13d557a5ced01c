"""A sand channel in silt, mapped as a smooth field and as two facies.

Run it as `python demos/buried_channel.py`, under mpiexec if you like. It draws results/channel/maps.png.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import thtlaplace as tht

SILT, SAND, WIDTH = 1e-4, 3e-3, 48.0
TIMES = np.geomspace(30, 7200, 6)
X, Y = np.meshgrid(*[np.linspace(0, WIDTH, 97)] * 2)


def transmissivity(x, y):
    return np.where(abs(x - 24 - 9 * np.sin((y - 4) / 11)) < 6.5, SAND, SILT)


def campaign(side: int) -> tht.Survey:
    places = np.linspace(0, WIDTH, side)
    wells = [tht.Well(f"W{i}{j}", x, y) for i, x in enumerate(places) for j, y in enumerate(places)]
    pumping = [tht.Pumping(f"T{number}", well.name, 0, "1 L/s") for number, well in enumerate(wells[:: side - 1])]
    survey = tht.Survey(
        wells, pumping, [tht.Readings(p.test, w.name, TIMES) for p in pumping for w in wells if w.name != p.well]
    )
    aquifer = tht.Aquifer(transmissivity=transmissivity, storativity=2e-4)
    exact = tht.simulate(tht.Study(survey, aquifer=aquifer, domain=tht.Domain(refinement=1.5))).drawdown
    survey.readings.drawdown[:] = np.random.default_rng(0).normal(exact, np.hypot(0.002, 0.01 * exact))
    return survey


def main(side: int = 4, folder: Path = Path("results/channel")) -> dict[str, float]:
    """Returns each map's RMS error in ln T, between the wells."""
    smooth = tht.Study(campaign(side))
    sharp = tht.invert(replace(smooth, estimate={"transmissivity": tht.Prior(facies=["silt", "sand"])}))
    fields = {
        "The truth": transmissivity(X, Y),
        "Smooth": tht.invert(smooth).maps["transmissivity"](X, Y),
        "Two facies": sharp.maps["transmissivity"](X, Y),
    }
    errors = {title: float(np.sqrt(np.mean(np.log(each / fields["The truth"]) ** 2))) for title, each in fields.items()}
    if MPI.COMM_WORLD.rank == 0:
        draw(fields, errors, sharp, folder)
    return errors


def draw(fields: dict[str, np.ndarray], errors: dict[str, float], sharp, folder: Path) -> None:
    figure = Figure(figsize=(13, 4), layout="constrained")
    *panels, last = figure.subplots(1, 4, sharex=True, sharey=True)
    for axes, (title, values) in zip(panels, fields.items(), strict=True):
        image = axes.pcolormesh(X, Y, values, norm="log", vmin=SILT / 3, vmax=3 * SAND)
        axes.set_title(f"{title}: error {errors[title]:.2f}" if errors[title] else title)
    figure.colorbar(image, ax=panels, location="bottom", shrink=0.5, label="Transmissivity (m²/s)")
    chance = last.pcolormesh(
        *sharp.maps["transmissivity"].axes, sharp.facies.probability[1], cmap="cividis", shading="gouraud"
    )
    figure.colorbar(chance, ax=last, location="bottom", label="Probability of sand")
    for axes in (*panels, last):
        axes.plot(
            *np.transpose([(w.x, w.y) for w in sharp.study.survey.wells]), "wo", markeredgecolor="k", clip_on=False
        )
        axes.set(xlim=(0, WIDTH), ylim=(0, WIDTH), aspect="equal", xlabel="x (m)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "maps.png", dpi=80)


if __name__ == "__main__":
    found = main()
    if MPI.COMM_WORLD.rank == 0:
        print(*(f"{title}: RMS error in ln T {error:.2f}" for title, error in found.items() if error), sep="\n")
