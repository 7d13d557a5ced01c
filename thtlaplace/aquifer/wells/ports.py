"""Each well's port: the vector b by which it pumps from the model's unknowns, and reads them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.meshing.site_mesh import SiteMesh
from thtlaplace.aquifer.site import NO_WELL, Site
from thtlaplace.aquifer.wells.line_source import PumpedWellCorrection
from thtlaplace.aquifer.wells.rings import AnySpace, equivalent_radius, ring_means
from thtlaplace.arrays import Floats, Indices
from thtlaplace.fem.space import OutsideError
from thtlaplace.laplace.signals import Impulse
from thtlaplace.parabolic.schedule import Drive, Schedule
from thtlaplace.study.readings import sources_of


class Ports:
    """A wellbore's port is its own unknown. Any other well is a point, and reads round its rim while it pumps.

    Where a group shares the mesh, its leader has all the cells at the wells, and the others' ports are zero.
    The ports of any `streams` follow those of the wells.
    """

    def __init__(self, site: Site, mesh: SiteMesh, space: AnySpace, streams: Mapping[str, Floats]) -> None:
        count, rimmed = len(site.wells), [well for well in site.read_while_pumping if well not in site.wellbores]
        wells, reading_port = np.array([*range(count), *rimmed]), np.arange(count)
        reading_port[rimmed] = count + np.arange(len(rimmed))
        self.schedule = _schedule(site, reading_port, len(wells), list(streams))
        of_streams = sparse.csr_array(np.reshape(list(streams.values()), (len(streams), len(space.free))))
        self.vectors = sparse.vstack([sparse.csr_array((len(wells), len(space.free))), of_streams], format="csr")
        self.pumped_well_correction: PumpedWellCorrection | None = None
        if not space.group.is_root:
            return
        centres = site.middles - mesh.origin
        if site.is_stacked:
            centres = np.column_stack([centres, [own[0] for own in site.aquifers]])
        try:
            rings = ring_means(space, centres[wells], np.append(np.zeros(count), site.radii[rimmed]))
        except OutsideError as error:
            raise OutsideError(int(wells[error.args[0]])) from None
        is_point = sparse.diags_array(1.0 * ~np.isin(np.arange(len(wells)), site.wellbores))
        levels = sparse.eye_array(len(wells), format="csr")[:, site.wellbores]
        of_streams.resize((len(streams), len(space.free) + len(site.wellbores)))
        of_wells = sparse.hstack([is_point @ rings.loads[:, space.free], levels])
        self.vectors = sparse.csr_array(sparse.vstack([of_wells, of_streams]))
        self.vectors.eliminate_zeros()
        rims = rings.cells[reading_port]
        radii = {
            w: equivalent_radius(mesh, centres[w], 0.0, site.radii[w], space.corners_of(rims[[w]].indices))
            for w in rimmed
        }
        self.pumped_well_correction = PumpedWellCorrection(site, radii, rims) if rimmed else None


def _schedule(site: Site, reading_port: Indices, wells: int, streams: list[str]) -> Schedule:
    receivers, ports = site.schedule.receivers.clip(0), wells + len(streams)
    for number, stream in enumerate(streams):
        receivers[(site.schedule.receivers == NO_WELL) & (sources_of(site.readings) == stream)] = wells + number
    for drive in site.schedule.drives:
        receivers[drive.readings[site.schedule.receivers[drive.readings] == drive.port]] = reading_port[drive.port]
    starts = [
        Drive(ports + i, Impulse(), np.flatnonzero((site.readings.test == test) & (site.readings.period == 0)))
        for i, test in enumerate(site.initial)
    ]
    return replace(site.schedule, receivers=receivers, drives=[*site.schedule.drives, *starts])


def slugs_at_once(site: Site) -> Floats:
    """What the readings show at the very moment of a slug, which no contour reaches."""
    readings, shown = site.readings, np.zeros(len(site.readings))
    for (test, well), rows in site.programmes.items():
        for row in (rows[place] for place in np.flatnonzero(rows.slugs)):
            moment = np.isclose(readings.time, row.start_time, rtol=1e-12, atol=0) & (readings.period == 0)
            shown[moment & (readings.test == test) & (readings.well == well)] += row.slug
    return shown


def instant_drawdown(site: Site, ports: Ports, states: list[Floats]) -> Floats:
    """That of the slugs, and likewise of the initial states; and that inside the wells that are held."""
    readings, shown = site.readings, slugs_at_once(site)
    for test, well in site.held:
        for row in site.programmes[test, well]:
            is_felt = (readings.test == test) & (readings.well == well) & (readings.time * (1 - 1e-12) > row.start_time)
            shown[is_felt & (readings.period == 0)] = row.strength
    for test, state in zip(site.initial, states, strict=True):
        first = (readings.test == test) & (readings.time == 0) & (readings.period == 0) & (readings.flow_scale == 0)
        shown[first] += (ports.vectors @ state)[ports.schedule.receivers[first]]
    return shown
