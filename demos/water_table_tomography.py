"""3D tomography under a water table: five boreholes of four packed-off intervals, and eight tests.

Run it as `mpiexec -n 2 python demos/water_table_tomography.py`. It writes into results/water-table.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import thtlaplace as tht

BOREHOLES = {"A": (0, 0), "B": (12, 0), "C": (12, 12), "D": (0, 12), "E": (6, 6)}
INTERVALS = {1: (-1.5, -2.5), 2: (-3.5, -4.5), 3: (-5.5, -6.5), 4: (-7.5, -8.5)}
PUMPED = "A1", "A3", "B2", "B4", "C1", "C3", "D2", "D4"
PRIOR = tht.Prior(kernel="matern", variance=0.6, length=8, vertical_length=2.5)
NOISE = tht.Noise(absolute="0.3 mm", relative=0.02)

_AXES = np.linspace(-30, 42, 73), np.linspace(-30, 42, 73), np.linspace(-10, 0, 21)
_FIELD = RegularGridInterpolator(_AXES, tht.random_field(PRIOR, *_AXES, seed=0).T, bounds_error=False, fill_value=0)


def true_conductivity(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 1e-4 * np.exp(_FIELD((x, y, z)))


def campaign(domain: tht.Domain) -> tht.Study:
    """The readings come from a mesh that was made for the true field, not from that of the inversion."""
    wells = [
        tht.Well(f"{name}{number}", *place, radius=0.04, z_top=top, z_bottom=bottom)
        for name, place in BOREHOLES.items()
        for number, (top, bottom) in INTERVALS.items()
    ]
    pumping = [tht.Pumping(name, name, 0, "0.3 L/s") for name in PUMPED]
    planned = [tht.Readings(test, well.name, [10, 100, 2000]) for test in PUMPED for well in wells if well.name != test]
    aquifer = tht.Aquifer(thickness=10, specific_storage=5e-5, specific_yield=0.15, vertical_ratio=0.5)
    study = tht.Study(
        tht.Survey(wells, pumping, planned), aquifer=aquifer, domain=domain, solver=tht.Solver(tolerance=1e-3)
    )
    exact = tht.simulate(replace(study, aquifer=aquifer.model_copy(update={"conductivity": true_conductivity})))
    data = np.random.default_rng(1).normal(exact.drawdown, np.hypot(NOISE.absolute, NOISE.relative * exact.drawdown))
    readings = tht.Readings(exact.readings.test, exact.readings.well, exact.readings.time, data)
    return replace(study, survey=tht.Survey(wells, pumping, readings), estimate={"conductivity": PRIOR}, noise=NOISE)


def main(domain: tht.Domain) -> tuple[int, float]:
    """Returns the mesh's nodes, and the estimate's correlation with the true ln K between the boreholes."""
    result = tht.invert(replace(campaign(domain), inversion=tht.Inversion(tolerance=0.5)))
    tht.write_results(result, "results/water-table", overwrite=True)
    between = np.meshgrid(np.linspace(0, 12, 13), np.linspace(0, 12, 13), np.linspace(-10, 0, 21))
    logs = (np.log(field(*between)).ravel() for field in (result.maps["conductivity"], true_conductivity))
    return result.unknowns, float(np.corrcoef(*logs)[0, 1])


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("thtlaplace").setLevel(logging.INFO)
    logging.getLogger("thtlaplace").info("%d nodes; correlation with the true ln K: %.2f", *main(tht.Domain()))
