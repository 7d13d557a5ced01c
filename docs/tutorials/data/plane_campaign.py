"""Twelve wells in sand that a gravel channel crosses from south-west to north-east. Five are pumped in turn."""

import numpy as np
from sheets import write

import thtlaplace as tht


def transmissivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 5e-4 * np.exp(2 * np.exp(-(((y - 0.7 * x - 5) / 11) ** 2)))


if __name__ == "__main__":
    places = [(x + 4 * (y == 25), y) for y in (0, 25, 50) for x in (0, 20, 40, 60)]
    wells = [tht.Well(f"W{number}", *place) for number, place in enumerate(places, start=1)]
    tests = {"T1": "W1", "T2": "W4", "T3": "W6", "T4": "W9", "T5": "W12"}
    minutes = np.array([1, 3, 10, 30, 120])
    planned = [tht.Readings(test, w.name, 60 * minutes) for test in tests for w in wells if w.name != tests[test]]
    survey = tht.Survey(wells, [tht.Pumping(test, well, 0, "2 L/s") for test, well in tests.items()], planned)
    exact = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=transmissivity, storativity=3e-4)))
    rows, read = exact.readings, np.random.default_rng(0).normal(exact.drawdown, 0.003).round(3)

    write("wells.csv", "well,x (m),y (m)", [(well.name, well.x, well.y) for well in wells])
    write("pumping.csv", "test,well,start (min),rate (L/s)", [(test, well, 0, 2) for test, well in tests.items()])
    columns = rows.test, rows.well, rows.time / 60, read
    write("observations.csv", "test,well,time (min),drawdown (m)", zip(*columns, strict=True))
