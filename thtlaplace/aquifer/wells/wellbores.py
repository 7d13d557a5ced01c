"""Wells whose water level is an unknown: one head along the screen, a casing that stores water, and a skin."""

from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.rings import AnySpace, equivalent_radius, ring_means
from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError
from thtlaplace.fem.mesh import sample_points
from thtlaplace.fem.space import OutsideError
from thtlaplace.fem.stencil import Pattern, as_rows, padded_rows
from thtlaplace.parabolic.derivatives import ElementDerivative
from thtlaplace.physics.term import LogParameters

_LINE_RESISTANCE = 200.0  # ln(r_e/r_w) of a well with no radius: so thin that its inflow is as K dz
_LEAST_RESISTANCE = 1e-3
_SEALED_STORAGE = 1e-7  # per metre, of a sealed well's own volume; far under any aquifer's, it keeps M definite
_HOLLOW = 1e-3  # the storage left within a borehole, likewise


class Wellbores:
    """Each level is linked to rings along its screen, by the conductances 2πK dz / (ln(r_e/r_w) + skin).

    The links keep K symmetric. To keep it definite, a well whose skin may be negative has wider rings.
    """

    def __init__(
        self, site: Site, mesh: SiteMesh, space: AnySpace, conductions: list[str], lowest_skins: Floats
    ) -> None:
        self._site, self._mesh, self._space = site, mesh, space
        self._ring_radii = ring_radii(site, lowest_skins)
        stations = [_stations(mesh, site, well) for well in site.wellbores]
        owners = np.repeat(np.arange(len(stations)), [len(z) for z, _ in stations])
        self._wells = np.array(site.wellbores)[owners]
        elevations, self._lengths = np.concatenate(stations, axis=1)
        centres = np.column_stack([site.positions[self._wells], elevations])[:, : len(mesh.origin) + site.is_stacked]
        centres[:, : len(mesh.origin)] -= mesh.origin
        aquifers = elevations if site.is_stacked else np.zeros(len(owners))
        try:
            rings = ring_means(space, centres, self._ring_radii[self._wells])
        except OutsideError as error:
            raise OutsideError(int(self._wells[error.args[0]])) from None
        self._cells = rings.cells
        self._cells_in = {
            name: sparse.diags_array(1.0 * (aquifers == i)) @ rings.cells for i, name in enumerate(conductions)
        }
        self._by_wellbore = sparse.csr_array((np.ones(len(owners)), (np.arange(len(owners)), owners)))
        self.drops = sparse.hstack([-rings.loads[:, space.free], self._by_wellbore], format="csr")
        self._resistances = np.array([self._resistance(well) for well in site.wellbores])[owners]
        sealed = (
            _SEALED_STORAGE
            * np.pi
            * np.maximum(site.radii, 0.005) ** 2
            * (np.diff(site.screens)[:, 0] + site.is_stacked)
        )
        self.storage: Floats = np.where(site.casings > 0, site.casings, sealed)[site.wellbores]

    def stiffness(self, logs: LogParameters) -> sparse.csr_array:
        return self.drops.T @ sparse.diags_array(self.conductances(logs)) @ self.drops

    def derivative(self, logs: LogParameters, name: str, slopes: sparse.csr_array) -> ElementDerivative:
        """`slopes` (parameters, any) are those of the wells' skins, or of the named conduction in each cell."""
        conductances, count, skins = self.conductances(logs), len(self._wells), logs["skin"]
        if name == "skin":
            entries = -conductances / (self._resistances + skins[self._wells]), (self._wells, np.arange(count))
            shares = sparse.csr_array(entries, shape=(len(skins), count))
        else:
            shares = sparse.csr_array(self._cells_in[name].T @ sparse.diags_array(conductances))
        pattern, matrices = self._link_matrices
        return ElementDerivative(0, self.drops.shape[1], (pattern.rows, pattern.columns), slopes, [(shares, matrices)])

    def levels(self, state: Floats) -> Floats:
        """The levels that are at rest with the aquifer's unknowns `state`."""
        along = -self.drops[:, : len(state)] @ state
        return (self._lengths * along) @ self._by_wellbore / (self._lengths @ self._by_wellbore)

    def share_outside_boreholes(self) -> Floats:
        """Of each cell of a plane aquifer. A slug test feels the storage that a borehole takes away."""
        share = np.ones(self._space.cell_count)
        if self._site.span:
            return share
        corners = self._space.corners_of(np.arange(len(share)))
        for well in self._site.wellbores:
            centre, radius = self._site.positions[well] - self._mesh.origin, self._site.radii[well]
            near = np.flatnonzero(np.linalg.norm(corners - centre, axis=2).max(axis=1) < 3 * radius)
            outside = np.linalg.norm(sample_points(corners[near], 12) - centre, axis=2) > radius
            share[near] = np.maximum(outside.mean(axis=1), _HOLLOW)
        return share

    def conductances(self, logs: LogParameters) -> Floats:
        resistances = self._resistances + logs["skin"][self._wells]
        if resistances.min() < 0.1 * _LEAST_RESISTANCE:
            raise ConvergenceError("A skin fell below what its well's mesh allows. Start from a lower one.")
        conduction = sum(cells @ logs[name] for name, cells in self._cells_in.items())
        return 2 * np.pi * self._lengths * np.exp(conduction) / resistances

    @cached_property
    def _link_matrices(self) -> tuple[Pattern, sparse.csr_array]:
        """The places that the links fill, and each link's entries there at a unit conductance."""
        unknowns, drops = padded_rows(self.drops, -1)
        pattern, places = Pattern.of_cells(unknowns)
        return pattern, as_rows(places, drops[:, :, None] * drops[:, None], len(pattern.rows))

    def _resistance(self, well: int) -> float:
        radius, ring = self._site.radii[well], self._ring_radii[well]
        if not radius:
            return _LINE_RESISTANCE
        centre = self._site.positions[well] - self._mesh.origin[:2]
        corners = self._space.corners_of(self._cells[self._wells == well].indices)
        return (
            float(np.log(max(equivalent_radius(self._mesh, centre, ring, ring, corners), ring) / radius))
            + _LEAST_RESISTANCE
        )


def ring_radii(site: Site, lowest_skins: Floats) -> Floats:
    return site.radii * np.exp(-np.minimum(lowest_skins, 0))


def _stations(mesh: SiteMesh, site: Site, well: int) -> tuple[Floats, Floats]:
    """Gauss points along each screen, within each layer of cells, and the lengths that they stand for.

    A plane aquifer has one, whose elevation is that aquifer's number.
    """
    if not site.span:
        return np.array(site.aquifers[well], float), np.ones(len(site.aquifers[well]))
    breaks = [
        np.linspace(low, high, 25) if mesh.levels is None else np.unique(mesh.levels.clip(low, high))
        for low, high in site.intervals(well)
    ]
    places, weights = np.polynomial.legendre.leggauss(mesh.degree + 1)
    lows, halves = np.concatenate([(each[:-1], np.diff(each) / 2) for each in breaks], axis=1)[..., None]
    return (lows + halves * (1 + places)).ravel(), (halves * weights).ravel()
