"""A small synthetic campaign with a known answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.domain import Domain
from thtlaplace.study.grids import Raster
from thtlaplace.study.readings import Readings
from thtlaplace.study.study import Study
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Pumping, Well
from thtlaplace.workflows.simulate import simulate

SIDE = 100.0
NOISE = {"absolute": 0.002, "relative": 0.01}


def true_aquifer() -> dict[str, Any]:
    """A buried channel beside a lens of clay, and more storage in the north-west."""
    x, y = np.meshgrid(*[np.arange(SIDE) + 0.5] * 2)
    channel = np.exp(-(((y - 0.6 * x - 30 - 5 * np.sin(x / 12)) / 9) ** 2))
    lens = np.exp(-((x - 62) ** 2 + (y - 36) ** 2) / 13**2)
    pocket = np.exp(-((x - 36) ** 2 + (y - 62) ** 2) / 20**2)
    return {
        "transmissivity": Raster(3e-4 * np.exp(1.8 * channel - 2.0 * lens), (0, 0), 1.0),
        "storativity": Raster(1e-4 * np.exp(1.2 * pocket), (0, 0), 1.0),
    }


def example_survey(comm: Communicator) -> Survey:
    """Sixteen wells, of which six pump in turn for ten minutes. The readings come from a finer mesh."""
    random = np.random.default_rng(2015)
    places = np.stack(np.meshgrid(*[np.linspace(23, 77, 4)] * 2), axis=-1).reshape(-1, 2)
    places = (places + random.uniform(-4, 4, places.shape)).round(1)
    wells = [Well(name=f"W{i + 1}", x=x, y=y, radius=0.05) for i, (x, y) in enumerate(places)]
    pumped = {f"T{i + 1}": wells[number].name for i, number in enumerate((0, 3, 6, 9, 12, 15))}
    pumping = [
        Pumping(test=test, well=well, start_time=start, rate=rate)
        for test, well in pumped.items()
        for start, rate in ((0, 1e-3), (600, 0))
    ]
    times = [30, 60, 150, 600, 680]
    planned = [Readings(test, w.name, times) for test, source in pumped.items() for w in wells if w.name != source]
    study = Study(Survey(wells, pumping, planned), domain=Domain(x=(0, SIDE), y=(0, SIDE), nodes=(101, 101)))
    exact = simulate(replace(study, aquifer=Aquifer(**true_aquifer())), comm=comm.mpi)
    noise = random.normal(0, np.hypot(NOISE["absolute"], NOISE["relative"] * exact.drawdown))
    rows = exact.readings
    return Survey(wells, pumping, Readings(rows.test, rows.well, rows.time, (exact.drawdown + noise).round(4)))
