"""Four boreholes with three packed-off intervals each, in 9 m of confined sand that holds a dipping bed of gravel."""

import numpy as np
from sheets import write

import thtlaplace as tht


def conductivity(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 1e-4 * np.exp(2 * np.exp(-(((z - 44.5 - 0.2 * np.clip(x, -3, 13)) / 1.3) ** 2)))


boreholes, middles = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8)}, {1: 48.5, 2: 45.5, 3: 42.5}
wells = [
    tht.Well(f"{name}{number}", *place, z_top=z + 0.5, z_bottom=z - 0.5)
    for name, place in boreholes.items()
    for number, z in middles.items()
]
tests, seconds = {"T1": "A2", "T2": "B3", "T3": "C2", "T4": "D1"}, [2, 6, 20, 60, 300]
planned = [tht.Readings(test, w.name, seconds) for test in tests for w in wells if w.name[0] != tests[test][0]]
survey = tht.Survey(wells, [tht.Pumping(test, well, 0, "60 L/min") for test, well in tests.items()], planned)
aquifer = tht.Aquifer(top=50, thickness=9, conductivity=conductivity, specific_storage=5e-5)
exact = tht.simulate(tht.Study(survey, aquifer=aquifer, solver=tht.Solver(tolerance=1e-3)))
rows, read = exact.readings, np.random.default_rng(0).normal(exact.drawdown, 0.0005).round(4)

write("wells.csv", "well,x (m),y (m),z_top (m),z_bottom (m)", [(w.name, w.x, w.y, w.z_top, w.z_bottom) for w in wells])
write("pumping.csv", "test,well,start (s),rate (L/min)", [(test, well, 0, 60) for test, well in tests.items()])
write("observations.csv", "test,well,time (s),drawdown (m)", zip(rows.test, rows.well, rows.time, read, strict=True))
