"""The drawdown at a site's readings, from the modes of its column."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from thtlaplace.aquifer.closed_form.column import SINKS, Column, Modes, thin_layers
from thtlaplace.aquifer.closed_form.pairs import Pairs
from thtlaplace.aquifer.closed_form.spreading import Edge, FlowDimension, in_the_open, reflected, scaled_k
from thtlaplace.aquifer.dewatering import true_readings
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.scales import scales_of
from thtlaplace.aquifer.site import Site
from thtlaplace.aquifer.wells.ports import slugs_at_once
from thtlaplace.aquifer.wells.well_loss import squared_rates
from thtlaplace.arrays import Complexes, Floats, Indices, Mask, Numbers, pieces
from thtlaplace.study.aquifer import Value, Values
from thtlaplace.study.domain import bounds

_ANISOTROPY = "horizontal_ratio", "horizontal_direction"
_THINNEST = 1e-3  # metres, that stand for the radius of a well which has none
_MANY_PAIRS, _ENTRIES_AT_ONCE = 100, 2**20


def is_level(site: Site, medium: Medium, values: Values) -> bool:
    """Whether nothing varies sideways, and the closed form has all of the physics."""
    if site.initial or site.held or medium.lines or bounds(medium.domain) is not None:
        return False
    if any(map(callable, values.values())):
        return False
    for name, zone in medium.zones.items():
        is_flat = all(isinstance(each, float | None) for each in (zone.z_top, zone.z_bottom))
        if zone.outline or not is_flat or any(f"{name}.{key}" in values for key in _ANISOTROPY):
            return False
    parts = medium.weighted_forms(dict.fromkeys(medium.names, np.zeros(1)))
    conducts = *medium.conductions, _ANISOTROPY[0]
    return all(part.form.in_plan in SINKS or term.properties[0].name in conducts for term, part in parts)


class ClosedForm:
    """Each well has one level, which sets its inflow from each layer. It feels its own casing and skin.

    The flow through a well that joins layers or screens is felt by all. What its casing does to others is left out.
    """

    def __init__(
        self, site: Site, medium: Medium, sizing: Values, pairs: Pairs | None = None, fineness: float = 1.0
    ) -> None:
        """The layers of a 3D aquifer suit the `sizing` values. In a plane medium any screens are set aside."""
        self.pairs = pairs or Pairs(
            site, bool(medium.span or medium.layers or np.count_nonzero(site.longest_lags) > _MANY_PAIRS)
        )
        is_cut = [len(site.intervals(w)) > 1 or len(site.aquifers[w]) > 1 for w in range(len(site.wells))]
        self._bridges = np.flatnonzero(is_cut * site.radii * bool(medium.span or medium.layers))
        self.has_bridges = bool(len(self._bridges))
        is_source, is_read = (np.isin(range(len(is_cut)), each) for each in (self.pairs.sources, self.pairs.receivers))
        matters = is_source | (is_read & ((site.casings > 0) | is_cut))
        self._bores = np.flatnonzero(
            matters & (site.radii > 0) & (np.diff(site.screens)[:, 0] > 0 if medium.span else True)
        )
        self._has_a_face = np.isin(range(len(is_cut)), [*self._bores, *self._bridges])
        levels = None
        if medium.span:
            levels = thin_layers(site, medium, scales_of(site, medium, sizing, 1.0), self._bores.tolist(), fineness)
        self.site, self.column = site, Column(site, medium, levels)
        self._crossings = [(well, each) for well in self._bridges.tolist() for each in self._screens_of(well, levels)]
        self._labels = [label for name in medium.names for label in medium.labels(name)]
        self._modes = lru_cache(maxsize=12)(self._new_modes)  # a search moves the wells' values and the edges too
        self._slugs, self._squared_rates = slugs_at_once(site), squared_rates(site)
        self.places: Complexes = site.positions @ [1, 1j]
        self._least_distances = np.full(len(self.pairs.sources), _THINNEST)
        if site.span and not medium.span:
            apart = {source: site.distances(source) for source in site.sources}
            self._least_distances += [
                apart[i][j] for i, j in zip(self.pairs.sources, self.pairs.receivers, strict=True)
            ]

    def drawdown(self, values: Values, edges: Sequence[Edge] = (), barker: FlowDimension | None = None) -> Floats:
        """The `values` go by label. The wells keep their own, unless those are among them."""
        z, site, (sources, receivers) = self.pairs.shifts, self.site, (self.pairs.sources, self.pairs.receivers)
        logs, modes = self._modes(tuple((label, values[label]) for label in self._labels if label in values))
        skins, casings, losses = (self._of_wells(values, name) for name in ("skin", "casing_radius", "well_loss"))
        stretch, turn = (logs[name][0] if name in logs else 0.0 for name in _ANISOTROPY)
        # As on the mesh, a negative skin acts as a wider well, wherever the well's level is an unknown.
        widening = np.minimum(skins, 0) * ((casings > 0) | (len(modes.transmissivities) > 1))
        radii = np.maximum(site.radii * np.exp(-widening) * np.cosh(stretch / 4), _THINNEST)
        rims = radii * (casings > 0) * (not (self.column.medium.span or barker))
        amplitudes, resistances = self._ports(modes, radii, rims, skins - widening, barker)

        def isotropic(places: Complexes) -> Complexes:
            turned = places * np.exp(-1j * turn)
            return turned.real * np.exp(stretch / 4) + 1j * turned.imag * np.exp(-stretch / 4)

        places = isotropic(self.places)
        along = [isotropic(np.array([each.foot, 1j * each.normal])) for each in edges]
        edges = [Edge(foot, -1j * way / abs(way), each.sign) for (foot, way), each in zip(along, edges, strict=True)]

        def spreads(i: Indices, j: Indices, least: Floats | float = _THINNEST) -> Numbers:
            """(pairs, shifts, modes), without what a well does to itself at its own face."""
            distances = np.maximum(np.maximum(abs(places[i] - places[j]), radii[i]), least)
            spread = (
                barker(modes.decays, distances) if barker else in_the_open(modes.decays, distances, rims[i] + rims[j])
            )
            spread[(i == j) & self._has_a_face[i]] = 0
            if edges:
                spread += reflected(modes.decays, edges, places[i], places[j], rims[i] + rims[j])
            return spread / (2 * np.pi)

        transfers = np.empty((len(sources), len(z)), z.dtype)
        for some in pieces(slice(0, len(sources)), max(1, _ENTRIES_AT_ONCE // modes.decays.size)):
            i, j = sources[some], receivers[some]
            spread = spreads(i, j, self._least_distances[some])
            transfers[some] = np.einsum("pkm,pkm,pkm->pk", amplitudes[i], spread, amplitudes[j])
        if self.has_bridges:
            transfers -= self._relief(modes, amplitudes, spreads, radii, rims, skins - widening)
        is_own, lags = (sources == receivers)[:, None], 1 + np.pi * casings[:, None] ** 2 * z * resistances
        transfers = (transfers + is_own * resistances[sources]) / lags[sources] / np.where(is_own, 1, lags[receivers])
        drawdown = self.pairs.readings(transfers) + self._slugs
        if thickness := self.column.medium.saturated_thickness:
            left = site.left_by_earlier_tests(*(np.exp(logs[name][0]) for name in ("transmissivity", "storativity")))
            drawdown = true_readings(site.readings, drawdown, thickness, left)[0]
        return site.as_read(drawdown + self._squared_rates @ losses)

    def _screens_of(self, well: int, levels: Floats | None) -> list[Floats]:
        """Each screen but the first of a well that joins them, and that first: (2, layers), the openings of both."""
        if levels is None:
            first, *others = np.eye(self.column.openings.shape[1])[self.site.aquifers[well]]
        else:
            first, *others = (np.diff(levels.clip(*each)) / np.diff(levels) for each in self.site.intervals(well))
        return [np.array([each, first]) for each in others]

    def _relief(
        self,
        modes: Modes,
        amplitudes: Numbers,
        spreads: Callable[[Indices, Indices], Numbers],
        radii: Floats,
        rims: Floats,
        skins: Floats,
    ) -> Numbers:
        """(pairs, shifts): what the flows in at one screen and out at another take off, as they even out the heads."""
        wells, everyone = np.array([well for well, _ in self._crossings]), np.arange(len(radii))
        inflows = np.array([each for _, each in self._crossings]) * modes.transmissivities
        flows = [1, -1] @ (inflows / inflows.sum(axis=2, keepdims=True))
        at_face, widths = self._at_the_rims(modes.decays, radii[wells], rims[wells] > 0, None)
        shares = (flows @ modes.shapes).transpose(1, 0, 2)
        sent, reach = shares / widths, np.array([spreads(np.full(len(radii), well), everyone) for well in wells])
        own = np.einsum("ckm,ckm,dkm->kcd", shares, at_face, shares)
        own += skins[wells, None] * flows / modes.transmissivities @ flows.T
        among = np.einsum("ckm,cdkm,dkm->kcd", sent, reach[:, wells], sent) + own * (wells[:, None] == wells) / (
            2 * np.pi
        )
        felt = np.einsum("ckm,cwkm,wkm->kcw", sent, reach, amplitudes)
        return np.einsum(
            "kcp,kcp->pk", felt[..., self.pairs.sources], np.linalg.solve(among, felt)[..., self.pairs.receivers]
        )

    def _new_modes(self, values: tuple[tuple[str, Value], ...]) -> tuple[dict[str, Floats], Modes]:
        logs = self.column.log_parameters(dict(values))
        return logs, self.column.modes(logs, self.pairs.shifts)

    def _ports(
        self, modes: Modes, radii: Floats, rims: Floats, skins: Floats, barker: FlowDimension | None
    ) -> tuple[Numbers, Numbers]:
        """Each well's share in each mode, (wells, shifts, modes); and its own level at a unit rate, (wells, shifts)."""
        openings, is_point = self.column.openings, np.diff(self.site.screens) == 0
        inflows = openings * np.where(is_point & bool(self.column.medium.span), 1, modes.transmissivities)
        amplitudes = (inflows / inflows.sum(axis=1, keepdims=True) @ modes.shapes).transpose(1, 0, 2).copy()
        resistances = np.zeros(amplitudes.shape[:2], amplitudes.dtype)
        if not len(self._bores):
            return amplitudes, resistances
        kinds, kind = np.unique(radii[self._bores] + 1j * rims[self._bores], return_inverse=True)
        own, widths = (each[kind] for each in self._at_the_rims(modes.decays, kinds.real, kinds.imag > 0, barker))
        counts = np.count_nonzero(openings[self._bores], axis=1)
        for count in np.unique(counts).tolist():  # wells that are open to equally many layers go together
            wells = self._bores[alike := counts == count]
            layers = np.nonzero(openings[wells])[1].reshape(-1, count)
            shapes = modes.shapes[:, layers].transpose(1, 0, 2, 3)
            heads = shapes * own[alike][:, :, None] @ shapes.swapaxes(2, 3)
            heads += (skins[wells, None] / modes.transmissivities[layers])[:, None, None] * np.eye(count)
            flows = np.ones((*heads.shape[:3], 1))
            if count > 1:
                flows = np.linalg.solve(heads, flows)
                flows /= flows.sum(axis=2, keepdims=True)
            resistances[wells] = (heads @ flows)[:, :, 0, 0] / (2 * np.pi)
            amplitudes[wells] = np.sum(flows * shapes, axis=2) / widths[alike]
        return amplitudes, resistances

    def _at_the_rims(
        self, decays: Numbers, radii: Floats, is_hollow: Mask, barker: FlowDimension | None
    ) -> tuple[Numbers, Numbers]:
        """Each mode's drawdown at each well's face, and the factor by which the well's width weakens its signal."""
        x = radii[:, None, None] * decays
        widths = np.ones_like(x)
        if barker:
            return barker(decays, radii), widths
        if self.column.medium.span:  # a ring, since the ground goes on under the screen
            inner = special.ive(0, x) * np.exp(-1j * x.imag) if np.iscomplexobj(x) else special.i0e(x)
            return inner * scaled_k(0, x), widths
        widths[is_hollow] = x[is_hollow] * scaled_k(1, x[is_hollow])
        return scaled_k(0, x) * np.exp(-x * ~is_hollow[:, None, None]) / widths, widths

    def _of_wells(self, values: Values, name: str) -> Floats:
        return np.array([values.get(f"{well.name}.{name}", getattr(well, name) or 0.0) for well in self.site.wells])
