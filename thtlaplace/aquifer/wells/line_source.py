"""Wells as line sources, as in the Theis solution, whose Laplace transform is K₀(r√(zS/T)) / 2πT."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.closed_form.spreading import scaled_k
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Complexes, Floats
from thtlaplace.fem import forms
from thtlaplace.laplace.inverse import Inverse
from thtlaplace.parabolic.schedule import Coupling, Schedule, by_receiver
from thtlaplace.parabolic.settings import Solver, choose_contours
from thtlaplace.physics.term import LogParameters

_LEAST_SINK = 1e-30  # over T, in 1/m²; it keeps K₀ finite at a steady state


def _superposition(schedule: Schedule) -> tuple[Complexes, dict[int, list[Coupling]]]:
    """The shifts and the couplings that turn a transfer function in closed form into readings."""
    _, contours = choose_contours(Solver(tolerance=1e-8), schedule.lags)
    inverse = Inverse(contours, [drive.signal for drive in schedule.drives])
    return inverse.shifts, by_receiver(schedule.weights(inverse.weights), schedule.receivers)


class PumpedWellCorrection:
    """The drawdown inside a plane aquifer's pumped wells, where they have no casing.

    The mesh reads it at an equivalent radius r_e instead of r_w (Peaceman 1978). The Theis solution with the
    local properties makes up the difference, and the skin adds its loss.
    """

    def __init__(self, site: Site, equivalent_radii: Mapping[int, float], rim_cells: sparse.csr_array) -> None:
        """`rim_cells` (wells, cells) averages round each well."""
        receivers = site.schedule.receivers
        own = [
            replace(drive, readings=drive.readings[receivers[drive.readings] == drive.port])
            for drive in site.schedule.drives
            if drive.port in equivalent_radii
        ]
        self._shifts, self._couplings = _superposition(replace(site.schedule, drives=own))
        self._radii = {well: np.array([[site.radii[well]], [radius]]) for well, radius in equivalent_radii.items()}
        self._rim_cells, self._receivers = rim_cells, receivers.clip(0)

    def correction(self, medium: Medium, logs: LogParameters) -> tuple[Floats, dict[str, sparse.csr_array]]:
        """What to add to each reading, and its derivatives: (readings, cells), or (readings, wells) for the skin."""
        local = {name: self._rim_cells @ logs[name] for name in medium.names}
        sinks = [(term.z_power, part) for term, part in medium.weighted_forms(local) if part.form == forms.capacity]
        names = [name for name in medium.names if any(part.depends_on(name) for _, part in sinks)]
        found, by_skin = np.zeros((len(self._receivers), 2 + len(names))), np.zeros(len(self._receivers))
        for well, (coupling,) in self._couplings.items():
            transmissivity = np.exp(local["transmissivity"][well])
            terms = [part.in_cell(well, self._shifts, power) for power, part in sinks]
            sink = sum(value for value, _ in terms) + _LEAST_SINK * transmissivity  # zS + 1/c
            x = self._radii[well] * np.sqrt(sink / transmissivity)
            gap, by_sink = (
                [1, -1] @ (scaled_k(0, x) * np.exp(-x)),
                [-1, 1] @ (x * scaled_k(1, x) * np.exp(-x)) / (2 * sink),
            )
            by_name = [by_sink * sum(slopes.get(name, 0) for _, slopes in terms) for name in names]
            extra = gap + logs["skin"][well]
            transfers = np.column_stack([extra, -extra - by_sink * sink, *by_name]) / (2 * np.pi * transmissivity)
            found[coupling.readings] = (coupling.weights @ transfers).real
            rates = (coupling.weights @ np.ones_like(gap)).real
            by_skin[coupling.readings] = rates / (2 * np.pi * transmissivity)
        rows, slopes = np.arange(len(found)), zip(["transmissivity", *names], found.T[1:], strict=True)
        return found[:, 0], {
            "skin": sparse.csr_array((by_skin, (rows, self._receivers)), (len(rows), self._rim_cells.shape[0])),
            **{name: sparse.diags_array(slope) @ self._rim_cells[self._receivers] for name, slope in slopes},
        }
