"""Wells that are lines, as in the Theis solution, whose Laplace transform is K₀(r√(zS/T)) / 2πT."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Complexes, Floats
from thtlaplace.laplace.inverse import Inverse
from thtlaplace.parabolic.laplace_scheme import choose_contours
from thtlaplace.parabolic.schedule import Coupling, Drive, Schedule
from thtlaplace.parabolic.settings import Solver


def bessel_k(order: int, x: Complexes) -> Complexes:
    """For Re x > 0. Near underflow, `special.kv` of SciPy 1.15 returns nonsense."""
    vanishes = x.real > 700
    return np.where(vanishes, 0, special.kve(order, np.where(vanishes, 1, x)) * np.exp(-x))


def superposition(schedule: Schedule) -> tuple[Complexes, dict[int, list[Coupling]]]:
    """The shifts and the couplings that turn a transfer function in closed form into readings."""
    _, contours = choose_contours(Solver(tolerance=1e-8), schedule.lags)
    inverse = Inverse(contours, [drive.signal for drive in schedule.drives])
    return inverse.shifts, schedule.couplings(inverse.weights)


class OwnReadings:
    """The drawdown inside a plane aquifer's pumped wells, where they have no casing.

    The mesh reads it at an equivalent radius r_e instead of r_w (Peaceman 1978). The Theis solution with the
    local properties makes up the difference, and the skin adds its loss.
    """

    def __init__(self, site: Site, equivalent_radii: Mapping[int, float], rim_cells: sparse.csr_array) -> None:
        """`rim_cells` (wells, cells) averages round each well."""
        receivers = site.schedule.receivers
        own = [
            Drive(drive.port, drive.signal, drive.readings[receivers[drive.readings] == drive.port])
            for drive in site.schedule.drives
            if drive.port in equivalent_radii
        ]
        self._shifts, self._couplings = superposition(replace(site.schedule, drives=own))
        self._radii = {well: np.array([[site.radii[well]], [radius]]) for well, radius in equivalent_radii.items()}
        self._rim_cells, self._receivers = rim_cells, receivers

    def correction(self, codes: Mapping[str, Floats]) -> tuple[Floats, dict[str, sparse.csr_array]]:
        """What to add to each reading, and its derivatives by the codes: (readings, cells), or wells for the skin."""
        names = [name for name in ("transmissivity", "storativity", "leakage_resistance") if name in codes]
        local = {name: np.exp(self._rim_cells @ codes[name]) for name in names}
        found = np.zeros((len(self._receivers), 4))
        for well, (coupling,) in self._couplings.items():
            stored = self._shifts * local["storativity"][well]
            leaked = 1 / local[names[2]][well] if len(names) > 2 else 0.0
            x = self._radii[well] * np.sqrt((stored + leaked) / local["transmissivity"][well])
            gap, bend = [1, -1] @ bessel_k(0, x), [1, -1] @ (x * bessel_k(1, x)) / (2 * (stored + leaked))
            transfers = np.column_stack([gap + codes["skin"][well], -bend * stored, bend * leaked, np.ones_like(gap)])
            found[coupling.readings] = (coupling.weights @ transfers).real / (2 * np.pi * local["transmissivity"][well])
        extra, by_storage, by_leakage, by_skin = found.T
        slopes = zip(names, (by_leakage - extra - by_storage, by_storage, by_leakage), strict=False)
        rows = np.arange(len(extra))
        return extra, {
            "skin": sparse.csr_array((by_skin, (rows, self._receivers)), (len(rows), self._rim_cells.shape[0])),
            **{name: sparse.diags_array(slope) @ self._rim_cells[self._receivers] for name, slope in slopes},
        }
