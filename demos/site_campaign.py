"""A made-up campaign as a hydrogeologist would bring it, and the commands that turn it into a report.

Fourteen wells, surveyed in latitude and longitude, stand in silty sand that a buried channel crosses. Six are pumped in
turn for two hours. The study names the three tables, and nothing else.
"""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyproj

import thtlaplace as tht

CORNER = np.array([512_300.0, 5_438_600.0])  # of the site, in UTM zone 32N
EASTINGS = 8, 31, 55, 78, 19, 43, 66, 88, 5, 29, 52, 73, 17, 47  # of the wells, from that corner
NORTHINGS = 12, 5, 9, 16, 31, 27, 35, 41, 52, 55, 51, 62, 74, 76
RATES = {"MW-2": 1.0, "MW-5": 2.5, "MW-7": 1.0, "MW-9": 0.8, "MW-11": 3.0, "MW-12": 2.5}  # L/s
MINUTES = np.array([1, 2, 5, 10, 20, 45, 120, 125, 150])
STUDY = """[data]
wells = "wells.csv"
pumping = "pumping.csv"
observations = "observations.csv"
"""


def true_transmissivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = x - CORNER[0], y - CORNER[1]
    channel = np.exp(-(((y - 22 - 0.5 * x - 7 * np.sin(x / 14)) / 9) ** 4))
    clay = np.exp(-(((x - 58) / 17) ** 2 + ((y - 21) / 9) ** 2))
    return 4e-4 * np.exp(2.4 * channel - 2 * clay)


def write_campaign(folder: Path) -> None:
    wells = [
        tht.Well(f"MW-{number}", *(CORNER + place))
        for number, place in enumerate(zip(EASTINGS, NORTHINGS, strict=True), start=1)
    ]
    steps = [(well, well, start, rate * is_on) for well, rate in RATES.items() for start, is_on in ((0, 1), (120, 0))]
    pumping = [tht.Pumping(test, well, 60 * start, rate / 1000) for test, well, start, rate in steps]
    planned = [tht.Readings(test, well.name, 60 * MINUTES) for test in RATES for well in wells if well.name != test]
    aquifer = tht.Aquifer(transmissivity=true_transmissivity, storativity=4e-4)
    exact = tht.simulate(tht.Study(tht.Survey(wells, pumping, planned), aquifer=aquifer))
    rows, read = exact.readings, np.random.default_rng(0).normal(exact.drawdown, np.hypot(0.002, 0.01 * exact.drawdown))
    to_degrees = pyproj.Transformer.from_crs("EPSG:32632", "EPSG:4326").transform
    tables = {
        "wells": [("Well", "Latitude", "Longitude"), *((w.name, *np.round(to_degrees(w.x, w.y), 7)) for w in wells)],
        "pumping": [("Test", "Well", "Start (min)", "Rate (L/s)"), *steps],
        "observations": [
            ("Test", "Well", "Time (min)", "Drawdown (m)"),
            *zip(rows.test, rows.well, rows.time / 60, read.round(3), strict=True),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(STUDY)
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(table)


def main(folder: Path) -> None:
    environment = dict(os.environ)  # as it was before MPI started here, whose variables would confuse the child's
    write_campaign(folder)
    start = time.perf_counter()
    line = ["invert", folder / "study.toml", "-o", folder / "maps", "--overwrite", "--quiet"]
    subprocess.run([sys.executable, "-m", "thtlaplace", *line], check=True, env=environment)
    print(f"From the tables to the report in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/site"))
